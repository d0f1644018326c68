"""The experiments of Yan, Wang, Wang, Wang and Li, through SQL."""

import time
from typing import Any

import numpy as np
from sklearn.neighbors import BallTree, KDTree

from ..cache import Array
from ..datasets import Dataset, paper_set
from ..lab import Lab
from ..table import FORCE_INDEX, Table
from ..truth import Truth, distances

PARTS = ("accuracy", "tries", "reference", "speed", "graph")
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
SPEED_SETS = ("parkinsons", "musk", "usps", "poker")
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


def own_neighbours(points: Array, queries: int | None = None) -> Truth:
    return Truth(Dataset(points, points[:queries]), leave_out=True)


def graph_truth(data: Dataset) -> Truth:
    return own_neighbours(data.base, len(data.base) // 10)


def paper_options(trees: int, k: int, tries: int, seed: int = 1) -> str:
    shape = f"trees = {trees}, leaf_size = {LEAF_SIZE[k]}"
    return f"{shape}, direction = random, tries = {tries}, cut = uniform, seed = {seed}"


def run(lab: Lab) -> None:
    for name in lab.sets(list(dict.fromkeys([*TRIES, *SPEED_SETS]))):
        with lab.stage("paper", name):
            _measure_set(lab, name)
    if lab.wants("graph"):
        with lab.stage("paper", "graph"):
            lab.measure(("paper", "graph"), _graph_against_lateral, lab)


def _measure_set(lab: Lab, name: str) -> None:
    points = paper_set(name)
    truth = own_neighbours(
        points[: 100 if points.shape[1] > 1000 else 500] if lab.quick else points
    )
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


def _neighbours(table: Table, edges: str, first: int) -> list[list[int]]:
    """The neighbours of the first rows in a result of rpforest_graph, nearest first."""
    found = dict(
        table.server.run(
            f"""SELECT a.id, array_agg(b.id ORDER BY g.rank)
                FROM {edges} g
                JOIN {table.name} a ON a.ctid = g.source JOIN {table.name} b ON b.ctid = g.neighbor
                WHERE a.id < {first} GROUP BY a.id"""
        )
    )
    return [found.get(row, []) for row in range(first)]


def _measures(table: Table, truth: Truth, k: int) -> tuple[float, float]:
    """The missing rate, and the mean k-th distance found as a multiple of the true one."""
    base = truth.data.base
    with table.server.settings(ONE_LEAF):
        graph = _neighbours(table, f"rpforest_graph('{table.index}', {k})", len(base))
    full = [row for row, neighbours in enumerate(graph) if len(neighbours) == k]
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


def _time_graph(table: Table, truth: Truth, k: int) -> dict[str, float]:
    """The time for the whole graph, kept in a table so that it is computed once."""
    server = table.server
    seconds = server.seconds(
        f"CREATE TEMP TABLE edges AS SELECT * FROM rpforest_graph('{table.index}', {k})"
    )
    graph = _neighbours(table, "edges", len(truth.data.queries))
    server.run("DROP TABLE edges")
    return {"seconds": seconds, "recall": float(truth.recalls(graph, k).mean())}


def _all_rows_speed(table: Table, truth: Truth, tries: int) -> dict[str, Any]:
    """On one core. scikit-learn answers a sample, and its time is scaled to all rows."""
    result: dict[str, Any] = dict(truth.data.shape)
    for name, options, settings in (
        ("paper", paper_options(40, 5, tries), ONE_LEAF),
        ("default", "", {}),
    ):
        build = table.build(options, processes=1)
        with table.server.settings(settings):
            result[name] = {"build_seconds": build, **_time_graph(table, truth, 5)}
    points = truth.data.base.astype(np.float64)
    sample = np.random.default_rng(0).permutation(points)[:SAMPLE]
    for name, kind in (("kd-tree", KDTree), ("ball tree", BallTree)):
        start = time.perf_counter()
        tree = kind(points)
        built = time.perf_counter()
        tree.query(sample, k=6)
        seconds = (time.perf_counter() - built) * len(points) / len(sample)
        result[name] = {"build_seconds": built - start, "seconds": seconds}
    return result


def _graph_against_lateral(lab: Lab) -> dict[str, Any]:
    """Both under default settings. The join answers a tenth of the rows, and its time is scaled."""
    truth = graph_truth(lab.load("fashion"))
    points, sample = truth.data.base, len(truth.data.queries)
    table = Table(lab.server, truth.data.head(queries=1))
    table.build()
    table.warm()
    lab.server.run(
        f"CREATE TABLE outer_rows AS SELECT * FROM {table.name} WHERE id < {sample} ORDER BY id"
    )
    join = f"""SELECT a.id, array_agg(b.id) FROM outer_rows a,
               LATERAL ({table.nearest("a.v", 10, "t.id <> a.id")}) b GROUP BY a.id"""
    with lab.server.settings(FORCE_INDEX):
        table.require_index(join)
        start = time.perf_counter()
        found = dict(lab.server.run(join))
        seconds = (time.perf_counter() - start) * len(points) / sample
    recall = float(truth.recalls([found[row] for row in range(sample)], 10).mean())
    return {
        "rows": len(points),
        "lateral": {"seconds": seconds, "recall": recall},
        "graph": _time_graph(table, truth, 10),
    }
