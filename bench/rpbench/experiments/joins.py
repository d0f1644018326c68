"""rpforest_graph and rpforest_search, beside LATERAL joins and PyNNDescent."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import datasets
from ..cores import serial_share, watch_running
from ..curves import Point
from ..datasets import Dataset
from ..edges import graph_edges, recall_of_edges, run_edges, self_join_edges
from ..lab import Lab
from ..memory import private_bytes, with_peak
from ..server import CORES, Settings
from ..table import FORCE_INDEX, Table
from ..truth import Truth, own_neighbours

PARTS = ("graph", "pynndescent", "search")
SETS = ("texts", "fashion", "glove", "minilm", "poker")
DESCENT_SETS = ("fashion", "minilm")
DESCENT_NEIGHBOURS = (11, 15, 20, 30, 45, 60)
MEMORY, DEFAULT_MEMORY = "64MB", "4MB"
K = 10
SOURCES = 5000  # rows whose recall is measured, and that the self-join answers
QUERIES = 1000
TURNS = 5
SECONDS_FOR_TURNS = 30


def load(spec: str, quick: bool) -> Dataset:
    """Shuffled, so that the first rows are a fair sample. GloVe's are its commonest words."""
    data = datasets.load(spec, quick).head(queries=QUERIES)
    return replace(data, base=np.random.default_rng(0).permutation(data.base))


def graph_truth(data: Dataset) -> Truth:
    return own_neighbours(data, min(SOURCES, len(data.base) // 10))


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        with lab.stage("joins", spec):
            _measure_set(lab, spec)


def _measure_set(lab: Lab, spec: str) -> None:
    data = load(spec, lab.quick)
    table = Table(lab.server, data)
    table.build(processes=1)
    build = table.build(processes=1)  # the first touch of a shared buffer is slow
    lab.server.run(f"ALTER TABLE {table.name} RESET (parallel_workers)")
    table.warm()
    if lab.wants("search"):
        lab.measure(("joins", spec, "search"), _search, table, Truth(data))
    if lab.wants("graph"):
        truth = graph_truth(data)
        graph = lab.measure(("joins", spec, "graph"), _graph, table, truth, build)
        if graph and lab.wants("pynndescent") and (spec in DESCENT_SETS or lab.choices.sets):
            lab.measure(("joins", spec, "pynndescent"), _descent, truth, graph["graph"]["recall"])


def _in_turns(
    table: Table, runs: Mapping[str, tuple[str, Settings]], recall: Callable[[], float]
) -> dict[str, Any]:
    """The fastest of each statement's turns, of which slow ones get fewer.

    The first turn, in a new session, gives the recall and the memory that the statement adds.
    """
    server, deadline = table.server, time.monotonic() + SECONDS_FOR_TURNS
    results: dict[str, Any] = {}

    def take_turn(name: str) -> float:
        statement, settings = runs[name]
        with server.settings(settings):
            seconds = run_edges(table, statement)
        result = results.setdefault(name, {"seconds": seconds})
        result["seconds"] = min(result["seconds"], seconds)
        return seconds

    for name in runs:
        server.reconnect()
        idle_bytes = private_bytes(server.pid)
        peak = with_peak(server, partial(take_turn, name))[1]
        results[name] |= {"peak_bytes": peak - idle_bytes, "recall": recall()}
    for _ in range(2):  # it is short, and so suffers most from caches that others left cold
        take_turn("lateral")
    for _ in range(TURNS):
        for name in runs if time.monotonic() < deadline else []:
            take_turn(name)
    return results


def _search(table: Table, truth: Truth) -> dict[str, Any]:
    lateral = f"""SELECT q.id + 1 AS source, b.* FROM {table.queries} q, LATERAL (
                      SELECT ctid AS neighbor, {table.distance("q.v")} AS distance
                      FROM {table.name} t ORDER BY distance LIMIT {K}) b"""
    search = f"""SELECT query AS source, neighbor, distance FROM rpforest_search(
                     '{table.index}', ARRAY(SELECT v FROM {table.queries} ORDER BY id), {K})"""
    with table.server.settings(FORCE_INDEX):
        table.require_index(lateral)
    runs: dict[str, tuple[str, Settings]] = {
        "lateral": (lateral, FORCE_INDEX),
        "search": (search, {"work_mem": MEMORY}),
        "small": (search, {"work_mem": DEFAULT_MEMORY}),
    }
    timings = _in_turns(table, runs, lambda: recall_of_edges(table, truth, K, "source - 1"))
    return {"queries": len(truth.data.queries), **timings}


def _graph(table: Table, truth: Truth, build_seconds: float) -> dict[str, Any]:
    """The self-join answers a sample, and its time is scaled to all rows."""
    server, sources = table.server, len(truth.data.queries)
    server.run(
        f"CREATE TABLE sources AS SELECT ctid AS source, * FROM {table.name} WHERE id < {sources}"
    )
    lateral, graph = self_join_edges(table, K, "sources"), graph_edges(table, K, sources)
    with server.settings(FORCE_INDEX):
        table.require_index(lateral)
    runs: dict[str, tuple[str, Settings]] = {
        "lateral": (lateral, FORCE_INDEX),
        "graph": (graph, {"work_mem": MEMORY}),
        "small": (graph, {"work_mem": DEFAULT_MEMORY}),
    }
    parallel = {"work_mem": MEMORY, "max_parallel_workers_per_gather": CORES - 1}
    if CORES > 1:
        runs["parallel"] = (graph, parallel)
    timings = _in_turns(table, runs, lambda: recall_of_edges(table, truth, K))
    timings["lateral"]["seconds"] *= len(truth.data.base) / sources
    if CORES > 1:
        with server.settings(parallel):
            running = watch_running(server, CORES, partial(run_edges, table, graph))
        timings["parallel"] |= {"processes": CORES, "serial_share": serial_share(running)}
    return {**truth.data.shape, "build_seconds": build_seconds, **timings}


def _descent(truth: Truth, recall: float) -> list[Point]:
    """On one thread, with more neighbours until it has this recall. A small run compiles it."""
    from pynndescent import NNDescent

    base = np.ascontiguousarray(truth.data.base)
    metric = {"l2": "euclidean", "cosine": "cosine", "ip": "dot"}[truth.data.metric]
    NNDescent(base[:5000], metric, n_neighbors=K + 1, n_jobs=1)
    curve: list[Point] = []
    for neighbours in DESCENT_NEIGHBOURS:
        start = time.perf_counter()
        found = NNDescent(base, metric, n_neighbors=neighbours, n_jobs=1).neighbor_graph[0]
        ms = 1000 * (time.perf_counter() - start)
        answers = [ids[ids != row] for row, ids in enumerate(found[: len(truth.data.queries)])]
        curve.append({"recall": float(truth.recalls(answers, K).mean()), "ms": ms})
        if curve[-1]["recall"] >= recall:
            break
    return curve
