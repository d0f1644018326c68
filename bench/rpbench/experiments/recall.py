"""The recall that was asked for against the recall delivered, and exact mode."""

import statistics
from dataclasses import replace
from typing import Any

import numpy as np

from .. import datasets
from ..curves import Point
from ..datasets import OPERATORS, Dataset, parse
from ..lab import Lab
from ..search import Budget, best_time, measure_point
from ..server import Settings
from ..table import FORCE_INDEX, Table
from ..truth import Truth

PARTS = ("matrix", "unlike", "exact", "questions")
SETS = (
    *("fashion", "glove", "minilm"),
    *("segmentation", "parkinsons", "wdbc", "musk", "usps", "poker"),
    *("uniform", "clusters", "plane", "cube"),
)
TARGETS = (0.9, 0.95, 0.99)
QUERIES = {1: 3000, 10: 3000, 100: 500}  # by k: a hundred neighbours average out within a query
UNLIKE_QUERIES = 200
EXACT_TURNS = 5
EXAMPLES = 1000

# Real queries that are unlike a set's rows.
QUESTIONS = {"texts": datasets.questions, "minilm": datasets.words}


def cases(name: str) -> list[str]:
    """The set under each distance, or under the one that it names."""
    if ":" in name:
        return [name]
    # Rows of unit length would make inner product the same problem as cosine.
    return [
        f"{'glove-raw' if (name, metric) == ('glove', 'ip') else name}:{metric}"
        for metric in OPERATORS
    ]


def unlike_queries(data: Dataset) -> Dataset:
    """Queries with each column shuffled alone: the rows' ranges, and none of their structure."""
    return replace(
        data, queries=np.random.default_rng(0).permuted(data.queries, axis=0)[:UNLIKE_QUERIES]
    )


def run(lab: Lab) -> None:
    for name in lab.sets(SETS) if lab.wants("matrix", "unlike", "exact") else ():
        with lab.stage("recall", name):
            _measure_set(lab, name)
    for name in lab.sets(list(QUESTIONS)) if lab.wants("questions") else ():
        if name in QUESTIONS:
            with lab.stage("recall", name, "questions"):
                lab.measure(("recall", f"{name}:l2", "questions"), _questions, lab, name)


def _measure_set(lab: Lab, name: str) -> None:
    tables: dict[str, Table] = {}
    for spec in cases(name):
        source, _, metric = parse(spec)
        if metric != "l2" and not lab.wants("matrix"):
            continue
        if source not in tables:
            tables[source] = Table(lab.server, lab.load(spec))
        table = tables[source]
        table.data = replace(table.data, metric=metric)
        truth = Truth(table.data)
        with lab.guard("recall", spec):
            table.build()
            table.warm()
            if lab.wants("matrix"):
                lab.measure(("recall", spec, "matrix"), _matrix, table, truth)
            if lab.wants("exact") and metric == "l2":
                lab.measure(("recall", spec, "exact"), _exact, lab, table, truth)
            if lab.wants("unlike") and metric == "l2":
                lab.measure(("recall", spec, "unlike"), _unlike, table)


def _matrix(table: Table, truth: Truth) -> list[Point]:
    return [
        {"k": k, "target": target}
        | measure_point(table, truth, Budget(0, count, count), {"rpforest.recall": target}, k)
        for k, count in QUERIES.items()
        for target in TARGETS
    ]


def _exact(lab: Lab, table: Table, truth: Truth) -> dict[str, Any]:
    exact = {"rpforest.recall": 1}
    point = measure_point(table, truth, lab.budget(0.5, 30), exact)
    distances = f"SELECT {table.distance('q.v')} FROM {table.name} t ORDER BY 1 LIMIT 10"
    scan, search = {"enable_indexscan": "off"}, {**FORCE_INDEX, **exact}

    def ask(settings: Settings, budget: Budget) -> tuple[list[Any], float]:
        with lab.server.settings(settings):
            return best_time(table, distances, budget)

    scanned, _ = ask(scan, lab.budget(0.2, 5))
    once = Budget(0, len(scanned), len(scanned))
    indexed, _ = ask(search, once)
    turns = [(ask(scan, once)[1], ask(search, once)[1]) for _ in range(EXACT_TURNS)]
    scan_ms, index_ms = map(statistics.median, zip(*turns, strict=True))
    return {
        "index": {**point, "ms": index_ms},
        "scan_ms": scan_ms,
        "compared": len(scanned),
        "same": indexed == scanned,
    }


def _unlike(table: Table) -> Point:
    usual = table.data.queries
    table.set_queries(unlike_queries(table.data).queries)
    try:
        return measure_point(table, Truth(table.data), Budget(0.5, 50))
    finally:
        table.set_queries(usual)


def _questions(lab: Lab, name: str) -> dict[str, list[Point]]:
    """The examples are other questions than those that recall is measured on."""
    asked = QUESTIONS[name]()
    examples, queries = asked[:EXAMPLES], asked[EXAMPLES:]
    data = replace(lab.load(name), queries=queries)
    table, truth = Table(lab.server, data), Truth(data)
    table.build()
    table.warm()

    def measure() -> list[Point]:
        budget = Budget(0, len(queries), len(queries))
        return [
            {"target": target} | measure_point(table, truth, budget, {"rpforest.recall": target})
            for target in TARGETS
        ]

    untuned = measure()
    lab.server.run(
        "SELECT FROM rpforest_tune(%s, examples => %s::real[])", [table.index, examples.tolist()]
    )
    return {"untuned": untuned, "tuned": measure()}
