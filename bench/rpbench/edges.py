"""Timing statements that give each of many queries its nearest rows."""

from .table import Table
from .truth import Truth


def graph_edges(table: Table, k: int, sources: int) -> str:
    """The whole graph is made, but only the edges of the table's first rows are kept."""
    last = table.server.value(f"SELECT max(ctid)::text FROM {table.name} WHERE id < {sources}")
    graph = f"rpforest_graph('{table.index}', {k})"
    return f"SELECT source, neighbor, distance FROM {graph} WHERE source <= '{last}'"


def self_join_edges(table: Table, k: int, sources: str) -> str:
    """`sources` is a table of rows, with their ctids as `source`."""
    return f"""SELECT a.source, b.* FROM {sources} a, LATERAL (
                   SELECT ctid AS neighbor, {table.distance("a.v")} AS distance FROM {table.name} t
                   WHERE t.id <> a.id ORDER BY distance LIMIT {k}) b"""


def run_edges(table: Table, statement: str) -> float:
    """Replace the temporary table `edges`, and return the seconds that it took."""
    table.server.run("DROP TABLE IF EXISTS edges")
    return table.server.seconds(f"CREATE TEMP TABLE edges AS {statement}")


def neighbours(table: Table, first: int, source: str | None = None) -> list[list[int]]:
    """The ids in `edges` for each of the first queries, nearest first.

    `source` is the query's number, as SQL. By default the source is a row of the table.
    """
    source = source or f"(SELECT id FROM {table.name} WHERE ctid = source)"
    found = dict(
        table.server.run(
            f"""SELECT {source}, array_agg(b.id ORDER BY distance)
                FROM edges JOIN {table.name} b ON b.ctid = neighbor GROUP BY source"""
        )
    )
    return [found.get(query, []) for query in range(first)]


def recall_of_edges(table: Table, truth: Truth, k: int, source: str | None = None) -> float:
    return float(truth.recalls(neighbours(table, len(truth.data.queries), source), k).mean())
