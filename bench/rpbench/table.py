"""A data set in the server: its rows, its queries and its index."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count

import numpy as np

from . import binary_copy
from .cache import Array
from .datasets import OPERATORS, Dataset
from .methods import RPFOREST, Method
from .server import CORES, Server

WIDEST_PLAIN = 2000  # elements that still fit in a heap page
FORCE_INDEX = {"enable_seqscan": "off", "enable_bitmapscan": "off", "enable_sort": "off"}
_numbers = count(1)


class Table:
    """Holds (id, further columns, v). `rows` limits the first load; append() adds more."""

    def __init__(
        self,
        server: Server,
        data: Dataset,
        method: Method = RPFOREST,
        columns: Mapping[str, Array] | None = None,
        rows: int | None = None,
    ) -> None:
        self.server, self.data, self.method = server, data, method
        self.name = f"items{next(_numbers)}"
        self.index = f"{self.name}_nearest"
        self.queries = f"{self.name}_queries"
        self.columns = {"id": np.arange(len(data.base)), **(columns or {})}

        dimensions = data.shape["dimensions"]
        vector = (
            method.column_type
            if method.column_type == "real[]"
            else f"{method.column_type}({dimensions})"
        )
        plain = "STORAGE PLAIN" if dimensions <= WIDEST_PLAIN else "STORAGE EXTERNAL"
        scalars = ", ".join(
            f"{name} {binary_copy.sql_type(values)}" for name, values in self.columns.items()
        )
        storage = plain if method.plain_storage else ""
        server.run(f"CREATE TABLE {self.name} ({scalars}, v {vector} {storage})")
        self.append(slice(rows))

        # Stored plain, a query needs no detoasting, as if it were a parameter.
        server.run(f"CREATE TABLE {self.queries} (id int PRIMARY KEY, v {vector} {plain})")
        self.set_queries(data.queries)

    def set_queries(self, queries: Array) -> None:
        self.data = replace(self.data, queries=queries)
        self.server.run(f"TRUNCATE {self.queries}")
        self._copy(self.queries, {"id": np.arange(len(queries))}, queries)
        self._vacuum(self.queries, ["id"])

    def _copy(self, table: str, columns: Mapping[str, Array], vectors: Array) -> None:
        with self.server.connection.cursor().copy(
            f"COPY {table} FROM STDIN (FORMAT binary)".encode()
        ) as copy:
            for chunk in binary_copy.encode(
                list(columns.values()), vectors, self.method.column_type
            ):
                copy.write(chunk)

    def _vacuum(self, table: str, columns: Iterable[str]) -> None:
        self.server.run(f"VACUUM (FREEZE, ANALYZE) {table} ({', '.join(columns)})")

    def append(self, rows: slice, vacuum: bool = True) -> None:
        self._copy(
            self.name,
            {name: values[rows] for name, values in self.columns.items()},
            self.data.base[rows],
        )
        if vacuum:
            self._vacuum(self.name, self.columns)

    def build(self, options: str = "", processes: int = CORES, columns: str = "{v}") -> float:
        """Make the index, in place of any earlier one, and return the seconds that it took.

        In `columns`, {v} stands for the vector with its operator class.
        """
        self.drop_index()
        # Otherwise pgvector gets workers by heap size, in which TOASTed vectors have no part.
        self.server.run(f"ALTER TABLE {self.name} SET (parallel_workers = {processes - 1})")
        definition = self.method.with_options(options).definition(self.data, columns)
        with self.server.settings(self.method.settings):
            return self.server.seconds(f"CREATE INDEX {self.index} ON {self.name} {definition}")

    def drop_index(self) -> None:
        self.server.run(f"DROP INDEX IF EXISTS {self.index}")

    def index_bytes(self) -> int:
        return int(self.server.value("SELECT pg_relation_size(%s)", [self.index]))

    def relations(self) -> list[int]:
        """The OIDs of the table, its TOAST table and the indexes of both."""
        rows = self.server.run(
            """WITH heaps AS (
                   SELECT unnest(ARRAY[oid, reltoastrelid]) AS oid FROM pg_class WHERE relname = %s)
               SELECT oid FROM heaps WHERE oid <> 0
               UNION ALL SELECT indexrelid FROM pg_index WHERE indrelid IN (TABLE heaps)""",
            [self.name],
        )
        return [oid for (oid,) in rows]

    def warm(self) -> None:
        self.server.run("SELECT pg_prewarm(r) FROM unnest(%s::oid[]) r", [self.relations()])

    def distance(self, query: str) -> str:
        return f"t.v {OPERATORS[self.data.metric]} {query}"

    def nearest(self, query: str, k: int | None, where: str = "true") -> str:
        return self.ordered(self.distance(query), k, where)

    def sorted_nearest(self, query: str, k: int, where: str = "true") -> str:
        """The same order, in a form that no index can serve."""
        return self.ordered(f"({self.distance(query)}) + 0", k, where)

    def nearest_of_fetched(self, query: str, k: int, fetched: int, where: str) -> str:
        """The nearest of more rows than are wanted. Without the zero, the sort would be dropped."""
        rows = f"SELECT t.id, {self.distance(query)} AS d FROM {self.name} t WHERE {where}"
        return f"SELECT id FROM ({rows} ORDER BY d LIMIT {fetched}) s ORDER BY d + 0 LIMIT {k}"

    def ordered(self, order: str, limit: int | str | None, where: str = "true") -> str:
        statement = f"SELECT t.id FROM {self.name} t WHERE {where} ORDER BY {order}"
        return statement if limit is None else f"{statement} LIMIT {limit}"

    def query_by_id(self, query_id: object) -> str:
        return f"(SELECT v FROM {self.queries} WHERE id = {query_id})"

    def uses_index(self, statement: str) -> bool:
        return f"Index Scan using {self.index} " in self.server.plan(statement)

    def require_index(self, statement: str) -> None:
        if not self.uses_index(statement):
            raise RuntimeError(f"the plan does not use the index:\n{self.server.plan(statement)}")
