"""pgvector's types beside arrays, and the plans for small tables and for filters on JSON."""

from dataclasses import replace
from functools import partial
from typing import Any

from .. import plans
from ..datasets import Dataset
from ..lab import Lab
from ..methods import RPFOREST
from ..search import Contender, for_each_query, summarise, time_in_turns
from ..table import Table
from ..truth import Truth

PARTS = ("types", "small", "metadata", "analyze")
SETS = ("texts:cosine", "minilm:cosine", "fashion", "glove-raw@100000:ip")
TYPES = ("real[]", "vector", "halfvec")
TOASTED_SET, TEXT_SET = "fashion", "minilm:cosine"
SMALL_ROWS = (10, 30, 100, 1000, 10_000)
METADATA_ROWS = (5000, 100_000)
METADATA_VALUES = (2, 10, 200, 5000)
ANALYZED_ROWS = 10_000


def run(lab: Lab) -> None:
    parts = {
        "types": (_types, lab.sets(SETS)),
        "small": (_small, [TOASTED_SET]),
        "metadata": (_metadata, [TEXT_SET]),
        "analyze": (_analyze, [TOASTED_SET]),
    }
    for part, (function, specs) in parts.items():
        for spec in specs if lab.wants(part) else []:
            with lab.stage("companion", part, spec):
                lab.measure(("companion", part, spec), function, lab, lab.load(spec))


def _table(lab: Lab, data: Dataset, column_type: str) -> Table:
    return Table(lab.server, data, replace(RPFOREST, column_type=column_type))


def _with_distances(table: Table) -> str:
    """The distances are computed for the output too, as a framework has them."""
    rows = f"SELECT t.id, {table.distance('q.v')} AS d FROM {table.name} t ORDER BY d LIMIT 10"
    return f"SELECT id FROM ({rows}) s WHERE d IS NOT NULL"


def _types(lab: Lab, data: Dataset) -> dict[str, Any]:
    """One process builds each index, so that equal rows get about equal forests."""
    tables = [_table(lab, data, name) for name in TYPES]
    seconds = [min(table.build(processes=1) for _ in range(2)) for table in tables]
    contenders = []
    for table in tables:
        table.warm()
        for search in (table.nearest("q.v", 10), _with_distances(table)):
            contenders.append(Contender(partial(for_each_query, table, search)))
            table.require_index(contenders[-1].statement(1))
    timed = time_in_turns(lab.server, contenders, lab.budget(1, 200))
    truth = Truth(data)
    return {
        name: summarise(truth, answers, 10) | {"ms": ms, "distances_ms": other_ms, "build": build}
        for name, build, (answers, ms), (_, other_ms) in zip(
            TYPES, seconds, timed[::2], timed[1::2], strict=True
        )
    }


def _choice(lab: Lab, table: Table, search: str) -> dict[str, Any]:
    statement = partial(for_each_query, table, search)
    names = ("forest", "sequential")
    for name in names:
        with lab.server.settings(plans.FORCE[name]):
            plans.require(table, statement(1), name)
    contenders = [Contender(statement, plans.FORCE[name]) for name in names]
    timed = time_in_turns(lab.server, contenders, lab.budget(0.5, 20))
    times = {name: ms for name, (_, ms) in zip(names, timed, strict=True)}
    return {"rows": len(table.data.base), "chosen": plans.chosen(table, statement(1)), **times}


def _small(lab: Lab, data: Dataset) -> list[dict[str, Any]]:
    choices = []
    for rows in SMALL_ROWS:
        table = _table(lab, data.head(rows=rows), "vector")
        table.build()
        lab.server.run(f"ANALYZE {table.name}")
        choices.append(_choice(lab, table, table.nearest("q.v", 10)))
    return choices


def _metadata(lab: Lab, data: Dataset) -> list[dict[str, Any]]:
    """Each field of a jsonb column has so many values, of which the filter asks for one."""
    fields = ", ".join(f"'of_{values}', id % {values}" for values in METADATA_VALUES)
    choices = []
    for rows in METADATA_ROWS:
        table = _table(lab, data.head(rows=rows), "vector")
        lab.server.run(f"ALTER TABLE {table.name} ADD metadata jsonb")
        lab.server.run(
            f"ALTER TABLE {table.name} ALTER metadata TYPE jsonb USING jsonb_build_object({fields})"
        )
        table.build()
        lab.server.run(f"VACUUM (FREEZE, ANALYZE) {table.name}")
        table.warm()
        for values in METADATA_VALUES:
            search = table.nearest("q.v", 10, f"metadata->>'of_{values}' = '1'")
            choices.append({"values": values} | _choice(lab, table, search))
    return choices


def _analyze(lab: Lab, data: Dataset) -> dict[str, float]:
    arrays, vectors = (_table(lab, data.head(rows=ANALYZED_ROWS), name) for name in TYPES[:2])

    def seconds(table: Table) -> float:
        return min(lab.server.seconds(f"ANALYZE {table.name}") for _ in range(3))

    arrays.build()
    vectors.build()
    times = {"arrays": seconds(arrays), "vector": seconds(vectors)}
    lab.server.run(f"ALTER TABLE {arrays.name} ALTER v SET STATISTICS 0")
    lab.server.run(f"CREATE INDEX ON {vectors.name} USING rpforest ((v::real[]))")
    return times | {"remedy": seconds(arrays), "expression": seconds(vectors)}
