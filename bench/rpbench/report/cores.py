"""Tables of what builds and graphs gain from all cores."""

from ..cores import amdahl_gain
from .markdown import Tree, in_order, number, set_name, table

MANY_CORES = 16
GAIN_HEADER = [
    "One process, s",
    "Processes",
    "All, s",
    "Gain",
    "Serial share",
    f"Amdahl's gain on {MANY_CORES} cores",
]


def _gain(alone_seconds: float, run: Tree) -> list[object]:
    return [
        number(alone_seconds),
        run["processes"],
        number(run["seconds"]),
        f"{alone_seconds / run['seconds']:.2f}x",
        f"{run['serial_share']:.1%}",
        f"{amdahl_gain(run['serial_share'], MANY_CORES):.1f}x",
    ]


def builds(sets: Tree) -> str:
    rows = (
        [
            set_name(spec) + (f", by {build['key']}" if build["key"] else ""),
            f"{build['rows']:,} x {build['dimensions']}",
            build["memory"],
            *_gain(build["alone_seconds"], build),
        ]
        for spec, each in in_order(sets)
        for build in each
    )
    return table(["Set", "Rows x dimensions", "`maintenance_work_mem`", *GAIN_HEADER], rows)


def graphs(sets: Tree) -> str:
    rows = (
        [set_name(spec), *_gain(runs["graph"]["seconds"], runs["parallel"])]
        for spec, parts in in_order(sets)
        if "parallel" in (runs := parts.get("graph", {}))
    )
    return table(["Set", *GAIN_HEADER], rows)
