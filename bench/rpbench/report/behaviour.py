"""Tables of recall as asked, changing tables and scale."""

from ..curves import Point
from ..experiments import churn, recall, untidy
from ..results import Results
from .comparison import RECALLS, time_cell
from .markdown import (
    Tree,
    in_order,
    megabytes,
    number,
    ratio,
    recall_and_time,
    set_name,
    table,
)


def delivered(point: Point, target: float, slack: float) -> str:
    """Bold if it is more than `slack` and two standard errors below the target."""
    short = point["recall"] + 2 * point["standard_error"] < target - slack
    return f"**{point['recall']:.3f}**" if short else f"{point['recall']:.3f}"


def _matrix(sets: Tree) -> str:
    """The range over all sets and distances, and where it is lowest."""
    points = [(spec, point) for spec, parts in in_order(sets) for point in parts.get("matrix", [])]

    def row(target: float, k: int) -> list[str]:
        cases = sorted(
            (case for case in points if (case[1]["target"], case[1]["k"]) == (target, k)),
            key=lambda case: case[1]["recall"],
        )
        return [
            str(target),
            str(k),
            f"{cases[len(cases) // 2][1]['recall']:.3f}",
            f"{cases[-1][1]['recall']:.3f}",
            "; ".join(
                f"{delivered(point, target, 0.01)} ({set_name(spec)})" for spec, point in cases[:2]
            ),
        ]

    rows = (row(target, k) for target in recall.TARGETS for k in recall.QUERIES if points)
    return table(["Asked", "k", "Median", "Highest", "The two lowest"], rows)


def _questions(sets: Tree) -> str:
    rows = (
        [set_name(spec), name, *map(recall_and_time, parts["questions"][state])]
        for spec, parts in in_order(sets)
        if "questions" in parts
        for state, name in (("untuned", "none"), ("tuned", f"{recall.EXAMPLES:,}"))
    )
    return table(["Set", "Examples", *(f"Asked {target}" for target in recall.TARGETS)], rows)


def _untidy(sets: Tree) -> str:
    def lowest(points: list[Point] | None) -> str:
        if not points:
            return ""
        return delivered(min(points, key=lambda point: point["recall"]), 0.99, 0.02)

    rows = (
        [set_name(spec), *(lowest(kinds.get(kind)) for kind in untidy.PARTS)]
        for spec, kinds in in_order(sets)
    )
    return table(["Made from", *untidy.PARTS], rows)


def _grow(sets: Tree) -> str:
    rows = (
        [
            f"{set_name(spec)}, {order}",
            f"{number(grown['cpu_ms']['mean'])} / {number(grown['cpu_ms']['longest'])}",
            " / ".join(map(number, grown["pages"])),
            grown["depth"],
            megabytes(grown["bytes"]),
            recall_and_time(grown["query"]),
        ]
        for spec, orders in in_order(sets)
        for order, grown in orders.items()
    )
    return table(
        ["Rows", "CPU, ms: mean / longest", "Pages for each insert", "Depth", "Size, MB", "Query"],
        rows,
    )


def _exact(sets: Tree) -> str:
    rows = (
        [
            set_name(spec),
            recall_and_time(exact["index"]),
            number(exact["scan_ms"]),
            ratio(exact["scan_ms"], exact["index"]["ms"]),
            f"{'yes' if exact['same'] else '**no**'}, in {exact['compared']:,} queries",
        ]
        for spec, parts in in_order(sets)
        if (exact := parts.get("exact"))
    )
    return table(["Set", "recall = 1", "Sequential scan, ms", "Faster by", "Same distances"], rows)


def _unlike(sets: Tree) -> str:
    rows = (
        [set_name(spec), recall_and_time(parts["unlike"])]
        for spec, parts in in_order(sets)
        if "unlike" in parts
    )
    return table(["Set", "Asked 0.99"], rows)


def _parameters(sets: Tree) -> str:
    types = list(next(iter(sets.values()), []))
    rows = (
        [set_name(spec), *(number(times[name]) for name in types)] for spec, times in in_order(sets)
    )
    return table(["Set", *(f"`{name}`, ms" for name in types)], rows)


def _churn(sets: Tree) -> str:
    rows = (
        [
            f"{set_name(spec)}, {part}",
            *(recall_and_time(run[state]) for state in ("before", "vacuumed", "fresh")),
            *(ratio(run["vacuumed"][field], run["fresh"][field]) for field in ("ms", "bytes")),
            " / ".join(number(ms) for ms in run["insert_ms"].values()),
        ]
        for spec, parts in in_order(sets)
        for part in churn.PARTS
        if (run := parts.get(part))
    )
    states = ["Before VACUUM", "After VACUUM", "Fresh build"]
    return table(["History", *states, "Time", "Size", "Insert, ms: mean / 99.9% / longest"], rows)


def _rounds(sets: Tree) -> str:
    rows = (
        [set_name(spec), *map(megabytes, [run["fresh"]["bytes"], *run["round_bytes"]])]
        for spec, parts in in_order(sets)
        if (run := parts.get("replace"))
    )
    return table(["Size, MB", "Fresh", *(str(i + 1) for i in range(churn.ROUNDS))], rows)


def _builds(builds: Tree) -> str:
    rows = (
        [
            f"{build['rows']:,} x {build['dimensions']}",
            build["memory"],
            build["processes"],
            number(build["seconds"]),
            megabytes(build["peak_bytes"]),
            megabytes(build["bytes"]),
            *(time_cell(build["curve"], level) for level in RECALLS),
        ]
        for build in sorted(
            builds.values(), key=lambda build: (build["rows"], build["memory"], build["processes"])
        )
    )
    header = ["Rows x dimensions", "`maintenance_work_mem`", "Processes", "Build, s"]
    times = [f"Query, ms at {level}" for level in RECALLS]
    return table([*header, "Peak memory, MB", "Index, MB", *times], rows)


def _parallel_search(runs: list[Tree]) -> str:
    rows = (
        [
            run["processes"],
            f"{run['rows']:,}",
            number(run["seconds"]),
            ratio(runs[0]["seconds"], run["seconds"]),
        ]
        for run in runs
    )
    return table(["Processes", "Outer rows", "Seconds", "Faster by"], rows)


def regions(results: Results) -> dict[str, str]:
    asked, churned, scaled = map(results.tree, ("recall", "churn", "scale"))
    return {
        "recall": _matrix(asked),
        "unlike": _unlike(asked),
        "questions": _questions(asked),
        "untidy": _untidy(results.tree("untidy")),
        "exact": _exact(asked),
        "parameters": _parameters(results.tree("parameters")),
        "churn": _churn(churned),
        "rounds": _rounds(churned),
        "grow": _grow(results.tree("grow")),
        "builds": _builds(scaled.get("builds", {})),
        "parallel-search": _parallel_search(scaled.get("parallel-search", [])),
    }
