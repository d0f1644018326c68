"""Tables of keys, kept columns, other filters, cut-offs and the planner's choice."""

import math
from collections.abc import Iterator

from ..curves import Point
from ..experiments import filters, kept
from ..experiments.tenants import TINY_TENANT_ROWS
from ..results import Results
from .behaviour import delivered
from .comparison import speedup, time_cell
from .markdown import Tree, dig, in_order, megabytes, number, ratio, set_name, table

ASKED, SLACK = 0.99, 0.02
NEAR_BEST = 1.2  # two plans that sort the same rows differ by this much through noise
PLANS = {"forest": "forest", "btree": "btree and sort", "sequential": "sequential scan"}
STATES = {
    "inserted": "inserted",
    "analyzed": "inserted, analyzed",
    "vacuumed": "inserted, vacuumed",
    "deleted": "deleted, vacuumed",
}
STATEMENTS = {
    ("similarity", "distance"): "`ORDER BY distance LIMIT 10`",
    ("similarity", "similarity"): "`ORDER BY similarity DESC LIMIT 10`",
    ("limited", "distance"): "`distance < r`, `LIMIT 10`",
    ("limited", "similarity"): "`similarity > s`, `LIMIT 10`",
    ("limited", "function"): "The same in a SQL function",
    ("radius", None): "`distance < r`, no `LIMIT`",
    ("join", None): "Near-duplicate join, for each outer row",
}


def _main_set(sets: Tree) -> Tree:
    """These tables have room for one set: the whole of it, if that was measured."""
    return min(sets.items(), key=lambda item: ("@" in item[0], item[0]))[1] if sets else {}


def _percent(share: float) -> str:
    return f"{share * 100:g}%"


def _recall(point: Point) -> str:
    return delivered(point, ASKED, SLACK) if "recall" in point else ""


def _indexes(tenants: Tree, kept_index: Tree | None) -> str:
    builds = {**tenants.get("indexes", {}), "kept": kept_index}
    plain = builds.get("none")
    tiny = (dig(builds, "tiny", "rows") or 0) // TINY_TENANT_ROWS
    names = {
        "none": "`(v)`",
        "skewed": "`(tenant, v)`, skewed tenants",
        "tiny": f"`(tenant, v)`, {tiny:,} tenants of {TINY_TENANT_ROWS} rows",
        "kept": "`(v, created_at, lang, tags)`",
    }
    rows = (
        [
            name,
            number(build["seconds"]),
            megabytes(build["bytes"]),
            f"{build['bytes'] / plain['bytes']:.2f}x" if plain else "",
            f"{_recall(build['query'])} in {number(build['query']['ms'])} ms",
        ]
        for key, name in names.items()
        if (build := builds.get(key))
    )
    return table(["Index", "Build, s", "Size, MB", "To `(v)`", "Query with no condition"], rows)


def _tenant_row(name: str, case: Tree, sort_ms: float | None = None) -> list[str]:
    shared, own = case["shared"], case["own"]
    return [
        name.capitalize(),
        f"{case['rows']:,}",
        _recall(shared),
        number(shared["ms"]),
        number(own["ms"]) + ("" if own["plan"] == "forest" else " (sorted)"),
        ratio(shared["ms"], own["ms"]) if case["rows"] else "",
        ratio(shared["round_trip_ms"], own["round_trip_ms"]) if case["rows"] else "",
        f"{shared['buffers']:,.0f} / {own['buffers']:,.0f}",
        number(sort_ms),
    ]


def _tenant_table(rows: Iterator[list[str]]) -> str:
    header = ["Tenant", "Rows", "Recall", "ms", "Own table, ms", "Ratio", "At a client"]
    return table([*header, "Pages: shared / own", "Btree and sort, ms"], rows)


def _tenants(parts: Tree) -> str:
    sorts = {
        (case["tenant"], case["rows"]): case["sort"]["ms"]
        for case in dig(parts, "btree", "tenants") or []
    }
    text = _tenant_table(
        _tenant_row(case["tenant"], case, sorts.get((case["tenant"], case["rows"])))
        for case in dig(parts, "sizes", "tenants") or []
    )
    choices = [
        f"{condition} is the {PLANS[parts[part]['chosen']]}."
        for part, condition in (
            ("sizes", "The planner's own choice of generic plan"),
            ("btree", "With a btree on the tenant as well, it"),
        )
        if part in parts
    ]
    return f"{text}\n\n{' '.join(choices)}" if text else ""


def _inserted(states: Tree) -> str:
    return _tenant_table(
        _tenant_row(name, case) for state, name in STATES.items() for case in states.get(state, [])
    )


def _several(points: list[Point]) -> str:
    rows = (
        [point["tenants"], f"{point['rows']:,}", _recall(point), number(point["ms"])]
        for point in points
    )
    return table(["Tenants in the list", "Rows", "Recall", "ms"], rows)


def _kept_row(columns: str, share: str, methods: Tree) -> list[str]:
    ours, theirs = methods.get("rpforest", []), methods.get("hnsw")
    asked = [point for point in ours if point["knob"] in kept.TARGETS]
    faster = speedup(ours, theirs, kept.RECALL)
    return [
        _percent(float(share)),
        ", ".join(f"`{column}`" for column in columns.split(", ")),
        " / ".join(delivered(point, point["knob"], SLACK) for point in asked),
        f"{min(point['filled'] for point in asked):.0%}" if asked else "",
        " / ".join(number(point["ms"]) for point in asked),
        " / ".join(ratio(point["ms"], point["unfiltered_ms"]) for point in asked),
        time_cell(theirs, kept.RECALL),
        faster.text.partition(" (")[0] if faster else "",  # the cell before has HNSW's recall
    ]


def _kept(measured: Tree) -> str:
    rows = (
        _kept_row(columns, share, shares[share])
        for columns, shares in sorted(measured.items())
        for share in sorted(shares, key=float, reverse=True)
    )
    ours = [f"Recall, asked {' / '.join(map(str, kept.TARGETS))}", "LIMIT filled", "ms"]
    theirs = [f"Iterative HNSW, ms at {kept.RECALL}", "Faster by"]
    return table(["Rows kept", "Filter on", *ours, "To no filter", *theirs], rows)


def _unseen(sets: Tree) -> str:
    def to_scan(cell: Tree) -> str:
        return f"{cell['ms'] / cell['scan_ms']:.2f}x"

    def row(spec: str, kind: str, cells: list[Tree]) -> list[str]:
        by_rows = {cell["rows"]: cell for cell in cells if cell["filter"] == kind}
        return [
            set_name(spec),
            kind,
            number(by_rows[0]["scan_ms"]),
            *(to_scan(by_rows[rows]) if rows in by_rows else "" for rows in filters.UNSEEN_ROWS),
            _recall(min(by_rows.values(), key=lambda cell: cell.get("recall", math.inf))),
        ]

    rows = (
        row(spec, kind, parts["unseen"])
        for spec, parts in in_order(sets)
        if "unseen" in parts
        for kind in filters.UNSEEN
    )
    first, *others = (f"{rows:,}" for rows in filters.UNSEEN_ROWS)
    ratios = [f"{first} rows kept", *others]
    return table(["Set", "Filter", "Sequential scan, ms", *ratios, "Lowest recall"], rows)


def loss(cell: Tree) -> float:
    """How many times slower the chosen plan is than the best."""
    return float(cell["ms"][cell["chosen"]] / min(cell["ms"].values()))


def _planner(sets: Tree) -> str:
    def row(spec: str, index: str, cells: list[Tree]) -> list[str]:
        worst = max(cells, key=loss)
        best = min(worst["ms"], key=worst["ms"].get)
        where = f"{_percent(worst['kept'])}, LIMIT {worst['k']}"
        return [
            set_name(spec),
            index,
            f"{sum(loss(cell) <= NEAR_BEST for cell in cells)} of {len(cells)}",
            ratio(loss(worst), 1),
            f"{where}: {PLANS[worst['chosen']]} for {PLANS[best]}" if loss(worst) > 1 else "",
        ]

    rows = (
        row(spec, index, parts[part])
        for spec, parts in in_order(sets)
        for part, index in (("planner", "`(v)`"), ("planner-kept", "`(v, lot)`"))
        if part in parts
    )
    return table(
        ["Set", "Forest on", f"Within {NEAR_BEST}x of the best", "Worst ratio", "Where"], rows
    )


def excess_for_each_row(scan: Tree) -> float:
    """The bytes by which a scan's peak passes work_mem, for each of the table's rows."""
    peak = max(scan["bytes"] + scan["limited_bytes"])
    return float(max(0, peak - 1024 * scan["work_mem_kb"]) / scan["rows"])


def _deep_scan(sets: Tree) -> str:
    rows = (
        [
            set_name(spec),
            f"{scan['work_mem_kb'] // 1024}MB",
            megabytes(scan["bytes"][0]),
            megabytes(max(scan["bytes"])),
            megabytes(max(scan["limited_bytes"])),
            number(excess_for_each_row(scan)),
        ]
        for spec, parts in in_order(sets)
        for scan in parts.get("deep-scan", [])
    )
    sizes = ["Ten rows, MB", "All rows, MB", "All under a LIMIT, MB"]
    return table(["Set", "`work_mem`", *sizes, "Beyond `work_mem`, bytes a row"], rows)


def _cutoffs(parts: Tree) -> str:
    rows = (
        [
            statement,
            number(point["found"]),
            f"{point['recall']:.3f}" if point["found"] else "",
            number(point["ms"]),
            number(point["scan_ms"]),
            ratio(point["scan_ms"], point["ms"]),
            PLANS[point["chosen"]],
        ]
        for (part, form), statement in STATEMENTS.items()
        for point in parts.get(part, [])
        if point.get("form") == form
    )
    times = ["ms", "Sequential scan, ms", "Faster by"]
    return table(["Statement", "Rows", "Recall", *times, "Planner's choice"], rows)


def regions(results: Results) -> dict[str, str]:
    tenants, columns, cutoffs = (
        _main_set(results.tree(name)) for name in ("tenants", "kept", "cutoffs")
    )
    filtered = results.tree("filters")
    return {
        "column-indexes": _indexes(tenants, columns.get("index")),
        "tenants": _tenants(tenants),
        "tenants-inserted": _inserted(tenants.get("inserted", {})),
        "tenants-several": _several(tenants.get("several", [])),
        **{f"kept-{kind}": _kept(columns.get(kind, {})) for kind in kept.PARTS},
        "unseen": _unseen(filtered),
        "cutoffs": _cutoffs(cutoffs),
        "planner": _planner(filtered),
        "deep-scan": _deep_scan(filtered),
    }
