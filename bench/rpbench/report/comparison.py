"""Tables of rpforest beside its peers, and of where its time goes."""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..curves import Point, time_at
from ..floors import LIBRARIES
from .markdown import (
    NAMES,
    Tree,
    dig,
    in_order,
    megabytes,
    number,
    ratio,
    recall_and_time,
    set_name,
    table,
)

RECALLS = (0.95, 0.99)
ASKED = "asked questions"


def time_cell(curve: Sequence[Point] | None, recall: float) -> str:
    if not curve:
        return ""
    ms = time_at(curve, recall)
    if ms is None:
        return f"only {recall_and_time(curve[-1])}"
    return (
        number(ms) if curve[0]["recall"] <= recall else f"{number(ms)} ({curve[0]['recall']:.3f})"
    )


class Ratio(NamedTuple):
    value: float
    text: str


def _ratio(theirs: float | None, ours: float | None) -> Ratio | None:
    return Ratio(theirs / ours, ratio(theirs, ours)) if theirs and ours and ours > 0 else None


def speedup(
    ours: Sequence[Point] | None, theirs: Sequence[Point] | None, recall: float
) -> Ratio | None:
    if not ours or not theirs:
        return None
    our_ms, their_ms = time_at(ours, recall), time_at(theirs, recall)
    if our_ms is None:
        return Ratio(0, "not reached")
    if not their_ms:
        return Ratio(theirs[-1]["ms"] / our_ms, f"over {ratio(theirs[-1]['ms'], our_ms)}")
    cheapest = f" ({theirs[0]['recall']:.3f})" if theirs[0]["recall"] > recall else ""
    return Ratio(their_ms / our_ms, ratio(their_ms, our_ms) + cheapest)


def _median(ratios: Iterable[Ratio | None]) -> str:
    """Of an even number, the lower of the middle two."""
    measured = [each for each in ratios if each]
    return statistics.median_low(measured).text if measured else ""


def _indexes(compared: Tree) -> Iterator[tuple[list[str], Tree]]:
    for spec, methods in in_order(compared):
        for method, parts in in_order(methods):
            if method not in LIBRARIES:
                yield [set_name(spec), NAMES.get(method, method)], parts


def _ratio_rows(spec: str, pairs: list[tuple[Tree, Tree]]) -> Iterator[list[str]]:
    """Each pair is our parts and theirs in one run."""

    def speedups(part: str) -> list[str]:
        return [
            _median(speedup(we.get(part), they.get(part), recall) for we, they in pairs)
            for recall in RECALLS
        ]

    build = pairs[0][0]["build"]
    costs = [
        _median(_ratio(dig(they, *cost), dig(we, *cost)) for we, they in pairs)
        for cost in (("build", "seconds"), ("insert", "ms"), ("build", "bytes"))
    ]
    shape, runs = f"{build['rows']:,} x {build['dimensions']}", str(len(pairs))
    yield [set_name(spec), shape, *speedups("curve"), *costs, runs]
    if any(asked := speedups("questions")):
        yield [f"{set_name(spec)}, {ASKED}", "", *asked, "", "", "", runs]


def ratios(runs: Sequence[Tree], ours: str, theirs: str) -> str:
    """Each ratio is taken within a run, and its median over the runs is shown."""
    rows: list[list[str]] = []
    for spec, _ in in_order(runs[0]):
        pairs = [
            (run[spec][ours], run[spec][theirs])
            for run in runs
            if dig(run, spec, ours, "build") and dig(run, spec, theirs, "build")
        ]
        rows += _ratio_rows(spec, pairs) if pairs else []
    queries = [f"Query at {recall}" for recall in RECALLS]
    return table(["Set", "Rows x dimensions", *queries, "Build", "Insert", "Size", "Runs"], rows)


def _ratios_to_hnsw(runs: Sequence[Tree]) -> str:
    """A second table is there only on a CPU that has better kernels than AVX2's."""
    best, held = ratios(runs, "rpforest", "hnsw"), ratios(runs, "avx2", "hnsw")
    return f"{best}\n\nWith rpforest held to its AVX2 kernels:\n\n{held}".strip() if held else best


def _queries(compared: Tree) -> str:
    header = ["Set", "Index", "ms at 0.9", "ms at 0.95", "ms at 0.99", "Default settings"]
    rows = []
    for (data, index), parts in _indexes(compared):
        if "curve" in parts:
            times = [time_cell(parts["curve"], recall) for recall in (0.9, *RECALLS)]
            deeper = [time_cell(parts.get("k100"), recall) for recall in RECALLS]
            rows.append([data, index, *times, recall_and_time(parts.get("default")), *deeper])
        if "questions" in parts:
            times = [time_cell(parts["questions"], recall) for recall in (0.9, *RECALLS)]
            rows.append([f"{data}, {ASKED}", index, *times, "", "", ""])
    return table([*header, "k = 100: ms at 0.95", "k = 100: ms at 0.99"], rows)


def _writes(compared: Tree) -> str:
    rows = (
        [
            *label,
            number(dig(parts, "build", "seconds")),
            megabytes(dig(parts, "build", "bytes")),
            *(number(dig(parts, "insert", field)) for field in ("ms", "wal_bytes", "bare_ms")),
        ]
        for label, parts in _indexes(compared)
    )
    return table(
        [
            "Set",
            "Index",
            "Build, s",
            "Size, MB",
            "Insert, ms",
            "Insert, WAL bytes",
            "With no index, ms",
        ],
        rows,
    )


def _service(compared: Tree) -> str:
    header = ["Set", "Index", "Warm", "Two clients, queries/s", "First query, ms"]
    rows = (
        [
            *label,
            recall_and_time(parts["service"]),
            number(dig(parts, "clients", "per_second")),
            number(dig(parts, "connect", "ms")),
            *(number(dig(parts, "cold", relation)) for relation in ("index", "table")),
            number(dig(parts, "small-cache", "ms")),
        ]
        for label, parts in _indexes(compared)
        if "service" in parts
    )
    return table([*header, "Cold: index pages", "Cold: table pages", "Small cache, ms"], rows)


def _best_time(curves: list[list[Point]] | None, recall: float) -> str:
    if not curves:
        return ""
    best = min(
        curves, key=lambda curve: (time_at(curve, recall) or float("inf"), -curve[-1]["recall"])
    )
    return time_cell(best, recall)


def _floors(compared: Tree) -> str:
    rows = (
        [
            set_name(spec),
            recall,
            time_cell(dig(methods, "rpforest", "curve"), recall),
            number(dig(methods, "rpforest", "floors", "ms")),
            *(_best_time(dig(methods, kind, "curves"), recall) for kind in LIBRARIES),
        ]
        for spec, methods in in_order(compared)
        for recall in RECALLS
        if dig(methods, "rpforest", "floors")
    )
    return table(
        ["Set", "Recall", "rpforest", "Ten rows by ctid", *(NAMES[kind] for kind in LIBRARIES)],
        rows,
    )


def _profile(profiles: Tree) -> str:
    runs = [
        (spec, target, run)
        for spec, targets in in_order(profiles)
        for target, run in targets.items()
    ]
    phases = list(runs[0][2]["shares"]) if runs else []
    rows = (
        [
            set_name(spec),
            target,
            recall_and_time(run["query"]),
            *(f"{run['shares'][phase]:.0%}" for phase in phases),
        ]
        for spec, target, run in runs
    )
    return table(["Set", "Asked", "Query", *map(str.capitalize, phases)], rows)


def regions(runs: Sequence[Tree], profiles: Tree) -> dict[str, str]:
    compared = runs[0]
    return {
        "ratios": _ratios_to_hnsw(runs),
        "ratios-halfvec": ratios(runs, "rpforest", "halfvec"),
        "queries": _queries(compared),
        "writes": _writes(compared),
        "service": _service(compared),
        "floors": _floors(compared),
        "profile": _profile(profiles),
    }
