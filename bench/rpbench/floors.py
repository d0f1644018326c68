"""Lower limits on a query's time: fetching its rows alone, and libraries in memory."""

import time
from collections.abc import Callable
from typing import Any

import faiss
import numpy as np

from .cache import Array, cached
from .curves import Point
from .datasets import unit_length
from .methods import HNSW, IVFFLAT
from .search import PASSES, Budget, best_time, climb, summarise
from .table import FORCE_INDEX, Table
from .truth import Truth

FAISS_KINDS = ("faiss-ivf", "faiss-hnsw")
LIBRARIES = ("faiss-ivf", "rabitq", "faiss-hnsw")
RABITQ_FEWEST_DIMENSIONS = 64
QUERIES = 1000
REFINED_PER_NEIGHBOUR = (4, 16)


def fetch_by_ctid(table: Table, budget: Budget) -> dict[str, float]:
    """The time to fetch each query's ten rows by ctid and compute their distances."""
    server = table.server
    server.run(f"ALTER TABLE {table.queries} ADD COLUMN IF NOT EXISTS tids tid[]")
    with server.settings(FORCE_INDEX):
        server.run(
            f"""UPDATE {table.queries} q
                SET tids = ARRAY(SELECT t.ctid FROM {table.name} t
                                 ORDER BY {table.distance("q.v")} LIMIT 10)
                WHERE id < {budget.most}"""
        )
        subquery = f"SELECT {table.distance('q.v')} FROM {table.name} t WHERE t.ctid = ANY (q.tids)"
        answers, ms = best_time(table, subquery, budget)
    if any(len(answer) != 10 for answer in answers):
        raise RuntimeError("a fetch by ctid did not find ten rows")
    return {"ms": ms}


def _prepared(points: Array, metric: str) -> Array:
    return np.ascontiguousarray(unit_length(points) if metric == "cosine" else points, np.float32)


def faiss_index(kind: str, truth: Truth) -> Any:
    """Its build is not timed, so it is kept in the cache."""
    data = truth.data
    rows, dimensions = data.base.shape

    def build() -> Array:
        codes = dimensions // 2 if dimensions % 2 == 0 else dimensions
        recipe = f"IVF{int(rows**0.5)},PQ{codes}x4fs,RFlat" if kind == "faiss-ivf" else "HNSW16"
        metric = faiss.METRIC_L2 if data.metric == "l2" else faiss.METRIC_INNER_PRODUCT
        index: Any = faiss.index_factory(dimensions, recipe, metric)
        base = _prepared(data.base, data.metric)
        if kind == "faiss-hnsw":
            index.hnsw.efConstruction = 64  # as in pgvector
        index.train(base)
        index.add(base)
        return np.asarray(faiss.serialize_index(index))

    return faiss.deserialize_index(np.array(cached(f"{kind}-{truth.fingerprint}", build)))


def _time_search(truth: Truth, search: Callable[[Array], Array]) -> Point:
    """`search` gives the ids for a matrix of queries."""
    queries = _prepared(truth.data.queries[:QUERIES], truth.data.metric)
    times: list[float] = []
    while len(times) < PASSES and sum(times) < 0.5:
        start = time.perf_counter()
        # One at a time, as a server gets them: in a batch, queries share the work of a scan.
        found = [search(query[None])[0] for query in queries]
        times.append(time.perf_counter() - start)
    return {
        **summarise(truth, [ids[ids >= 0] for ids in found], 10),
        "ms": min(times) * 1000 / len(queries),
    }


def _search(index: Any, truth: Truth, parameters: str) -> Point:
    space: Any = faiss.ParameterSpace()
    space.set_index_parameters(index, parameters)
    return _time_search(truth, lambda queries: index.search(queries, 10)[1])


def _faiss_curves(kind: str, truth: Truth) -> list[list[Point]]:
    """Curves on one thread; for the fast scan, one for each depth of exact re-ranking."""
    index = faiss_index(kind, truth)
    threads = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        if kind == "faiss-hnsw":
            return [climb(HNSW.ladder, lambda ef: _search(index, truth, f"efSearch={ef}"))]
        return [_fast_scan_curve(index, truth, factor) for factor in REFINED_PER_NEIGHBOUR]
    finally:
        faiss.omp_set_num_threads(threads)


def _fast_scan_curve(index: Any, truth: Truth, factor: int) -> list[Point]:
    return climb(
        IVFFLAT.ladder[1:9],
        lambda probes: _search(index, truth, f"nprobe={probes},k_factor_rf={factor}"),
    )


def _rabitq_curve(truth: Truth) -> list[Point]:
    """One-bit codes, with the full vectors for re-ranking, in about as many lists as our leaves."""
    import rabitqlib

    data = truth.data
    rows, dimensions = data.base.shape
    lists = int(4 * rows**0.5)
    index = rabitqlib.IvfIndex(dimensions, lists, nbits=32, metric=data.metric, seed=0)
    index.add(data.base)
    return climb(
        IVFFLAT.ladder[1:],
        lambda probes: _time_search(truth, lambda queries: index.search(queries, 10, probes)[0]),
    )


def library_curves(library: str, truth: Truth) -> list[list[Point]]:
    if library in FAISS_KINDS:
        return _faiss_curves(library, truth)
    is_wide_enough = truth.data.shape["dimensions"] >= RABITQ_FEWEST_DIMENSIONS
    return [_rabitq_curve(truth)] if is_wide_enough else []
