"""An index in service: several clients, new connections, a cold or small cache, and inserts."""

import os
import re
import statistics
import subprocess
import time
from collections.abc import Sequence

from .curves import Point
from .search import Budget, measure_point
from .server import Settings, as_options, connect
from .table import FORCE_INDEX, Table
from .truth import Truth

CONNECTIONS = 100
COLD_QUERIES = 10
INSERTED = 2000


def _session(table: Table, settings: Settings) -> Settings:
    return {**FORCE_INDEX, **table.method.settings, **settings}


def two_clients(table: Table, settings: Settings, seconds: int) -> dict[str, float]:
    statement = table.nearest(table.query_by_id(":i"), 10)
    script = f"\\set i random(0, {len(table.data.queries) - 1})\n{statement}\n"
    output = subprocess.run(
        [
            "pgbench",
            "--no-vacuum",
            "--protocol=prepared",
            "--client=2",
            "--jobs=2",
            f"--time={seconds}",
            "--file=-",
        ],
        input=script,
        env={**os.environ, "PGOPTIONS": as_options(_session(table, settings))},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
    return {"per_second": float(re.findall(r"tps = ([\d.]+)", output)[0])}


def _first_query_ms(table: Table, settings: Settings, query_id: int) -> float:
    with connect(_session(table, settings)) as connection:
        start = time.perf_counter()
        connection.execute(table.nearest(table.query_by_id(query_id), 10).encode())
        return (time.perf_counter() - start) * 1000


def first_queries(served: Sequence[tuple[Table, Settings]]) -> list[dict[str, float]]:
    """For each table, in turns, the median time of a session's first query, which loads libraries
    and catalog caches."""
    turns = [
        [_first_query_ms(table, settings, query_id) for table, settings in served]
        for query_id in range(CONNECTIONS)
    ]
    return [{"ms": statistics.median(times)} for times in zip(*turns, strict=True)]


def cold_pages(table: Table, settings: Settings) -> dict[str, float]:
    """The mean number of pages that a query brings into an empty buffer cache."""
    server = table.server
    files = [
        server.value("SELECT pg_relation_filenode(%s::oid)", [oid]) for oid in table.relations()
    ]
    index_file = server.value("SELECT pg_relation_filenode(%s)", [table.index])

    def evict() -> list[int]:
        statement = """SELECT relfilenode, pg_buffercache_evict(bufferid)
                       FROM pg_buffercache WHERE relfilenode = ANY (%s::oid[])"""
        return [file for file, _ in server.run(statement, [files])]

    read = []
    with server.settings(_session(table, settings)):
        evict()
        for query_id in range(COLD_QUERIES):
            server.run(table.nearest(table.query_by_id(query_id), 10))
            read += evict()
    table.warm()
    index_pages = read.count(index_file)
    return {"index": index_pages / COLD_QUERIES, "table": (len(read) - index_pages) / COLD_QUERIES}


def small_cache(table: Table, truth: Truth, settings: Settings, budget: Budget) -> Point:
    """With shared_buffers at a tenth of this index. The kernel's cache still holds the files."""
    kilobytes = max(1024, table.index_bytes() // 10240)
    with table.server.restarted_with({"shared_buffers": f"{kilobytes}kB"}):
        return {**measure_point(table, truth, budget, settings), "buffer_bytes": kilobytes * 1024}


def insert_cost(table: Table) -> dict[str, float]:
    """What the index adds to each row of one INSERT, which is rolled back."""
    server = table.server
    rows = min(INSERTED, len(table.data.queries) * 2 // 3)

    def insert(target: str) -> tuple[float, int]:
        with server.connection.transaction(force_rollback=True):
            start = server.value("SELECT pg_current_wal_insert_lsn()")
            seconds = server.seconds(f"INSERT INTO {target} SELECT -1 - id, v FROM incoming")
            return seconds, int(
                server.value("SELECT pg_current_wal_insert_lsn() - %s::pg_lsn", [start])
            )

    server.run(
        f"CREATE TABLE incoming AS SELECT id, v FROM {table.queries} ORDER BY id DESC LIMIT {rows}"
    )
    server.run(f"CREATE TABLE unindexed (LIKE {table.name} INCLUDING STORAGE)")
    table.warm()
    with server.settings(table.method.settings):
        bare_seconds, bare_wal = min(insert("unindexed") for _ in range(2))
        seconds, wal = insert(table.name)
    server.run("DROP TABLE incoming, unindexed")
    return {
        "ms": (seconds - bare_seconds) * 1000 / rows,
        "bare_ms": bare_seconds * 1000 / rows,
        "wal_bytes": (wal - bare_wal) / rows,
    }
