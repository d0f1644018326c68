"""rpforest beside pgvector's HNSW and IVFFlat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .. import datasets, floors, serving
from ..curves import knob_at
from ..lab import Lab
from ..methods import METHODS
from ..search import Budget, measure_point, sweep, sweep_in_turns
from ..server import Settings
from ..table import Table
from ..truth import Truth

IN_SERVICE = ("clients", "connect", "cold", "small-cache")
USUAL_PARTS = ("curve", "default", "k100", *IN_SERVICE, "insert", "floors")
PARTS = (*USUAL_PARTS, "questions")
REPEATED_PARTS = {"curve", "questions", "insert"}  # all that the ratios need
SERVICE_RECALL = 0.95
SHORT_BUILD_SECONDS = 30


@dataclass(frozen=True)
class Plan:
    """What a set gets by default. Each pgvector index costs minutes."""

    methods: tuple[str, ...] = ("rpforest", "avx2", "hnsw", "ivfflat")
    parts: tuple[str, ...] = USUAL_PARTS
    libraries: tuple[str, ...] = floors.LIBRARIES


WITH_BEST_CASE = Plan(tuple(METHODS))
RATIO_ONLY = Plan(("rpforest", "avx2", "hnsw"), ("curve", "default", "insert"))
PLANS = {
    "texts": Plan(("rpforest", "avx2", "hnsw"), PARTS, ("faiss-ivf", "rabitq")),
    "fashion": WITH_BEST_CASE,
    "glove": Plan(),
    "minilm": WITH_BEST_CASE,
    "mpnet": Plan(),
    "wide": replace(RATIO_ONLY, methods=("rpforest", "avx2", "hnsw", "halfvec")),
    "wider": replace(RATIO_ONLY, methods=("rpforest", "avx2", "halfvec")),  # too long for `vector`
    "million": RATIO_ONLY,
    "fashion:cosine": RATIO_ONLY,
    "glove-raw@100000:ip": RATIO_ONLY,
}


def run(lab: Lab) -> None:
    for spec in lab.sets(list(PLANS)):
        with lab.guard("compare", spec):
            _compare_on(lab, spec)


def _compare_on(lab: Lab, spec: str) -> None:
    plan = PLANS.get(spec, Plan())
    parts = {part for part in lab.choices.parts or plan.parts if lab.wants(part)}
    if lab.choices.run > 1:
        parts &= REPEATED_PARTS
    truth = Truth(lab.load(spec))
    if parts.intersection(IN_SERVICE):
        parts |= {"curve", "service"}
    with lab.stage("compare", spec):
        tables = _build_all(lab, spec, truth, lab.choices.methods or plan.methods)
        if "curve" in parts:
            _measure_curves(lab, spec, "curve", tables, truth)
        if "questions" in parts:
            _measure_questions(lab, spec, tables, truth)
        if "connect" in parts:
            _measure_first_queries(lab, spec, tables)
        for table in tables:
            _measure_method(lab, spec, truth, table, parts & _parts_of(table))
    if "floors" in parts:
        for library in plan.libraries:
            lab.measure(("compare", spec, library, "curves"), floors.library_curves, library, truth)


def _parts_of(table: Table) -> set[str]:
    name = table.method.name.partition(" ")[0]  # options follow it
    if name == "rpforest":
        return {*PARTS, "service"}
    if name in ("avx2", "hnsw"):
        return {*PARTS, "service"} - {"floors"}
    return {"default", "insert"}


def _build(table: Table, earlier_seconds: float = math.inf) -> dict[str, float]:
    table.server.run("CHECKPOINT")
    seconds = min(table.build(), earlier_seconds)
    return {"seconds": seconds, "bytes": table.index_bytes(), **table.data.shape}


def _build_all(lab: Lab, spec: str, truth: Truth, names: Sequence[str]) -> list[Table]:
    """Where all builds are short, each is the better of two. A virtual machine's first touch of
    its memory can take a third of a short one's time."""
    seconds: dict[Table, float] = {}
    for name in names:
        if name == "avx2" and not lab.choices.methods and lab.machine["Kernels"] != "avx512":
            continue
        for options in (lab.choices.index_options if name == "rpforest" else []) or [""]:
            table = Table(lab.server, truth.data, METHODS[name].with_options(options))
            if built := lab.measure(("compare", spec, table.method.name, "build"), _build, table):
                seconds[table] = built["seconds"]
    if all(first < SHORT_BUILD_SECONDS for first in seconds.values()):
        for table, first in seconds.items():
            lab.measure(("compare", spec, table.method.name, "build"), _build, table, first)
    for table in seconds:
        table.warm()
    return list(seconds)


def _budget(lab: Lab, table: Table) -> Budget:
    return lab.budget(2, 200) if table.method.name == "ivfflat" else lab.budget(3, 500)


def _measure_curves(lab: Lab, spec: str, part: str, tables: list[Table], truth: Truth) -> None:
    curves = sweep_in_turns(tables, truth, lambda table: _budget(lab, table))
    for table, curve in zip(tables, curves, strict=True):
        lab.measure(("compare", spec, table.method.name, part), list, curve)


def _measure_questions(lab: Lab, spec: str, tables: list[Table], truth: Truth) -> None:
    asked = replace(truth.data, queries=datasets.questions()[: len(truth.data.queries)])
    for table in tables:
        table.set_queries(asked.queries)
    _measure_curves(lab, spec, "questions", tables, Truth(asked))
    for table in tables:
        table.set_queries(truth.data.queries)


def _service_settings(lab: Lab, spec: str, table: Table) -> Settings:
    curve = lab.results.tree("compare")[spec][table.method.name]["curve"]
    return {table.method.knob: knob_at(curve, SERVICE_RECALL)}


def _measure_first_queries(lab: Lab, spec: str, tables: list[Table]) -> None:
    served = [table for table in tables if "connect" in _parts_of(table)]
    times = serving.first_queries(
        [(table, _service_settings(lab, spec, table)) for table in served]
    )
    for table, time in zip(served, times, strict=True):
        lab.measure(("compare", spec, table.method.name, "connect"), dict, time)


def _measure_method(lab: Lab, spec: str, truth: Truth, table: Table, parts: set[str]) -> None:
    method = table.method

    def measure(part: str, function: Callable[..., Any], *arguments: object) -> Any:
        key = ("compare", spec, method.name, part)
        return lab.measure(key, function, *arguments) if part in parts else None

    table.warm()
    budget, brief = _budget(lab, table), lab.budget(1, 150)
    measure("default", measure_point, table, truth, budget)
    measure("k100", sweep, table, truth, lab.budget(1, 150, 300), 100)
    settings = _service_settings(lab, spec, table) if "service" in parts else None
    if settings:
        measure("service", measure_point, table, truth, brief, settings)
        measure("clients", serving.two_clients, table, settings, 1 if lab.quick else 3)
    measure("floors", floors.fetch_by_ctid, table, brief)
    if settings:
        measure("cold", serving.cold_pages, table, settings)
        measure("small-cache", serving.small_cache, table, truth, settings, brief)
    # Last, because the rows that it rolls back stay in the index.
    measure("insert", serving.insert_cost, table)
