"""Builds past memory and over several cores, and the all-rows search in parallel."""

from typing import Any

from .. import documents
from ..cores import serial_share, watch_running
from ..datasets import QUICK_QUERIES, Dataset, mixture, parse
from ..lab import Lab
from ..memory import with_peak
from ..search import sweep
from ..server import CORES
from ..table import FORCE_INDEX, Table
from ..truth import Truth

PARTS = ("growth", "bounded", "parallel-build", "long", "parallel-search")
SETS = ("texts",)
PARALLEL_SETS = ("texts", "minilm", "glove", "fashion", "million")
PARALLEL_MEMORIES = ("64MB", "2GB")
LEAST_PARALLEL_ROUNDS, SECONDS_FOR_ROUNDS = 2, 12
LONG_ROWS, LONG_DIMENSIONS = 4_000_000, 19
DEFAULT_MEMORY, AMPLE_MEMORY = "64MB", "8GB"
QUERIES = 1000
OUTER_ROWS = 20_000


def long_set(quick: bool) -> Dataset:
    data = mixture(LONG_ROWS // 100 if quick else LONG_ROWS, LONG_DIMENSIONS)
    return data.head(queries=QUICK_QUERIES if quick else QUERIES)


def growth_steps(data: Dataset) -> list[Dataset]:
    return [data.head(len(data.base) * tenths // 10, QUERIES) for tenths in (1, 3, 10)]


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS) if lab.wants("growth", "bounded") else []:
        with lab.stage("scale", spec):
            _grow(lab, spec)
    for spec in lab.sets(PARALLEL_SETS) if lab.wants("parallel-build") and CORES > 1 else []:
        with lab.stage("scale", "parallel-build", spec):
            lab.measure(("scale", "parallel-build", spec), _parallel_builds, lab, spec)
    if lab.wants("long"):
        with lab.stage("scale", "long"):
            data = long_set(lab.quick)
            table = Table(lab.server, data)
            lab.measure(("scale", "builds", "long"), _build, lab, table, data, DEFAULT_MEMORY)
    if lab.wants("parallel-search"):
        with lab.stage("scale", "parallel-search"):
            lab.measure(("scale", "parallel-search"), _parallel_search, lab)


def _grow(lab: Lab, spec: str) -> None:
    """One table grows through the three sizes, so that its rows are loaded once."""
    data = lab.load(spec)
    table = Table(lab.server, data, rows=0)
    small, middle, large = growth_steps(data)
    builds = [
        (small, DEFAULT_MEMORY, CORES, ["growth"]),
        (middle, DEFAULT_MEMORY, CORES, ["growth"]),
        (large, DEFAULT_MEMORY, CORES, ["growth", "bounded"]),
        (large, AMPLE_MEMORY, CORES, ["bounded"]),
    ]
    loaded = 0
    for step, memory, processes, parts in builds:
        if not lab.wants(*parts):
            continue
        if loaded < len(step.base):
            table.drop_index()
            table.append(slice(loaded, len(step.base)))
            lab.server.run("CHECKPOINT")
            loaded = len(step.base)
        key = ("scale", "builds", f"{spec} {loaded} {memory} {processes}")
        lab.measure(key, _build, lab, table, step, memory, processes)


def _build(
    lab: Lab, table: Table, data: Dataset, memory: str, processes: int = CORES
) -> dict[str, Any]:
    truth = Truth(data)
    lab.server.reconnect()  # a session that has built before holds on to memory
    with lab.server.settings({"maintenance_work_mem": memory}):
        seconds, peak = with_peak(lab.server, lambda: table.build(processes=processes))
    table.warm()
    return {
        **data.shape,
        "memory": memory,
        "processes": processes,
        "seconds": seconds,
        "peak_bytes": peak,
        "bytes": table.index_bytes(),
        "curve": sweep(table, truth, lab.budget(1.5, 300)),
    }


def _parallel_builds(lab: Lab, spec: str) -> list[dict[str, Any]]:
    """The texts are also indexed by tenant, the largest of which has three tenths of them."""
    if parse(spec).name == "texts":
        docs = documents.load(spec, lab.quick)
        table = Table(lab.server, docs.data, columns={"tenant": docs.columns["tenant"]})
    else:
        table = Table(lab.server, lab.load(spec).head(queries=1))
    keys = ["", "tenant"] if "tenant" in table.columns else [""]
    table.build()  # the first touch of a shared buffer is slow
    return [_gain(table, key, memory, lab.quick) for key in keys for memory in PARALLEL_MEMORIES]


def _gain(table: Table, key: str, memory: str, quick: bool) -> dict[str, Any]:
    """Builds with one process and with all take turns, and the fastest of each kind counts."""
    server, columns = table.server, f"{key}, {{v}}" if key else "{v}"

    def build(processes: int = CORES) -> float:
        return table.build(processes=processes, columns=columns)

    with server.settings({"maintenance_work_mem": memory}):
        rounds = [(build(1), build()) for _ in range(LEAST_PARALLEL_ROUNDS)]
        while not quick and sum(map(sum, rounds)) < SECONDS_FOR_ROUNDS:
            rounds.append((build(1), build()))
        table.drop_index()
        running = watch_running(server, CORES, build)
    return {
        **table.data.shape,
        "key": key,
        "memory": memory,
        "processes": CORES,
        "alone_seconds": min(alone for alone, _ in rounds),
        "seconds": min(together for _, together in rounds),
        "serial_share": serial_share(running),
    }


def _parallel_search(lab: Lab) -> list[dict[str, Any]]:
    """Rows' neighbours by a LATERAL join, with one process and with all cores."""
    server = lab.server
    table = Table(server, lab.load("fashion").head(queries=1))
    table.build()
    table.warm()
    rows = min(OUTER_ROWS, len(table.data.base))
    with server.settings(FORCE_INDEX):
        table.require_index(table.nearest(table.query_by_id(0), 6))
    # The planner keeps a subquery with LIMIT out of workers, unless it is inside a function.
    server.run(
        f"""CREATE FUNCTION neighbours(query real[]) RETURNS SETOF int
            LANGUAGE plpgsql STABLE PARALLEL SAFE ROWS 6
            AS $$ BEGIN RETURN QUERY {table.nearest("query", 6)}; END $$"""
    )
    server.run(
        f"CREATE TABLE outer_rows WITH (parallel_workers = {CORES}) "
        f"AS SELECT v FROM {table.name} LIMIT {rows}"
    )
    server.run("ANALYZE outer_rows")
    statement = "SELECT count(*) FROM outer_rows a, LATERAL neighbours(a.v)"
    timings = []
    for processes in sorted({1, CORES}):
        with server.settings(
            {"max_parallel_workers_per_gather": processes - 1, "parallel_setup_cost": 0}
        ):
            if ("Gather" in server.plan(statement)) != (processes > 1):
                raise RuntimeError(
                    f"the plan is not for {processes} processes:\n{server.plan(statement)}"
                )
            timings.append(
                {"processes": processes, "rows": rows, "seconds": server.seconds(statement)}
            )
    return timings
