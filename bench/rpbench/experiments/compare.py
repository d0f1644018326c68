"""rpforest beside pgvector's HNSW and IVFFlat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import floors, serving
from ..curves import Point, knob_at
from ..lab import Lab
from ..methods import METHODS, Method
from ..search import measure_point, sweep
from ..table import Table
from ..truth import Truth

IN_SERVICE = ("clients", "connect", "cold", "small-cache")
PARTS = ("curve", "default", "k100", *IN_SERVICE, "insert", "floors")
SERVICE_RECALL = 0.95


@dataclass(frozen=True)
class Plan:
    """What a set gets by default. Each pgvector index costs minutes."""

    methods: tuple[str, ...] = ("rpforest", "avx2", "hnsw", "ivfflat")
    parts: tuple[str, ...] = PARTS


WITH_BEST_CASE = Plan(tuple(METHODS))
RATIO_ONLY = Plan(("rpforest", "hnsw"), ("curve", "default", "insert"))
PLANS = {
    "fashion": WITH_BEST_CASE,
    "glove": Plan(),
    "minilm": WITH_BEST_CASE,
    "mpnet": Plan(),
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
    truth = Truth(lab.load(spec))
    for name in lab.choices.methods or plan.methods:
        if name == "avx2" and not lab.choices.methods and lab.machine["Kernels"] != "avx512":
            continue
        variants = lab.choices.index_options if name == "rpforest" else []
        for options in variants or [""]:
            method = METHODS[name].with_options(options)
            with lab.stage("compare", spec, method.name):
                _measure_method(lab, spec, truth, method, parts & _parts_of(name))
    if "floors" in parts:
        for kind in floors.FAISS_KINDS:
            lab.measure(("compare", spec, kind, "curves"), floors.faiss_curves, kind, truth)


def _parts_of(method: str) -> set[str]:
    if method == "rpforest":
        return set(PARTS)
    return set(PARTS) - {"floors"} if method == "hnsw" else {"curve", "default", "insert"}


def _build(table: Table) -> dict[str, float]:
    return {"seconds": table.build(), "bytes": table.index_bytes(), **table.data.shape}


def _measure_method(lab: Lab, spec: str, truth: Truth, method: Method, parts: set[str]) -> None:
    def measure(part: str, function: Callable[..., Any], *arguments: object) -> Any:
        key = ("compare", spec, method.name, part)
        return lab.measure(key, function, *arguments) if part in parts else None

    parts = parts | {"build"} | ({"curve", "service"} if parts.intersection(IN_SERVICE) else set())
    table = Table(lab.server, truth.data, method)
    if not measure("build", _build, table):
        return
    table.warm()
    budget = lab.budget(
        2 if method.name == "ivfflat" else 3, 200 if method.name == "ivfflat" else 500
    )
    brief = lab.budget(1, 150)
    curve: list[Point] | None = measure("curve", sweep, table, truth, budget)
    measure("default", measure_point, table, truth, budget)
    measure("k100", sweep, table, truth, lab.budget(1, 150, 300), 100)
    settings = {method.knob: knob_at(curve, SERVICE_RECALL)} if curve else None
    if settings:
        measure("service", measure_point, table, truth, brief, settings)
        measure("clients", serving.two_clients, table, settings, 1 if lab.quick else 3)
        measure("connect", serving.first_query, table, settings)
    measure("floors", floors.fetch_by_ctid, table, brief)
    if settings:
        measure("cold", serving.cold_pages, table, settings)
        measure("small-cache", serving.small_cache, table, truth, settings, brief)
    # Last, because the rows that it rolls back stay in the index.
    measure("insert", serving.insert_cost, table)
