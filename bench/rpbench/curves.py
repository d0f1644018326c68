"""Reading a curve of recall against time between its measured points."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

Point = dict[str, Any]  # recall and ms; in a sweep also the knob's value


def _share(low: Point, high: Point, recall: float) -> float:
    """How far `recall` lies from `low` to `high`, on a logarithmic scale of the missing rate."""
    start, goal, end = (math.log(max(1 - r, 1e-4)) for r in (low["recall"], recall, high["recall"]))
    return (goal - start) / (end - start)


def _between(curve: Sequence[Point], recall: float, field: str) -> float | None:
    if curve[0]["recall"] >= recall:
        return float(curve[0][field])
    for low, high in pairwise(curve):
        if high["recall"] >= recall:
            return float(low[field] * (high[field] / low[field]) ** _share(low, high, recall))
    return None


def time_at(curve: Sequence[Point], recall: float) -> float | None:
    """Milliseconds at `recall`, or None if the curve stays below it. Nothing is extrapolated."""
    return _between(curve, recall, "ms")


def knob_at(curve: Sequence[Point], recall: float) -> float:
    """The setting that should give `recall`, or the highest one tried."""
    knob = _between(curve, recall, "knob") or curve[-1]["knob"]
    return round(knob) if isinstance(curve[0]["knob"], int) else round(knob, 4)
