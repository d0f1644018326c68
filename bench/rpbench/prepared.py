"""A prepared statement with one generic plan, timed on the server's clock."""

import statistics
from itertools import count

from . import plans
from .table import Table

GENERIC = {"plan_cache_mode": "force_generic_plan"}
EXPLAINED_QUERIES = 20
_numbers = count(1)


class Prepared:
    """A search whose query is $1. It must be used under the GENERIC settings.

    A PL/pgSQL loop runs it, and keeps its plan as PREPARE does. So each query pays for starting the
    executor, but not for a round trip, which would hide the differences between fast ones.
    """

    def __init__(self, table: Table, search: str) -> None:
        self.table, self.name = table, f"search{next(_numbers)}"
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

    def for_each_query(self, queries: int) -> str:
        return f"SELECT * FROM {self.name}({queries})"

    def execution(self, query_id: int = 0) -> str:
        query = self.table.server.value(f"SELECT {self.table.query_by_id(query_id)}::text")
        return f"EXECUTE {self.name}('{query}')"

    def buffers(self) -> float:
        return statistics.mean(
            plans.buffers(self.table, self.execution(query)) for query in range(EXPLAINED_QUERIES)
        )
