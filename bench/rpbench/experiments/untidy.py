"""Recall on tables of copies, placeholders, dead rows, clusters and lines, before any VACUUM."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..cache import Array
from ..curves import Point
from ..datasets import OPERATORS, Dataset
from ..lab import Lab
from ..search import measure_point
from ..table import Table
from ..truth import Truth

SETS = ("minilm", "fashion", "uniform")
ROWS = 60_000
QUERIES = {1: 1000, 10: 300, 100: 100, 1000: 50}  # by k


@dataclass(frozen=True)
class History:
    """The index is built on the first rows. The rest are then inserted, and the dead deleted."""

    data: Dataset
    built_rows: int | None = None
    dead_rows: int = 0  # they are the first


def _with_rows(data: Dataset, *parts: Array) -> Dataset:
    return replace(data, base=np.vstack(parts).astype(np.float32))


def _noise(data: Dataset, rows: int, share: float, seed: int = 0) -> Array:
    """Gaussian, and this share of the data's own spread."""
    noise = np.random.default_rng(seed).standard_normal((rows, data.base.shape[1]), np.float32)
    return np.asarray(noise * share * data.base.var(axis=0).mean() ** 0.5)


def _repeated(data: Dataset, times: int) -> Array:
    rows = np.repeat(data.base[: len(data.base) // times], times, axis=0)
    return np.random.default_rng(0).permutation(rows)


def _copies(data: Dataset) -> History:
    return History(_with_rows(data, _repeated(data, 12)))


def _near_copies(data: Dataset) -> History:
    rows = _repeated(data, 20)
    return History(_with_rows(data, rows + _noise(data, len(rows), 0.1)))


def _placeholders(data: Dataset) -> History:
    placeholder = np.full_like(data.base, 2 * data.base.min() - data.base.max())
    is_real = np.arange(len(data.base))[:, None] % 50 == 0
    return History(_with_rows(data, np.where(is_real, data.base, placeholder)))


def _dead_versions(data: Dataset) -> History:
    live = len(data.base) // 12
    return History(_with_rows(data, *[data.base[:live]] * 12), live, 11 * live)


def _between_clusters(data: Dataset) -> History:
    """Each of 200 rows becomes a tight cluster. The queries stay as they were."""
    centres = data.base[np.random.default_rng(0).integers(200, size=len(data.base))]
    return History(_with_rows(data, centres + _noise(data, len(centres), 0.01)))


def _line(data: Dataset) -> History:
    """From one row to another. Half of the queries lie on it."""
    random = np.random.default_rng(0)

    def along(count: int) -> Array:
        return np.asarray(data.base[0] + random.random((count, 1)) * (data.base[1] - data.base[0]))

    is_beside = np.arange(len(data.queries))[:, None] % 2
    queries = along(len(data.queries)) + is_beside * _noise(data, len(data.queries), 0.05)
    return History(
        replace(_with_rows(data, along(len(data.base))), queries=queries.astype(np.float32))
    )


def _drift(data: Dataset) -> History:
    """Calibrated on rows in a plane, which are easy. All of them then give way to real ones."""
    mean = data.base.mean(axis=0)
    plane = np.linalg.svd(data.base[:2000] - mean, full_matrices=False)[2][:2]
    old = mean + (data.base[: len(data.base) // 2] - mean) @ plane.T @ plane
    return History(_with_rows(data, old, data.base), len(old), len(old))


def _backfill(data: Dataset) -> History:
    real = data.base[: len(data.base) // 3]
    return History(_with_rows(data, np.zeros_like(real) + real[0], real), len(real), len(real))


KINDS: dict[str, Callable[[Dataset], History]] = {
    "copies": _copies,
    "near-copies": _near_copies,
    "placeholders": _placeholders,
    "dead-versions": _dead_versions,
    "between-clusters": _between_clusters,
    "line": _line,
    "drift": _drift,
    "backfill": _backfill,
}
PARTS = tuple(KINDS)


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        data = lab.load(spec).head(ROWS, max(QUERIES.values()))
        for kind in filter(lab.wants, KINDS):
            with lab.stage("untidy", spec, kind):
                lab.measure(("untidy", spec, kind), _measure, lab, KINDS[kind](data))


def _measure(lab: Lab, history: History) -> list[Point]:
    is_live = np.arange(len(history.data.base)) >= history.dead_rows
    points = []
    for metric in OPERATORS:
        data = replace(history.data, metric=metric)
        table = Table(lab.server, data, rows=history.built_rows)
        table.build()
        if history.built_rows is not None:
            table.append(slice(history.built_rows, None), vacuum=False)
        lab.server.run(f"DELETE FROM {table.name} WHERE id < {history.dead_rows}")
        truth = Truth(data, is_live, depth=max(QUERIES))
        points += [
            {"metric": metric, "k": k}
            | measure_point(table, truth, lab.budget(0, count, count), k=k)
            for k, count in QUERIES.items()
        ]
    return points
