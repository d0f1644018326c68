"""Bounds on the distance, radius searches, a near-duplicate join, and ORDER BY similarity."""

import statistics
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import plans
from ..cache import Array
from ..datasets import Dataset
from ..lab import Lab
from ..search import TURNS, Contender, best_time, for_each_query, summarise, time_in_turns
from ..table import Table
from ..truth import Truth

PARTS = ("similarity", "limited", "radius", "join")
SETS = ("minilm:cosine",)
QUERIES = 200
PASSING_ROWS = (0, 3)
RADIUS_ROWS = (1, 10, 100, 1000, 10_000)
JOINED_SHARE, JOINED_SEQUENTIALLY = 0.05, 10  # outer rows, for the forest and for a scan
WITH_NEAR_DUPLICATE = 0.1  # the share of rows, which sets the join's radius


def radius_truth(data: Dataset) -> Truth:
    return Truth(data.head(queries=QUERIES), depth=RADIUS_ROWS[-1] + 1)


def join_truth(data: Dataset) -> Truth:
    outer = data.base[: round(JOINED_SHARE * len(data.base))]
    return Truth(replace(data, queries=outer), leave_out=True, depth=301)


def radii(nearest: Array, rows: int) -> Array:
    """For each query, a radius that holds this many rows: midway from the last to the next."""
    if rows == 0:
        return np.asarray(nearest[:, 0] - np.abs(nearest[:, 0]) / 10)
    return np.asarray(nearest[:, rows - 1 : rows + 1].mean(axis=1))


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        with lab.stage("cutoffs", spec):
            table = Table(lab.server, lab.load(spec).head(queries=QUERIES))
            table.build()
            table.warm()
            lab.server.run(f"ALTER TABLE {table.queries} ADD radius float8")
            for part, function in zip(PARTS, (_similarity, _limited, _radius, _join), strict=True):
                if lab.wants(part):
                    lab.measure(("cutoffs", spec, part), function, lab, table)


def _by_similarity(table: Table, query: str, k: int | str, where: str = "true") -> str:
    return table.ordered(f"1 - ({table.distance(query)}) DESC", k, where)


def _time_forced(lab: Lab, table: Table, search: str, plan: str) -> tuple[list[Any], float]:
    with lab.server.settings(plans.FORCE[plan]):
        plans.require(table, for_each_query(table, search, 1), plan)
        return best_time(table, search, lab.budget(1, 20) if plan == "forest" else lab.budget(0, 4))


def _beside_forest(lab: Lab, table: Table, search: str) -> dict[str, Any]:
    return {
        "scan_ms": _time_forced(lab, table, search, "sequential")[1],
        "chosen": plans.chosen(table, for_each_query(table, search, 1)),
    }


def _similarity(lab: Lab, table: Table) -> list[dict[str, Any]]:
    searches = {
        "distance": table.nearest("q.v", 10),
        "similarity": _by_similarity(table, "q.v", 10),
    }
    contenders = [Contender(partial(for_each_query, table, each)) for each in searches.values()]
    with lab.server.settings(plans.FORCE["forest"]):
        for contender in contenders:
            plans.require(table, contender.statement(1), "forest")
        timed = time_in_turns(lab.server, contenders, lab.budget(1, 20))
    truth = radius_truth(table.data)
    return [
        {"form": form, "found": 10, "ms": ms}
        | summarise(truth, answers, 10)
        | _beside_forest(lab, table, search)
        for (form, search), (answers, ms) in zip(searches.items(), timed, strict=True)
    ]


def _bounded(lab: Lab, table: Table, truth: Truth, search: str, rows: int) -> dict[str, Any]:
    bounds = radii(truth.nearest, rows)
    lab.server.run(f"UPDATE {table.queries} SET radius = (%s::float8[])[id + 1]", [bounds.tolist()])
    lab.server.run(f"VACUUM FULL {table.queries}")
    answers, ms = _time_forced(lab, table, search, "forest")
    point = {"found": rows, "recall": truth.recall_within(answers, bounds), "ms": ms}
    return point | _beside_forest(lab, table, search)


def _limited(lab: Lab, table: Table) -> list[dict[str, Any]]:
    """Fewer rows pass than the LIMIT asks for, so that only the bound can end the scan."""

    def above(query: str, floor: str, k: int | str) -> str:
        return _by_similarity(table, query, k, f"1 - ({table.distance(query)}) > {floor}")

    function = f"{table.name}_matches"
    lab.server.run(
        f"""CREATE FUNCTION {function}(query real[], threshold float8, most int) RETURNS SETOF int
            LANGUAGE sql STABLE AS $$ {above("query", "threshold", "most")} $$"""
    )
    searches = {
        "distance": table.nearest("q.v", 10, f"{table.distance('q.v')} < q.radius"),
        "similarity": above("q.v", "1 - q.radius", 10),
        "function": f"SELECT * FROM {function}(q.v, 1 - q.radius, 10)",
    }
    truth = radius_truth(table.data)
    return [
        {"form": form} | _bounded(lab, table, truth, search, rows)
        for form, search in searches.items()
        for rows in (PASSING_ROWS if form == "distance" else PASSING_ROWS[-1:])
    ]


def _radius(lab: Lab, table: Table) -> list[dict[str, Any]]:
    truth = radius_truth(table.data)
    search = table.nearest("q.v", None, f"{table.distance('q.v')} < q.radius")
    return [_bounded(lab, table, truth, search, rows) for rows in RADIUS_ROWS if rows < truth.rows]


def _join(lab: Lab, table: Table) -> list[dict[str, Any]]:
    """Times are for each outer row."""
    truth = join_truth(table.data)
    radius = float(np.quantile(truth.nearest[:, 0], WITH_NEAR_DUPLICATE))
    inner = table.nearest("a.v", None, f"{table.distance('a.v')} < {radius} AND t.id <> a.id")

    def statement(outer_rows: int) -> str:
        outer = f"(SELECT id, v FROM {table.name} ORDER BY id LIMIT {outer_rows})"
        return f"SELECT a.id, near.id FROM {outer} a, LATERAL ({inner}) near"

    def timed(plan: str, outer_rows: int) -> tuple[list[Any], float]:
        with lab.server.settings(plans.FORCE[plan]):
            plans.require(table, statement(outer_rows), plan)
            start = time.perf_counter()
            pairs = lab.server.run(statement(outer_rows))
            return pairs, (time.perf_counter() - start) * 1000 / outer_rows

    lab.server.run(f"CREATE INDEX ON {table.name} (id)")
    answers: list[list[int]] = [[] for _ in truth.nearest]
    passes = [timed("forest", len(answers)) for _ in range(TURNS)]
    for outer_id, inner_id in passes[0][0]:
        answers[outer_id].append(inner_id)
    return [
        {
            "found": float((truth.nearest < radius).sum(axis=1).mean()),
            "recall": truth.recall_within(answers, np.full(len(answers), radius)),
            "ms": statistics.median(ms for _, ms in passes),
            "scan_ms": timed("sequential", JOINED_SEQUENTIALLY)[1],
            "chosen": plans.chosen(table, statement(len(answers))),
        }
    ]
