"""A generic plan that sorts, given a query of each type that drivers bind."""

from ..datasets import Dataset
from ..lab import Lab
from ..methods import HNSW, RPFOREST
from ..table import Table

PARTS: tuple[str, ...] = ()
SETS = ("glove@100000", "fashion@20000")
TYPES = ("real[]", "float8[]", "numeric[]")
ROUNDS = 9


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        with lab.stage("parameters", spec):
            lab.measure(("parameters", spec), _sort_times, lab, lab.load(spec))


def _sort_times(lab: Lab, data: Dataset) -> dict[str, float]:
    """The best milliseconds for each type, timed in turns. `vector` is on a column of its own."""
    server = lab.server
    arrays, vectors = Table(server, data, RPFOREST), Table(server, data, HNSW)
    executions = {}
    for table, name in (*((arrays, name) for name in TYPES), (vectors, "vector")):
        table.warm()
        prepared = f"{table.name}_{name.removesuffix('[]')}"
        query = server.value(f"SELECT {table.query_by_id(0)}::text")
        server.run(f"PREPARE {prepared}({name}) AS {table.nearest('$1', 10)}")
        executions[name] = f"EXECUTE {prepared}('{query}')"
    with server.settings({"plan_cache_mode": "force_generic_plan"}):
        rounds = [
            {name: server.seconds(statement) for name, statement in executions.items()}
            for _ in range(ROUNDS)
        ]
    return {name: 1000 * min(times[name] for times in rounds) for name in executions}
