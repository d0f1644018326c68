"""The plots. Each function saves one, and returns the Markdown that shows it."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from .markdown import NAMES, Tree, dig, in_order, set_name

COLOURS = {
    "rpforest": "#0072b2",
    "avx2": "#56b4e9",
    "hnsw": "#d55e00",
    "halfvec": "#e69f00",
    "ivfflat": "#777777",
}
HIGHEST_RECALL = 0.9995  # a logit scale has no place for 1


def _panels(count: int, columns: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure((max(6, 3.6 * columns), 2.8 * rows + 0.6), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _save(figure: Figure, docs: Path, name: str, description: str) -> str:
    legend: dict[str, Artist] = {}
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        legend |= {str(line.get_label()): line for line in axes.lines}
    figure.legend(
        legend.values(), legend.keys(), loc="outside lower center", ncols=3, frameon=False
    )
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(docs / "plots" / f"{name}.svg", metadata={"Date": None})
    return f"![{description}](plots/{name}.svg)"


def recall_curves(compared: Tree, docs: Path) -> str:
    sets = [
        (spec, methods)
        for spec, methods in in_order(compared)
        if any("curve" in m for m in methods.values())
    ]
    if not sets:
        return ""
    figure, panels = _panels(len(sets), 3)
    for axes, (spec, methods) in zip(panels, sets, strict=True):
        for method, parts in in_order(methods):
            if curve := [point for point in parts.get("curve", []) if point["recall"] > 0]:
                recalls = [min(point["recall"], HIGHEST_RECALL) for point in curve]
                times = [point["ms"] for point in curve]
                axes.plot(
                    recalls, times, ".-", color=COLOURS.get(method), label=NAMES.get(method, method)
                )
        axes.set(
            title=set_name(spec), xscale="logit", yscale="log", xlabel="recall", ylabel="ms a query"
        )
        ticks = [0.5, 0.8, 0.95, 0.99, 0.999]
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xticks([], minor=True)
        axes.set_xlim(0.5, 0.9996)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    return _save(figure, docs, "recall-time", "Query time against recall")


def _both_measures(panels: list[Axes], lines: dict[str, list[Tree]], title: str) -> None:
    measures = (("missing", "missing rate"), ("distance", "k-th distance, found / true"))
    for axes, (measure, label) in zip(panels, measures, strict=True):
        for name, points in lines.items():
            axes.plot(
                [point["trees"] for point in points],
                [point[measure] for point in points],
                ".-",
                label=name,
            )
        axes.set(title=title, xlabel="trees", ylabel=label)
        axes.ticklabel_format(useOffset=False)


def paper_accuracy(sets: Tree, docs: Path) -> str:
    if not sets:
        return ""
    figure, panels = _panels(4, 2)
    for k, row in (("5", panels[:2]), ("10", panels[2:])):
        _both_measures(
            row, {set_name(name): dig(by_k, k) or [] for name, by_k in in_order(sets)}, f"k = {k}"
        )
    return _save(
        figure, docs, "paper-accuracy", "Missing rate and k-th distance against the number of trees"
    )


def paper_tries(by_tries: Tree, docs: Path) -> str:
    if not by_tries:
        return ""
    seeds = min(points[0]["seeds"] for points in by_tries.values())
    figure, panels = _panels(2, 2)
    _both_measures(
        panels,
        {f"nTry = {tries}": by_tries[tries] for tries in sorted(by_tries, key=int)},
        f"Musk, k = 5, seeds: {seeds}",
    )
    return _save(figure, docs, "paper-tries", "The effect of nTry on Musk")
