"""How a statement reads a table, so that a timed statement can assert its plan."""

from collections.abc import Iterator
from typing import Any

from .table import FORCE_INDEX, Table

Node = dict[str, Any]

# The settings that leave the planner one way to read. The last two need an order that the forest
# cannot serve: see Table.sorted_nearest().
FORCE = {
    "forest": FORCE_INDEX,
    "btree": {"enable_seqscan": "off"},
    "sequential": {"enable_indexscan": "off", "enable_bitmapscan": "off"},
}


def _nodes(node: Node) -> Iterator[Node]:
    yield node
    for child in node.get("Plans", []):
        yield from _nodes(child)


def _scan(table: Table, statement: str) -> Node:
    """The benchmark's statements all give the table that they search the alias t."""
    plan = table.server.value(f"EXPLAIN (COSTS off, FORMAT json) {statement}")[0]["Plan"]
    return next(node for node in _nodes(plan) if node.get("Alias") == "t")


def _refuse(table: Table, statement: str, complaint: str) -> RuntimeError:
    return RuntimeError(f"{complaint}:\n{table.server.plan(statement)}")


def chosen(table: Table, statement: str) -> str:
    """One of the keys of FORCE."""
    scan = _scan(table, statement)
    if scan.get("Index Name") == table.index:
        return "forest"
    return "sequential" if scan["Node Type"] == "Seq Scan" else "btree"


def require(table: Table, statement: str, plan: str) -> None:
    if chosen(table, statement) != plan:
        raise _refuse(table, statement, f"the plan is not the {plan} one")


def require_conditions(table: Table, statement: str) -> None:
    """The forest is used, and it is given every condition."""
    require(table, statement, "forest")
    scan = _scan(table, statement)
    if "Filter" in scan or "Index Cond" not in scan:
        raise _refuse(table, statement, "the index does not test the conditions")


def buffers(table: Table, statement: str) -> int:
    """The pages that executing the statement asks for, of the index and the table."""
    plan = table.server.value(f"EXPLAIN (ANALYZE, BUFFERS, FORMAT json) {statement}")[0]["Plan"]
    return int(plan["Shared Hit Blocks"] + plan["Shared Read Blocks"])
