"""Filters on the columns that the index keeps, beside pgvector's iterative scan."""

import time
from dataclasses import replace
from functools import partial

from .. import documents, plans
from ..curves import Point
from ..documents import Documents, Filter
from ..lab import Lab
from ..methods import HNSW, RPFOREST, Method
from ..search import Contender, for_each_query, run_queries, summarise, time_in_turns
from ..table import FORCE_INDEX, Table
from ..truth import Truth
from .tenants import measure_index

PARTS = ("unrelated", "opposed")
SETS = ("texts",)
COLUMNS = "{v}, created_at, lang, tags"
TARGETS = (0.95, 0.99)
RECALL = 0.99  # at which the two indexes are compared
CLIMB_SECONDS = 30  # after which HNSW is given no higher rung for a filter

# Past its highest setting, HNSW can still be asked for more rows, of which a sort keeps ten.
FETCHED_ROWS = (20, 40, 80)

# pgvector at its fastest, with no limit that could leave an answer short.
ITERATIVE = replace(
    HNSW,
    ladder=(10, 40, 160, 400, 1000),
    settings={
        "hnsw.iterative_scan": "relaxed_order",
        "hnsw.max_scan_tuples": 2**31 - 1,
        "hnsw.scan_mem_multiplier": 1000,
    },
)


def truth_of(docs: Documents, kept: Filter) -> Truth:
    return Truth(docs.asked(kept.opposed), kept.keep)


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        docs = documents.load(spec, lab.quick)
        for method in (RPFOREST, ITERATIVE):
            if method.name in (lab.choices.methods or [method.name]):
                with lab.stage("kept", spec, method.name):
                    _run_method(lab, spec, docs, method)


def _run_method(lab: Lab, spec: str, docs: Documents, method: Method) -> None:
    table = Table(lab.server, docs.data, method, docs.columns)
    if method is RPFOREST:
        lab.measure(("kept", spec, "index"), measure_index, lab, table, COLUMNS)
    else:
        table.build()
        table.warm()
    for kept in documents.filters(docs.columns):
        kind = PARTS[kept.opposed]
        if lab.wants(kind):
            truth = truth_of(docs, kept)
            table.set_queries(truth.data.queries)
            key = ("kept", spec, kind, kept.columns, f"{kept.share:g}", method.name)
            measure = _forest_curve if method is RPFOREST else _hnsw_curve
            lab.measure(key, measure, lab, table, truth, kept.where)


def _forest_curve(lab: Lab, table: Table, truth: Truth, where: str) -> list[Point]:
    """Each point also has the time of the same queries with no filter, taken in turns."""
    filtered, unfiltered = (
        partial(for_each_query, table, table.nearest("q.v", 10, clause))
        for clause in (where, "true")
    )

    def point(target: float) -> Point:
        with lab.server.settings({**FORCE_INDEX, RPFOREST.knob: target}):
            plans.require_conditions(table, filtered(1))
            plans.require(table, unfiltered(1), "forest")
            (answers, ms), (_, unfiltered_ms) = time_in_turns(
                lab.server, [Contender(filtered), Contender(unfiltered)], lab.budget(0.5, 100)
            )
        return {"knob": target, "ms": ms, "unfiltered_ms": unfiltered_ms} | summarise(
            truth, answers, 10
        )

    curve = [point(target) for target in TARGETS]
    # A higher target lets the time at exactly RECALL be interpolated.
    return curve if curve[-1]["recall"] >= RECALL else [*curve, point(0.999)]


def _hnsw_rungs(share: float) -> list[tuple[float, int]]:
    """Settings and rows to fetch. All settings at which a first search finds no row are alike."""
    *lower, highest = ITERATIVE.ladder
    settings = [*(ef_search for ef_search in lower if ef_search * share >= 1), highest]
    return [(ef_search, 10) for ef_search in settings] + [(highest, n) for n in FETCHED_ROWS]


def _hnsw_curve(lab: Lab, table: Table, truth: Truth, where: str) -> list[Point]:
    """A query can take seconds, so each rung gets one pass, over as many as the lowest fits."""
    budget = lab.budget(4, 3, 200)

    def point(rung: tuple[float, int], queries: int) -> Point:
        ef_search, fetched = rung
        search = table.nearest("q.v", 10, where)
        if fetched > 10:
            search = table.nearest_of_fetched("q.v", 10, fetched, where)
        with lab.server.settings({**FORCE_INDEX, **ITERATIVE.settings, HNSW.knob: ef_search}):
            table.require_index(for_each_query(table, search, 1))
            answers, ms = run_queries(lab.server, for_each_query(table, search, queries))
        return {"knob": ef_search, "fetched": fetched, "ms": ms} | summarise(truth, answers, 10)

    deadline = time.monotonic() + CLIMB_SECONDS * lab.choices.effort
    lowest, *higher = _hnsw_rungs(truth.rows / len(table.data.base))
    pilot = point(lowest, budget.fewest)
    queries = budget.queries(pilot["ms"])
    curve = [pilot if queries == budget.fewest else point(lowest, queries)]
    for rung in higher:
        if curve[-1]["recall"] >= RECALL or time.monotonic() > deadline:
            break
        curve.append(point(rung, queries))
    return curve
