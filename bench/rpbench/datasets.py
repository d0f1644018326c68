"""The data sets by name, each split into rows to index and held-out queries."""

import gzip
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import corpus, embeddings, generated
from .cache import CACHE, Array, cached

DATA = Path(os.environ.get("RPFOREST_BENCH_DATA") or CACHE / "data")
FASHION = Path("/usr/share/datasets/fashion-mnist")
HELD_OUT = 3000
TEXT_ROWS = 1_000_000
WIDENED_ROWS = 50_000
FEWEST_ROWS = 200
QUICK_ROWS, QUICK_QUERIES = 3000, 150
OPERATORS = {"l2": "<->", "cosine": "<=>", "ip": "<#>"}
PAPER_FILES = {
    "segmentation": "image_segmentation.csv.gz",
    "parkinsons": "parkinsons.csv.gz",
    "wdbc": "wdbc.csv.gz",
    "musk": "musk2.csv.gz",
    "arcene": "arcene.csv.gz",
    "faces": "orl_faces.npy",
    "usps": "usps.npy",
    "poker": "poker_hand.csv.gz",
}

Split = tuple[Array, Array]


@dataclass(frozen=True)
class Dataset:
    """A row's id is its position in `base`."""

    base: Array
    queries: Array
    metric: str = "l2"

    @property
    def shape(self) -> dict[str, int]:
        return {"rows": len(self.base), "dimensions": self.base.shape[1]}

    def head(self, rows: int | None = None, queries: int | None = None) -> "Dataset":
        return replace(self, base=self.base[:rows], queries=self.queries[:queries])


def unit_length(points: Array) -> Array:
    scaled: Array = points / np.linalg.norm(points, axis=1, keepdims=True)
    return scaled


def main_axis(data: Dataset) -> Array:
    sample = data.base[:2000]
    return np.asarray(np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][0])


def read_matrix(path: Path) -> Array:
    """Read a .npy or headerless CSV file with a row for each point."""
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing: bench/README.md says where to get it")
    try:
        if path.suffix == ".npy":
            stored = np.load(path)
        else:
            stored = np.loadtxt(path, delimiter=",", quotechar='"', encoding="utf-8-sig")
        with np.errstate(over="ignore"):
            points = stored.astype(np.float32, casting="same_kind")
    except (ValueError, TypeError, EOFError) as error:
        raise ValueError(
            f"{path} must be a .npy file, or numbers between commas with no header: {error}"
        ) from error
    if points.ndim != 2 or len(points) < FEWEST_ROWS or not np.isfinite(points).all():
        raise ValueError(f"{path} must hold a matrix of finite reals, {FEWEST_ROWS} rows or more")
    return np.ascontiguousarray(points)


def paper_set(name: str) -> Array:
    if name not in PAPER_FILES:
        raise ValueError(f"{name} is not one of the paper's sets: {', '.join(PAPER_FILES)}")
    return read_matrix(DATA / PAPER_FILES[name])


def hold_out(points: Array) -> Split:
    """Take 3,000 random rows as queries, or a fifth of a small set. The others keep their order."""
    count = min(HELD_OUT, len(points) // 5)
    held = np.random.default_rng(0).choice(len(points), count, replace=False)
    return np.delete(points, held, axis=0), points[held]


def _fashion_images(part: str) -> Array:
    if not FASHION.is_dir():
        raise FileNotFoundError(f"{FASHION} is missing: install the package dataset-fashion-mnist")
    stored = gzip.decompress((FASHION / f"{part}-images-idx3-ubyte.gz").read_bytes())
    return np.frombuffer(stored, np.uint8, offset=16).reshape(-1, 784).astype(np.float32)


def _fashion() -> Split:
    return _fashion_images("train"), _fashion_images("t10k")[:HELD_OUT]


def mixture(rows: int, dimensions: int) -> Dataset:
    points = cached(
        f"mixture-{rows}x{dimensions}", lambda: generated.mixture(HELD_OUT + rows, dimensions)
    )
    return Dataset(points[HELD_OUT:], points[:HELD_OUT])


def _million() -> Split:
    data = mixture(1_000_000, 64)
    return data.base, data.queries


def _wordnet(encoder: embeddings.Encoder, count: int | None = None) -> Array:
    return unit_length(embeddings.embed("wordnet", embeddings.definitions(), encoder, count))


def _widened(dimensions: int) -> Split:
    """Stands in for the largest embeddings, whose models are closed or take days of a core."""
    count = HELD_OUT + WIDENED_ROWS
    both = np.hstack([_wordnet(embeddings.minilm, count), _wordnet(embeddings.mpnet, count)])
    return hold_out(unit_length(generated.widened(both, dimensions)))


def _texts() -> Split:
    """Row i is corpus.texts()[HELD_OUT + i], which also gives its source."""
    words = [text.words for text in corpus.texts()[: HELD_OUT + TEXT_ROWS]]
    points = unit_length(embeddings.embed("texts", words, embeddings.quick_minilm))
    return points[HELD_OUT:], points[:HELD_OUT]


def questions() -> Array:
    """Real questions, as queries against the texts that are unlike those."""
    path = DATA / "questions.txt.gz"
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing: bench/README.md says where to get it")
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    chosen = [lines[i] for i in np.random.default_rng(0).permutation(len(lines))[:HELD_OUT]]
    return unit_length(embeddings.embed("questions", chosen, embeddings.quick_minilm))


def words() -> Array:
    """Single words, as queries against WordNet's definitions."""
    return unit_length(embeddings.embed("words", embeddings.words()[:HELD_OUT], embeddings.minilm))


SOURCES: dict[str, Callable[[], Split]] = {
    "fashion": _fashion,
    "glove": lambda: hold_out(unit_length(read_matrix(DATA / "glove100.npy"))),
    "glove-raw": lambda: hold_out(read_matrix(DATA / "glove100.npy")),
    "minilm": lambda: hold_out(_wordnet(embeddings.minilm)),
    "mpnet": lambda: hold_out(_wordnet(embeddings.mpnet)),
    "wide": lambda: _widened(1536),
    "wider": lambda: _widened(3072),
    "texts": _texts,
    "million": _million,
    "uniform": lambda: hold_out(generated.uniform(HELD_OUT + 30_000, 32)),
    "clusters": lambda: hold_out(generated.tight_clusters(HELD_OUT + 50_000, 64)),
    "plane": lambda: hold_out(generated.uniform(HELD_OUT + 100_000, 2)),
    "cube": lambda: hold_out(generated.uniform(HELD_OUT + 100_000, 3)),
    "strip": lambda: hold_out(generated.strip(HELD_OUT + 1_000_000)),
}


class Spec(NamedTuple):
    name: str
    rows: int | None
    metric: str


def parse(spec: str) -> Spec:
    """Split NAME[@ROWS][:METRIC], where NAME is a known set or the path of a .npy file."""
    found = re.fullmatch(r"(.+?)(?:@(\d+))?(?::(\w*))?", spec)
    name, rows, metric = found.groups() if found else (spec, None, None)
    if name not in SOURCES and name not in PAPER_FILES and not name.endswith(".npy"):
        known = ", ".join([*SOURCES, *PAPER_FILES])
        raise ValueError(f"unknown data set {name}: name a .npy file or one of {known}")
    if rows and int(rows) < FEWEST_ROWS:
        raise ValueError(f"{spec} has too few rows: take {FEWEST_ROWS} or more")
    if metric and metric not in OPERATORS:
        raise ValueError(f"unknown distance {metric}: use one of {', '.join(OPERATORS)}")
    return Spec(name, int(rows) if rows else None, metric or "l2")


def load(spec: str, quick: bool = False) -> Dataset:
    name, rows, metric = parse(spec)
    if name in SOURCES:
        base, queries = SOURCES[name]()
    else:
        base, queries = hold_out(
            paper_set(name) if name in PAPER_FILES else read_matrix(Path(name))
        )
    data = Dataset(base[:rows], queries, metric)
    return data.head(QUICK_ROWS, QUICK_QUERIES) if quick else data
