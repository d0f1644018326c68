"""Tables of rpforest beside its peers, and of where its time goes."""

from collections.abc import Iterator, Sequence

from ..curves import Point, time_at
from ..floors import FAISS_KINDS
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


def _speedup(ours: Sequence[Point] | None, theirs: Sequence[Point] | None, recall: float) -> str:
    if not ours or not theirs:
        return ""
    our_ms, their_ms = time_at(ours, recall), time_at(theirs, recall)
    if our_ms is None:
        return "not reached"
    if not their_ms:
        return f"over {ratio(theirs[-1]['ms'], our_ms)}"
    cheapest = theirs[0]["recall"]
    return ratio(their_ms, our_ms) + (f" ({cheapest:.3f})" if cheapest > recall else "")


def _indexes(compared: Tree) -> Iterator[tuple[list[str], Tree]]:
    for spec, methods in in_order(compared):
        for method, parts in in_order(methods):
            if method not in FAISS_KINDS:
                yield [set_name(spec), NAMES.get(method, method)], parts


def _ratios(compared: Tree, ours: str, theirs: str) -> str:
    rows = []
    for spec, methods in in_order(compared):
        if not (dig(methods, ours, "build") and dig(methods, theirs, "build")):
            continue
        we, they = methods[ours], methods[theirs]
        costs = (("build", "seconds"), ("insert", "ms"), ("build", "bytes"))
        rows.append(
            [
                set_name(spec),
                f"{we['build']['rows']:,} x {we['build']['dimensions']}",
                *(_speedup(we.get("curve"), they.get("curve"), recall) for recall in RECALLS),
                *(ratio(dig(they, *cost), dig(we, *cost)) for cost in costs),
            ]
        )
        if "questions" in we and "questions" in they:
            speedups = (_speedup(we["questions"], they["questions"], r) for r in RECALLS)
            rows.append([f"{set_name(spec)}, {ASKED}", "", *speedups, "", "", ""])
    return table(
        ["Set", "Rows x dimensions", "Query at 0.95", "Query at 0.99", "Build", "Insert", "Size"],
        rows,
    )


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
            *(_best_time(dig(methods, kind, "curves"), recall) for kind in FAISS_KINDS),
        ]
        for spec, methods in in_order(compared)
        for recall in RECALLS
        if dig(methods, "rpforest", "floors")
    )
    return table(
        ["Set", "Recall", "rpforest", "Ten rows by ctid", *(NAMES[kind] for kind in FAISS_KINDS)],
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


def regions(compared: Tree, profiles: Tree) -> dict[str, str]:
    return {
        "ratios": _ratios(compared, "rpforest", "hnsw"),
        "ratios-avx2": _ratios(compared, "avx2", "hnsw"),
        "ratios-halfvec": _ratios(compared, "rpforest", "halfvec"),
        "queries": _queries(compared),
        "writes": _writes(compared),
        "service": _service(compared),
        "floors": _floors(compared),
        "profile": _profile(profiles),
    }
