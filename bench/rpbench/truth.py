"""Exact neighbours by brute force in double precision, and recall against them."""

import hashlib
from collections.abc import Sequence

import numpy as np

from .cache import Array, cached
from .datasets import Dataset, unit_length

DEPTH = 101  # the largest k of most experiments, and one more for a row that is its own query
BLOCK = 8192
TIE = 1e-6  # relative; covers a distance summed in single precision


def distances(rows: Array, query: Array, metric: str) -> Array:
    rows, query = rows.astype(np.float64), query.astype(np.float64)
    if metric == "ip":
        return np.asarray(-(rows @ query))
    if metric == "cosine":  # as half a squared chord, which keeps its digits at small angles
        return np.asarray(
            np.square(unit_length(rows) - query / np.linalg.norm(query)).sum(axis=1) / 2
        )
    return np.asarray(np.linalg.norm(rows - query, axis=1))


def _nearest(base: Array, queries: Array, metric: str, depth: int) -> Array:
    """The sorted distances of each query's nearest rows."""
    origin = (
        base[:BLOCK].mean(axis=0, dtype=np.float64) if metric == "l2" else np.zeros(base.shape[1])
    )
    centred = queries - origin
    best_scores = np.empty((len(queries), 0))
    best_ids = np.empty((len(queries), 0), np.int64)
    for start in range(0, len(base), BLOCK):
        block = base[start : start + BLOCK] - origin
        scores = centred @ -(unit_length(block) if metric == "cosine" else block).T
        if metric == "l2":
            scores += np.square(block).sum(axis=1) / 2
        ids = _smallest(scores, depth)
        scores = np.hstack([best_scores, np.take_along_axis(scores, ids, axis=1)])
        kept = _smallest(scores, depth)
        best_scores = np.take_along_axis(scores, kept, axis=1)
        best_ids = np.take_along_axis(np.hstack([best_ids, ids + start]), kept, axis=1)
    return np.sort(
        [distances(base[ids], query, metric) for ids, query in zip(best_ids, queries, strict=True)]
    )


def _smallest(scores: Array, depth: int) -> Array:
    return np.argpartition(scores, min(depth, scores.shape[1]) - 1, axis=1)[:, :depth]


class Truth:
    """The right answers to a set's queries, among the rows that `keep` marks (default all).

    With `leave_out`, the queries are themselves rows, and each one's own row does not count.
    """

    def __init__(
        self, data: Dataset, keep: Array | None = None, leave_out: bool = False, depth: int = DEPTH
    ) -> None:
        self.data = data
        self.keep = keep
        base = data.base if keep is None else data.base[keep]
        self.rows = len(base)
        digest = hashlib.sha256(f"{data.metric} {base.shape} {depth}".encode())
        for array in (base, data.queries):
            digest.update(np.ascontiguousarray(array).data)
        self.fingerprint = digest.hexdigest()[:20]
        nearest = cached(
            f"truth-{self.fingerprint}", lambda: _nearest(base, data.queries, data.metric, depth)
        )
        self.nearest = np.array(nearest[:, 1:] if leave_out else nearest)

    def recalls(self, answers: Sequence[Sequence[int]], k: int) -> Array:
        """Of the answers to the first queries. A row as near as the true k-th counts as found."""
        k = min(k, self.nearest.shape[1])
        hits = []
        for answer, query, limit in zip(
            answers, self.data.queries, self.nearest[:, k - 1], strict=False
        ):
            ids = np.unique(np.array(answer[:k], np.int64))
            if self.keep is not None and not self.keep[ids].all():
                raise ValueError(
                    "an answer holds a row that is deleted or that the filter excludes"
                )
            found = distances(self.data.base[ids], query, self.data.metric)
            hits.append(np.count_nonzero(found <= limit + TIE * abs(limit)))
        return np.array(hits) / k

    def recall_within(self, answers: Sequence[Sequence[int]], radii: Array) -> float:
        """The share found, of all rows inside the first queries' radii; 1 if there are none.

        A row that rounding could put on either side counts neither for nor against.
        """
        found = wanted = 0
        for answer, query, nearest, radius in zip(
            answers, self.data.queries, self.nearest, radii, strict=False
        ):
            margin = TIE * max(1, abs(radius))
            if nearest[-1] < radius - margin and len(nearest) < self.rows:
                raise ValueError("the truth is not deep enough for this radius")
            ids = np.unique(np.array(answer, np.int64))
            reached = distances(self.data.base[ids], query, self.data.metric)
            if (reached > radius + margin).any():
                raise ValueError("an answer holds a row that is outside the radius")
            found += int(np.count_nonzero(reached < radius - margin))
            wanted += int(np.count_nonzero(nearest < radius - margin))
        return found / wanted if wanted else 1.0


def own_neighbours(data: Dataset, queries: int | None = None) -> Truth:
    """Of the first rows, or of all."""
    return Truth(Dataset(data.base, data.base[:queries], data.metric), leave_out=True)
