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
SHORT_BUILD_SECONDS, LONG_BUILD_SECONDS = 30, 300

Build = dict[str, float]
Builds = dict[Table, Build]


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
    if parts.intersection(IN_SERVICE):
        parts |= {"curve", "service"}
    truth = Truth(lab.load(spec))
    with lab.stage("compare", spec):
        tables = _load_all(lab, truth, lab.choices.methods or plan.methods)
        builds: Builds = {}
        # The full run comes last, so that an index that is kept meets its inserts only once.
        for number in range(lab.choices.runs, 0, -1):
            run = lab.for_run(number)
            builds = _build_all(run, spec, tables, _kept(builds))
            if number == 1:
                _measure_all(run, spec, truth, list(builds), parts)
            else:
                repeated = REPEATED_PARTS - {"insert"} if _kept(builds) else REPEATED_PARTS
                _measure_all(run, spec, truth, list(builds), parts & repeated)
    if "floors" in parts:
        for library in plan.libraries:
            lab.measure(("compare", spec, library, "curves"), floors.library_curves, library, truth)


def _measure_all(lab: Lab, spec: str, truth: Truth, tables: list[Table], parts: set[str]) -> None:
    for table in tables:
        table.warm()
    if "curve" in parts:
        _measure_curves(lab, spec, "curve", tables, truth)
    if "questions" in parts:
        _measure_questions(lab, spec, tables, truth)
    if "connect" in parts:
        _measure_first_queries(lab, spec, tables)
    for table in tables:
        _measure_method(lab, spec, truth, table, parts & _parts_of(table))


def _parts_of(table: Table) -> set[str]:
    name = table.method.name.partition(" ")[0]  # options follow it
    if name == "rpforest":
        return {*PARTS, "service"}
    if name in ("avx2", "hnsw"):
        return {*PARTS, "service"} - {"floors"}
    return {"default", "insert"}


def _load_all(lab: Lab, truth: Truth, names: Sequence[str]) -> list[Table]:
    has_better_kernels = lab.machine["Kernels"] == "avx512"
    return [
        Table(lab.server, truth.data, METHODS[name].with_options(options))
        for name in names
        if name != "avx2" or lab.choices.methods or has_better_kernels
        for options in (lab.choices.index_options if name == "rpforest" else []) or [""]
    ]


def _kept(builds: Builds) -> Builds:
    """The indexes that take too long to build again for each run."""
    return {
        table: build for table, build in builds.items() if build["seconds"] > LONG_BUILD_SECONDS
    }


def _build(table: Table, earlier_seconds: float = math.inf) -> Build:
    table.server.run("CHECKPOINT")
    seconds = min(table.build(), earlier_seconds)
    return {"seconds": seconds, "bytes": table.index_bytes(), **table.data.shape}


def _build_all(lab: Lab, spec: str, tables: list[Table], kept: Builds) -> Builds:
    """Where all builds are short, each is the better of two. A virtual machine's first touch of
    its memory can take a third of a short one's time."""

    def measure(table: Table, function: Callable[..., Build], *arguments: object) -> Any:
        key = ("compare", spec, table.method.name, "build")
        return lab.measure(key, function, table, *arguments)

    builds = {
        table: build
        for table in tables
        if (build := measure(table, kept.__getitem__ if table in kept else _build))
    }
    if all(build["seconds"] < SHORT_BUILD_SECONDS for build in builds.values()):
        for table, build in builds.items():
            measure(table, _build, build["seconds"])
    return builds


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
