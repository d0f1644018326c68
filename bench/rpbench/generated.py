"""Seeded artificial data."""

import numpy as np

from .cache import Array

CHUNK = 50_000


def mixture(rows: int, dimensions: int) -> Array:
    """1,000 overlapping Gaussians in at most 32 dimensions, rotated into `dimensions`, plus noise.

    The spread along the i-th hidden axis falls as 1/sqrt(i).
    A longer set begins with the shorter one.
    """
    random = np.random.default_rng(0)
    hidden = min(dimensions, 32)
    centres = random.standard_normal((1000, hidden), np.float32)
    axes = np.linalg.qr(random.standard_normal((dimensions, hidden)))[0].T
    axes = (axes / np.sqrt(np.arange(1, hidden + 1))[:, None]).astype(np.float32)
    points = np.empty((rows, dimensions), np.float32)
    for start in range(0, rows, CHUNK):
        chunk = centres[random.integers(len(centres), size=CHUNK)] + random.standard_normal(
            (CHUNK, hidden), np.float32
        )
        noise = random.standard_normal((CHUNK, dimensions), np.float32) * (0.3 / dimensions**0.5)
        points[start : start + CHUNK] = (chunk @ axes + noise)[: rows - start]
    return points


def uniform(rows: int, dimensions: int) -> Array:
    """Uniform in the cube from -1 to 1."""
    return np.random.default_rng(0).uniform(-1, 1, (rows, dimensions)).astype(np.float32)


def strip(rows: int) -> Array:
    """Uniform in a rectangle 1,000 times as long as it is wide, like a time and a reading."""
    return np.asarray(uniform(rows, 2) * [1000, 1], np.float32)


def tight_clusters(rows: int, dimensions: int) -> Array:
    """200 Gaussians, each a hundredth as wide as the cloud of their centres."""
    random = np.random.default_rng(0)
    centres = random.standard_normal((200, dimensions))[random.integers(200, size=rows)]
    points: Array = centres + 0.01 * random.standard_normal((rows, dimensions))
    return points.astype(np.float32)


def hands(rows: int) -> Array:
    """Five cards from a shuffled deck, each as its suit and its rank, as in the Poker hand set."""
    cards = np.argsort(np.random.default_rng(0).random((rows, 52), np.float32), axis=1)[:, :5]
    return np.stack([cards // 13 + 1, cards % 13 + 1], axis=2).reshape(rows, 10).astype(np.float32)


def widened(points: Array, dimensions: int) -> Array:
    """Rows through one random rectified layer, which keeps near rows near and gives full rank."""
    weights = np.random.default_rng(0).standard_normal((points.shape[1], dimensions), np.float32)
    features = np.maximum(points @ weights, 0)
    return np.asarray(features - features.mean(axis=0))
