"""A prepared statement with one generic plan, timed on the server's clock or at a client."""

import statistics
import time
from itertools import count

from psycopg import pq

from . import plans
from .search import Contender
from .table import Table

EXPLAINED_QUERIES = 20
ROUND_TRIPS = 300
_numbers = count(1)


class Prepared:
    """A search whose query is $1. `plan` names the one to force, if any.

    A PL/pgSQL loop runs it, and keeps its plan as PREPARE does. So each query pays for starting the
    executor, but not for a round trip, which would hide the differences between fast ones.
    """

    def __init__(self, table: Table, search: str, plan: str | None = None) -> None:
        self.table, self.name = table, f"search{next(_numbers)}"
        self.forced = plan
        self.settings = {"plan_cache_mode": "force_generic_plan", **plans.FORCE.get(plan or "", {})}
        # PL/pgSQL would expand an array variable, but passes a record's field as a driver would.
        table.server.run(
            f"""PREPARE {self.name}(real[]) AS SELECT ARRAY({search});
                CREATE FUNCTION {self.name}(queries int) RETURNS TABLE (ids int[], elapsed interval)
                LANGUAGE plpgsql AS $$
                DECLARE
                    q record;
                BEGIN
                    FOR q IN SELECT v FROM {table.queries} WHERE id < queries ORDER BY id LOOP
                        ids := ARRAY({search.replace("$1", "q.v")});
                        elapsed := clock_timestamp() - statement_timestamp();
                        RETURN NEXT;
                    END LOOP;
                END $$"""
        )

    def contender(self) -> Contender:
        return Contender(lambda queries: f"SELECT * FROM {self.name}({queries})", self.settings)

    def round_trip_ms(self) -> float:
        """At the leanest of clients: libpq on a Unix socket, with the query in binary already."""
        server = self.table.server
        queries = server.run(
            f"SELECT array_send(v) FROM {self.table.queries} ORDER BY id LIMIT {ROUND_TRIPS}"
        )
        with server.settings(self.settings):
            start = time.perf_counter()
            for query in queries:
                result = server.connection.pgconn.exec_prepared(self.name.encode(), query, [1], 1)
                if result.status != pq.ExecStatus.TUPLES_OK:
                    raise RuntimeError(result.error_message.decode())
            return (time.perf_counter() - start) * 1000 / len(queries)

    def _execution(self, query_id: int = 0) -> str:
        query = self.table.server.value(f"SELECT {self.table.query_by_id(query_id)}::text")
        return f"EXECUTE {self.name}('{query}')"

    def plan(self) -> str:
        """Which plan it has. A forced one is asserted, and a forest must test the conditions."""
        with self.table.server.settings(self.settings):
            if self.forced == "forest":
                plans.require_conditions(self.table, self._execution())
            elif self.forced:
                plans.require(self.table, self._execution(), self.forced)
            return plans.chosen(self.table, self._execution())

    def buffers(self) -> float:
        with self.table.server.settings(self.settings):
            return statistics.mean(
                plans.buffers(self.table, self._execution(query))
                for query in range(EXPLAINED_QUERIES)
            )
