"""The slowest insert while an indexed table grows from empty, with no VACUUM or ANALYZE."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..cache import Array
from ..datasets import Dataset, main_axis
from ..lab import Lab
from ..search import measure_point
from ..table import Table
from ..truth import Truth

PARTS = ("shuffled", "sorted")
SETS = ("texts", "million", "strip")
STATEMENT_ROWS = 50_000
QUERIES = 1000

# The first number in that file is the process's time on a CPU, in nanoseconds.
COUNTED_INSERTS = """
CREATE FUNCTION counted_inserts(first int, last int, OUT cpu_ms float8, OUT pages bigint)
RETURNS SETOF record LANGUAGE plpgsql AS $$
DECLARE
    item record;
    earlier_ms float8;
    earlier_pages bigint;
BEGIN
    FOR item IN SELECT id, v FROM {pool} WHERE id BETWEEN first AND last LOOP
        earlier_ms := split_part(pg_read_file('/proc/self/schedstat'), ' ', 1)::bigint / 1e6;
        earlier_pages := pg_stat_get_xact_blocks_fetched('{index}'::regclass);
        INSERT INTO {table} VALUES (item.id, item.v);
        cpu_ms := split_part(pg_read_file('/proc/self/schedstat'), ' ', 1)::bigint / 1e6
                  - earlier_ms;
        pages := pg_stat_get_xact_blocks_fetched('{index}'::regclass) - earlier_pages;
        RETURN NEXT;
    END LOOP;
END $$"""


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        data = lab.load(spec).head(queries=QUERIES)
        truth = Truth(data)
        for part in filter(lab.wants, PARTS):
            with lab.stage("grow", spec, part):
                truth.data = replace(data, base=data.base[_order(data, part)])
                lab.measure(("grow", spec, part), _grow, lab, truth)


def _order(data: Dataset, part: str) -> Array:
    if part == "sorted":
        return np.argsort(data.base @ main_axis(data))
    return np.random.default_rng(0).permutation(len(data.base))


def _grow(lab: Lab, truth: Truth) -> dict[str, Any]:
    server, rows = lab.server, truth.rows
    pool, table = Table(server, truth.data), Table(server, truth.data, rows=0)
    table.build()
    server.run("DROP FUNCTION IF EXISTS counted_inserts")
    server.run(COUNTED_INSERTS.format(pool=pool.name, table=table.name, index=table.index))
    with server.settings({"synchronize_seqscans": "off"}):
        cpu_ms, pages = np.vstack(
            [
                server.run(f"SELECT * FROM counted_inserts({first}, {first + STATEMENT_ROWS - 1})")
                for first in range(0, rows, STATEMENT_ROWS)
            ]
        ).T
    return {
        "rows": rows,
        "cpu_ms": {"mean": cpu_ms.mean(), "longest": cpu_ms.max()},
        "pages": [pages[end // 2 : end].mean() for end in (rows // 100, rows // 10, rows)],
        "depth": server.value("SELECT max_depth FROM rpforest_info(%s)", [table.index]),
        "bytes": table.index_bytes(),
        "query": measure_point(table, truth, lab.budget(1, 300)),
    }
