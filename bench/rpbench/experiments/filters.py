"""Filters that the index cannot see; the planner's choice; a deep scan's memory."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from .. import plans
from ..cache import Array
from ..datasets import Dataset
from ..lab import Lab
from ..search import Contender, best_time, for_each_query, summarise, time_in_turns
from ..table import FORCE_INDEX, Table
from ..truth import Truth

PARTS = ("unseen", "deep-scan", "planner", "planner-kept")
SETS = ("glove", "minilm", "fashion")  # rows that are narrow, wide, and TOASTed
QUERIES = 200

# The planner has no statistics for either, and expects each to keep a third of the rows.
UNSEEN = {"integer": "lot + 0", "jsonb": "(meta ->> 'lot')::int"}
UNSEEN_ROWS = (0, 4, 20, 100, 1000, 10_000)
META = """('{"kind": "note", "state": "published", "lot": ' || lot::text || '}')::jsonb"""

SWEPT_SHARES = (0.5, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0001)
SWEPT_LIMITS = (1, 10, 100, 1000)
WORK_MEM_KB = (4096, 65536)


def _lots(data: Dataset) -> Array:
    """Each row has its own, so that `lot < n` keeps n random rows."""
    return np.random.default_rng(0).permutation(len(data.base))


def _load(lab: Lab, spec: str) -> Table:
    data = lab.load(spec).head(queries=QUERIES)
    table = Table(lab.server, data, columns={"lot": _lots(data)}, rows=0)
    lab.server.run(f"ALTER TABLE {table.name} ADD meta jsonb GENERATED ALWAYS AS ({META}) STORED")
    table.append(slice(None))
    return table


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        with lab.stage("filters", spec):
            table = _load(lab, spec)
            table.build()
            table.warm()
            if lab.wants("unseen"):
                lab.measure(("filters", spec, "unseen"), _unseen, lab, table)
            if lab.wants("deep-scan"):
                lab.measure(("filters", spec, "deep-scan"), _deep_scans, table)
            lab.server.run(f"CREATE INDEX ON {table.name} (lot)")
            sort_ms = cache(partial(_time_plan, lab, table))  # the same beside either forest
            if lab.wants("planner"):
                lab.measure(("filters", spec, "planner"), _sweep, lab, table, sort_ms)
            if lab.wants("planner-kept"):
                table.build(columns="{v}, lot")
                table.warm()
                lab.measure(("filters", spec, "planner-kept"), _sweep, lab, table, sort_ms)


def _search(table: Table, plan: str, k: int, where: str) -> str:
    return (table.nearest if plan == "forest" else table.sorted_nearest)("q.v", k, where)


def _unseen(lab: Lab, table: Table) -> list[dict[str, Any]]:
    def contender(plan: str, where: str) -> Contender:
        statement = partial(for_each_query, table, _search(table, plan, 10, where))
        with lab.server.settings(plans.FORCE[plan]):
            plans.require(table, statement(1), plan)
        return Contender(statement, plans.FORCE[plan])

    cells = []
    for kind, expression in UNSEEN.items():
        for rows in (rows for rows in UNSEEN_ROWS if rows < len(table.data.base)):
            where = f"{expression} < {rows}"
            (answers, ms), (_, scan_ms) = time_in_turns(
                lab.server,
                [contender("forest", where), contender("sequential", where)],
                lab.budget(0.4, 4),
            )
            cell = {"filter": kind, "rows": rows, "ms": ms, "scan_ms": scan_ms}
            if rows:
                cell |= summarise(Truth(table.data, table.columns["lot"] < rows), answers, 10)
            elif any(answers):
                raise ValueError("a filter that keeps no rows returned some")
            cells.append(cell)
    return cells


def _deep_scans(table: Table) -> list[dict[str, Any]]:
    rows, query = len(table.data.base), table.query_by_id(0)
    return [
        {
            "work_mem_kb": work_mem,
            "rows": rows,
            # To sort what it returns, a scan under a LIMIT may hold rows that others do not.
            "bytes": _scan_memory(table, table.nearest(query, None), work_mem),
            "limited_bytes": _scan_memory(table, table.nearest(query, rows), work_mem),
        }
        for work_mem in WORK_MEM_KB
    ]


def _scan_memory(table: Table, statement: str, work_mem_kb: int) -> list[int]:
    """What the session has gained after reading ten rows of a scan, and after each twentieth."""
    server, rows = table.server, len(table.data.base)
    memory = "SELECT sum(total_bytes)::bigint FROM pg_backend_memory_contexts"
    sizes, read = [], 0
    with server.settings({**FORCE_INDEX, "work_mem": work_mem_kb}), server.connection.transaction():
        table.require_index(statement)
        server.value(memory)  # fills the catalog caches that it needs itself
        before = server.value(memory)
        server.run(f"DECLARE scan NO SCROLL CURSOR FOR {statement}")
        for depth in (10, *(rows * step // 20 for step in range(1, 21))):
            server.run(f"MOVE {depth - read} IN scan")
            read = depth
            sizes.append(server.value(memory) - before)
    return sizes


def _time_plan(lab: Lab, table: Table, plan: str, k: int, where: str) -> float:
    search = _search(table, plan, k, where)
    with lab.server.settings(plans.FORCE[plan]):
        plans.require(table, for_each_query(table, search, 1), plan)
        return best_time(table, search, lab.budget(0.06, 2, QUERIES))[1]


def _sweep(
    lab: Lab, table: Table, sort_ms: Callable[[str, int, str], float]
) -> list[dict[str, Any]]:
    """For each selectivity and limit, the time of every plan and which one the planner takes."""
    cells = []
    for share in SWEPT_SHARES:
        where = f"lot < {max(1, round(share * len(table.data.base)))}"
        for k in SWEPT_LIMITS:
            ms = {plan: sort_ms(plan, k, where) for plan in ("btree", "sequential")}
            ms["forest"] = _time_plan(lab, table, "forest", k, where)
            chosen = plans.chosen(table, table.nearest(table.query_by_id(0), k, where))
            cells.append({"kept": share, "k": k, "chosen": chosen, "ms": ms})
    return cells
