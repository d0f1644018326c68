"""Tables of rpforest_graph and rpforest_search."""

from ..curves import time_at
from ..experiments.joins import DEFAULT_MEMORY, MEMORY
from .markdown import Tree, in_order, megabytes, number, ratio, set_name, table


def _measured(sets: Tree, part: str) -> list[tuple[str, Tree]]:
    return [(set_name(spec), parts[part]) for spec, parts in in_order(sets) if part in parts]


def _timed(run: Tree, unit: float = 1) -> str:
    return f"{number(run['seconds'] * unit)} ({run['recall']:.3f})"


def _faster(runs: Tree, ours: str) -> list[str]:
    return [ratio(runs["lateral"]["seconds"], runs[name]["seconds"]) for name in (ours, "small")]


def _graphs(sets: Tree) -> str:
    rows = (
        [
            name,
            f"{runs['rows']:,} x {runs['dimensions']}",
            _timed(runs["lateral"]),
            _timed(runs["graph"]),
            *_faster(runs, "graph"),
            " / ".join(megabytes(runs[each]["peak_bytes"]) for each in ("graph", "small")),
        ]
        for name, runs in _measured(sets, "graph")
    )
    header = ["Set", "Rows x dimensions", "LATERAL self-join, s", "`rpforest_graph`, s"]
    peak = f"Peak memory in MB, at {MEMORY} / {DEFAULT_MEMORY}"
    return table([*header, "Faster by", f"With {DEFAULT_MEMORY}", peak], rows)


def _descent(sets: Tree) -> str:
    def row(spec: str, parts: Tree) -> list[str]:
        ours, curve = parts["graph"], parts["pynndescent"]
        seconds = ours["build_seconds"] + ours["graph"]["seconds"]
        theirs = time_at(curve, ours["graph"]["recall"])
        over = "" if theirs else "over "
        theirs = (theirs or curve[-1]["ms"]) / 1000
        return [
            set_name(spec),
            f"{ours['graph']['recall']:.3f}",
            f"{number(ours['build_seconds'])} + {number(ours['graph']['seconds'])}",
            over + number(theirs),
            over + ratio(theirs, seconds),
        ]

    rows = (row(spec, parts) for spec, parts in in_order(sets) if "pynndescent" in parts)
    return table(["Set", "Recall", "Build + graph, s", "PyNNDescent, s", "Faster by"], rows)


def _searches(sets: Tree) -> str:
    rows = (
        [
            name,
            _timed(runs["lateral"], 1000),
            _timed(runs["search"], 1000),
            *_faster(runs, "search"),
        ]
        for name, runs in _measured(sets, "search")
    )
    header = ["Set", "LATERAL, ms", "`rpforest_search`, ms", "Faster by"]
    return table([*header, f"With {DEFAULT_MEMORY}"], rows)


def regions(sets: Tree) -> dict[str, str]:
    return {
        "graph": _graphs(sets),
        "pynndescent": _descent(sets),
        "search": _searches(sets),
    }
