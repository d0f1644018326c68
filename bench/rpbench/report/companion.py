"""The tables of the `companion` experiment."""

from ..experiments.companion import ANALYZED_ROWS
from .markdown import Tree, in_order, number, set_name, table

ANALYZED = {
    "arrays": "`real[]`",
    "remedy": "`real[]`, with `SET STATISTICS 0`",
    "vector": "`vector`",
    "expression": "`vector`, with an index on its cast to `real[]`",
}


def _types(sets: Tree) -> str:
    def cell(types: Tree, name: str, figure: str) -> str:
        value = types[name][figure]
        return number(value) if name == "real[]" else f"{value / types['real[]'][figure]:.2f}x"

    return table(
        ["Set", "Type", "Recall", "Query, ms", "With its distances, ms", "Build, s"],
        [
            [set_name(spec) if name == "real[]" else "", f"`{name}`", f"{point['recall']:.3f}"]
            + [cell(types, name, figure) for figure in ("ms", "distances_ms", "build")]
            for spec, types in in_order(sets)
            for name, point in types.items()
        ],
    )


def _choices(parts: Tree) -> str:
    return table(
        ["Set", "Rows", "The filter keeps", "Forest, ms", "Sequential, ms", "Chosen"],
        [
            [
                set_name(spec),
                f"{point['rows']:,}",
                f"1 in {point['values']:,}" if "values" in point else "no filter",
                number(point["forest"]),
                number(point["sequential"]),
                point["chosen"],
            ]
            for part in ("small", "metadata")
            for spec, points in parts.get(part, {}).items()
            for point in points
        ],
    )


def _analyze(sets: Tree) -> str:
    return table(
        [f"Column of {ANALYZED_ROWS:,} rows", "ANALYZE, ms"],
        [
            [label, number(1000 * times[name])]
            for times in sets.values()
            for name, label in ANALYZED.items()
        ],
    )


def regions(parts: Tree) -> dict[str, str]:
    return {
        "companion-types": _types(parts.get("types", {})),
        "companion-plans": _choices(parts),
        "analyze": _analyze(parts.get("analyze", {})),
    }
