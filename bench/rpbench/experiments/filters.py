"""WHERE clauses beside pgvector's iterative scan; the planner's choice; a deep scan's memory."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..cache import Array
from ..curves import Point
from ..datasets import Dataset, fashion_labels
from ..lab import Lab
from ..methods import HNSW, RPFOREST
from ..search import best_time, climb, for_each_query, measure_point
from ..table import FORCE_INDEX, Table
from ..truth import Truth
from .recall import TARGETS

PARTS = ("selectivity", "planner", "deep-scan")
SHIRT, ANKLE_BOOT = 6, 9
NOT_TOPS = (1, 5, 7, 8, 9)  # trousers, sandals, sneakers, bags and ankle boots
LOTS = 1000

# pgvector at its fastest, with no limit that could leave an answer short.
ITERATIVE = replace(
    HNSW,
    ladder=(10, 40, 160, 640),
    settings={
        "hnsw.iterative_scan": "relaxed_order",
        "hnsw.max_scan_tuples": 2**31 - 1,
        "hnsw.scan_mem_multiplier": 1000,
    },
)


@dataclass(frozen=True)
class Filter:
    """Keeps the rows of some labels (default all) whose random lot is below `lots`."""

    name: str
    lots: int
    labels: tuple[int, ...] = ()

    @property
    def where(self) -> str:
        return f"lot < {self.lots}" + (
            f" AND label IN ({', '.join(map(str, self.labels))})" if self.labels else ""
        )

    def truth(self, data: Dataset) -> Truth:
        """Filters on labels are opposed to the queries, which are then the shirts."""
        columns = filter_columns(data)
        keep = columns["lot"] < self.lots
        if not self.labels:
            return Truth(data.head(queries=1000), keep)
        shirts = data.queries[fashion_labels()[1][: len(data.queries)] == SHIRT]
        return Truth(replace(data, queries=shirts), keep & np.isin(columns["label"], self.labels))


FILTERS = (
    *(Filter(f"unrelated {lots / 10:g}%", lots) for lots in (500, 100, 10, 1)),
    Filter("opposed 50%", LOTS, NOT_TOPS),
    *(Filter(f"opposed {lots / 100:g}%", lots, (ANKLE_BOOT,)) for lots in (LOTS, 100, 10)),
)


def filter_columns(data: Dataset) -> dict[str, Array]:
    rows = len(data.base)
    return {
        "label": fashion_labels()[0][:rows],
        "lot": np.random.default_rng(0).permutation(rows) % LOTS,
    }


def run(lab: Lab) -> None:
    data = lab.load("fashion")
    for method in (RPFOREST, ITERATIVE):
        wanted = lab.wants(*PARTS) if method is RPFOREST else lab.wants("selectivity")
        if not wanted or method.name not in (lab.choices.methods or [method.name]):
            continue
        with lab.stage("filters", method.name):
            table = Table(lab.server, data, method, filter_columns(data))
            table.build()
            table.warm()
            for kept in FILTERS if lab.wants("selectivity") else ():
                key = ("filters", "selectivity", kept.name, method.name)
                lab.measure(key, _filtered, lab, table, kept.truth(data), kept.where)
            table.set_queries(data.queries)
            if method is RPFOREST and lab.wants("deep-scan"):
                lab.measure(("filters", "deep-scan"), _deep_scan, table)
            if method is RPFOREST and lab.wants("planner"):
                lab.measure(("filters", "planner"), _planner_sweep, lab, table)


def _filtered(lab: Lab, table: Table, truth: Truth, where: str) -> dict[str, Any]:
    table.set_queries(truth.data.queries)

    def measure(settings: dict[str, object], seconds: float) -> Point:
        return measure_point(table, truth, lab.budget(seconds, 20), settings, where=where)

    if table.method is RPFOREST:
        curve = [{"knob": target} | measure({RPFOREST.knob: target}, 1) for target in TARGETS]
        if curve[-1]["recall"] < TARGETS[-1]:
            curve.append({"knob": 0.999} | measure({RPFOREST.knob: 0.999}, 1))
        return {"curve": curve}
    return {
        "curve": climb(ITERATIVE.ladder, lambda ef: measure({HNSW.knob: ef}, 1)),
        "default": measure({"hnsw.iterative_scan": "off"}, 0.2),
    }


def _deep_scan(table: Table) -> list[dict[str, int]]:
    """The session's memory after reading ever more rows from one scan, less what it had before."""
    server, rows = table.server, len(table.data.base)
    memory = "SELECT sum(total_bytes)::bigint FROM pg_backend_memory_contexts"
    statement = table.nearest(table.query_by_id(0), rows)
    sizes, read = [], 0
    with server.settings(FORCE_INDEX), server.connection.transaction():
        table.require_index(statement)
        server.value(memory)  # fills the catalog caches that it needs itself
        before = server.value(memory)
        server.run(f"DECLARE scan NO SCROLL CURSOR FOR {statement}")
        for depth in (10, rows // 60, rows // 6, rows):
            server.run(f"MOVE {depth - read} IN scan")
            read = depth
            sizes.append({"rows": depth, "bytes": server.value(memory) - before})
    return sizes


def _planner_sweep(lab: Lab, table: Table) -> list[dict[str, Any]]:
    """For each selectivity and limit, the time of both plans and which one the planner takes."""
    server, budget = lab.server, lab.budget(0.15, 2, 200)
    server.run(f"CREATE INDEX ON {table.name} (lot)")
    cells = []
    for lots in (500, 100, 30, 10, 3, 1):
        for k in (1, 10, 100, 1000):
            where = f"lot < {lots}"
            subquery = table.nearest("q.v", k, where)
            # The same order, in a form that no index can serve.
            order = f"({table.distance('q.v')}) + 0"
            sorted_rows = f"SELECT id FROM {table.name} t WHERE {where} ORDER BY {order} LIMIT {k}"
            with server.settings(FORCE_INDEX):
                table.require_index(for_each_query(table, subquery, 1))
                forest_ms = best_time(table, subquery, budget)[1]
            cells.append(
                {
                    "kept": lots / LOTS,
                    "k": k,
                    "forest_ms": forest_ms,
                    "sort_ms": best_time(table, sorted_rows, budget)[1],
                    "chosen": "forest"
                    if table.uses_index(table.nearest(table.query_by_id(0), k, where))
                    else "sort",
                }
            )
    return cells
