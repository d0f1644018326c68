"""Tables of the paper's experiments."""

from ..experiments.paper import REFERENCE_TREES
from .markdown import NAMES, Tree, in_order, megabytes, number, set_name, table


def _accuracy(sets: Tree) -> str:
    runs = [(name, k, by_k[k]) for name, by_k in in_order(sets) for k in sorted(by_k, key=int)]
    trees = [f"{point['trees']} trees" for point in runs[0][2]] if runs else []
    rows = (
        [
            set_name(name),
            k,
            *(f"{point['missing']:.4f}" for point in points),
            points[0]["seeds"],
            megabytes(points[-1]["bytes"]),
        ]
        for name, k, points in runs
    )
    return table(["Set", "k", *trees, "Seeds", "Largest index, MB"], rows)


def _reference(sets: Tree) -> str:
    rows = (
        [
            set_name(name),
            tries,
            *(f"{point['missing']:.4f} ({point['reference']})" for point in points),
            points[0]["seeds"],
        ]
        for name, by_tries in in_order(sets)
        for tries, points in by_tries.items()
    )
    return table(
        [
            "Set",
            "nTry",
            *(f"{trees} tree{'s' * (trees > 1)}" for trees in REFERENCE_TREES),
            "Seeds",
        ],
        rows,
    )


def _speed(sets: Tree) -> str:
    def cell(run: Tree) -> str:
        seconds = f"{number(run['build_seconds'])} + {number(run['seconds'])}"
        return f"{seconds} (recall {run['recall']:.3f})" if "recall" in run else seconds

    methods = {
        "paper": "Paper's forest",
        "default": "Default forest",
        "kd-tree": "kd-tree",
        "ball tree": "Ball tree",
        "all cores": "On all cores",
    }
    rows = (
        [
            NAMES.get(name, name),
            f"{runs['rows']:,} x {runs['dimensions']}",
            *(cell(runs[method]) for method in methods),
        ]
        for name, runs in in_order(sets)
    )
    return table(["Set", "Rows x dimensions", *methods.values()], rows)


def regions(measured: Tree) -> dict[str, str]:
    tables = {"accuracy": _accuracy, "reference": _reference, "speed": _speed}
    return {name: make(measured.get(name, {})) for name, make in tables.items()}
