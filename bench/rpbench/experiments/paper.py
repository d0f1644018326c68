"""The experiments of Yan, Wang, Wang, Wang and Li, through SQL."""

import time
from functools import partial
from typing import Any

import numpy as np
from sklearn.neighbors import BallTree, KDTree

from .. import generated
from ..cache import Array
from ..datasets import Dataset, paper_set
from ..edges import graph_edges, neighbours, recall_of_edges, run_edges
from ..lab import Lab
from ..server import CORES, Settings
from ..table import Table
from ..truth import Truth, distances, own_neighbours

PARTS = ("accuracy", "tries", "reference", "speed")
TRIES = {
    "segmentation": 3,
    "parkinsons": 3,
    "wdbc": 1,
    "musk": 10,
    "arcene": 50,
    "faces": 1,
}  # the paper's nTry
TREES = (10, 20, 40, 60, 80, 100)
LEAF_SIZE = {5: 20, 10: 30}  # by k
SPEED_SETS = ("parkinsons", "musk", "usps", "poker", "hands")
SPEED_MEMORY = "256MB"
SPEED_TURNS = 3
HANDS = 500_000
SPEED_SOURCES = 5000  # of those, whose recall is measured
SEEDS = 3
SAMPLE = 1000
ONE_LEAF = {"rpforest.probes": 1}

# Missing rates of a separate NumPy implementation of the paper's algorithms, by (set, nTry) and
# REFERENCE_TREES: k = 5, leaves of 20, every row a query, each the mean of two or three runs.
REFERENCE_TREES = (1, 10, 20, 40)
REFERENCE = {
    ("wdbc", 1): (0.49, 0.0045, 0, 0),
    ("segmentation", 3): (0.45, 0.0097, 0.0016, 0.0003),
    ("parkinsons", 3): (0.32, 0.0048, 0.0004, 0),
    ("musk", 1): (0.67, 0.139, 0.037, 0.0046),
    ("musk", 10): (0.62, 0.077, 0.014, 0.0013),
    ("faces", 1): (0.81, 0.184, 0.045, 0.0065),
    ("arcene", 50): (0.58, 0.0095, 0, 0),
}


def paper_options(trees: int, k: int, tries: int, seed: int = 1) -> str:
    shape = f"trees = {trees}, leaf_size = {LEAF_SIZE[k]}"
    return f"{shape}, direction = random, tries = {tries}, cut = uniform, seed = {seed}"


def run(lab: Lab) -> None:
    for name in lab.sets(list(dict.fromkeys([*TRIES, *SPEED_SETS]))):
        with lab.stage("paper", name):
            _measure_set(lab, name)


def _measure_set(lab: Lab, name: str) -> None:
    points = generated.hands(HANDS) if name == "hands" else paper_set(name)
    points = points[: 100 if points.shape[1] > 1000 else 500] if lab.quick else points
    truth = own_neighbours(Dataset(points, points), SPEED_SOURCES if name == "hands" else None)
    table = Table(lab.server, truth.data.head(queries=1))
    trees = TREES[:2] if lab.quick else TREES
    if lab.wants("accuracy") and name in TRIES:
        for k in LEAF_SIZE:
            lab.measure(
                ("paper", "accuracy", name, str(k)),
                _by_trees,
                lab,
                table,
                truth,
                trees,
                k,
                TRIES[name],
            )
    if lab.wants("tries") and name == "musk":
        for tries in (1, 3, 10, 30):
            lab.measure(
                ("paper", "tries", str(tries)), _by_trees, lab, table, truth, trees[:3], 5, tries
            )
    for (known, tries), expected in REFERENCE.items():
        if lab.wants("reference") and known == name:
            key = ("paper", "reference", name, str(tries))
            lab.measure(key, _against_reference, lab, table, truth, tries, expected)
    if lab.wants("speed") and name in SPEED_SETS:
        lab.measure(("paper", "speed", name), _all_rows_speed, table, truth, TRIES.get(name, 1))


def _measures(table: Table, truth: Truth, k: int) -> tuple[float, float]:
    """The missing rate, and the mean k-th distance found as a multiple of the true one."""
    base = truth.data.base
    with table.server.settings(ONE_LEAF):
        run_edges(table, graph_edges(table, k, len(base)))
    graph = neighbours(table, len(base))
    full = [row for row, found in enumerate(graph) if len(found) == k]
    found = sum(distances(base[graph[row][-1:]], base[row], "l2")[0] for row in full)
    return 1 - float(truth.recalls(graph, k).mean()), float(
        found / truth.nearest[full, k - 1].sum()
    )


def _by_trees(
    lab: Lab, table: Table, truth: Truth, counts: tuple[int, ...], k: int, tries: int
) -> list[Any]:
    seeds = 1 if lab.quick else max(1, round(SEEDS * lab.choices.effort))
    points = []
    for trees in counts:
        runs = []
        for seed in range(1, seeds + 1):
            # Without workers a seed repeats its forest.
            table.build(paper_options(trees, k, tries, seed), processes=1)
            runs.append(_measures(table, truth, k))
        missing, distance = np.mean(runs, axis=0).tolist()
        points.append(
            {
                "trees": trees,
                "missing": missing,
                "distance": distance,
                "seeds": len(runs),
                "bytes": table.index_bytes(),
            }
        )
    return points


def _against_reference(
    lab: Lab, table: Table, truth: Truth, tries: int, expected: tuple[float, ...]
) -> list[Any]:
    points = _by_trees(lab, table, truth, REFERENCE_TREES, 5, tries)
    return [point | {"reference": rate} for point, rate in zip(points, expected, strict=True)]


def _time_forest(
    table: Table, truth: Truth, options: str, settings: Settings, processes: int = 1
) -> dict[str, float]:
    build = table.build(options, processes)
    workers = {"max_parallel_workers_per_gather": processes - 1}
    with table.server.settings({**settings, **workers, "work_mem": SPEED_MEMORY}):
        seconds = run_edges(table, graph_edges(table, 5, len(truth.data.queries)))
    return {"build_seconds": build, "seconds": seconds, "recall": recall_of_edges(table, truth, 5)}


def _time_tree(kind: type, points: Array) -> dict[str, float]:
    """It answers a sample, and its time is scaled to all rows."""
    sample = np.random.default_rng(0).permutation(points)[:SAMPLE]
    start = time.perf_counter()
    tree = kind(points)
    built = time.perf_counter()
    tree.query(sample, k=6)
    seconds = (time.perf_counter() - built) * len(points) / len(sample)
    return {"build_seconds": built - start, "seconds": seconds}


def _all_rows_speed(table: Table, truth: Truth, tries: int) -> dict[str, Any]:
    """The methods take turns, and the fastest of each counts."""
    points = truth.data.base.astype(np.float64)
    forest = partial(_time_forest, table, truth, paper_options(40, 5, tries), ONE_LEAF)
    methods = {
        "paper": forest,
        "all cores": partial(forest, CORES),
        "default": partial(_time_forest, table, truth, "", {}),
        "kd-tree": partial(_time_tree, KDTree, points),
        "ball tree": partial(_time_tree, BallTree, points),
    }
    turns = [
        {name: method() for name, method in methods.items()}
        for _ in range(1 if len(points) >= HANDS else SPEED_TURNS)
    ]
    return {
        **truth.data.shape,
        **{
            name: min(
                (turn[name] for turn in turns),
                key=lambda run: run["build_seconds"] + run["seconds"],
            )
            for name in methods
        },
    }
