"""Timing many queries in one statement, on the server's own clock."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .curves import Point
from .server import Server, Settings
from .table import FORCE_INDEX, Table
from .truth import Truth

PILOT = 5
PASSES = 3
TURNS = 3
MOST_TURNS = 51


@dataclass(frozen=True)
class Budget:
    """As many queries as fit in `seconds`, from `fewest` to `most`, repeated if time remains."""

    seconds: float
    fewest: int
    most: int = 1000

    def queries(self, ms: float) -> int:
        """How many to run, if each takes this long."""
        return min(self.most, max(self.fewest, int(self.seconds * 1000 / ms)))

    def turns(self, ms: float) -> int:
        """How often to run them. A pass of a few milliseconds is noisy, and so gets many turns."""
        passes_that_fit = self.seconds * 1000 / (self.queries(ms) * ms)
        if passes_that_fit < 1 / TURNS:
            return 1
        return min(MOST_TURNS, max(TURNS, int(TURNS * passes_that_fit)))


@dataclass(frozen=True)
class Contender:
    """`statement` runs a given number of queries, and has the columns of for_each_query()."""

    statement: Callable[[int], str]
    settings: Settings = field(default_factory=dict)


def for_each_query(table: Table, subquery: str, count: int) -> str:
    """A statement that gives, for each query q, the subquery's rows and the time so far."""
    return f"""SELECT ARRAY({subquery}), clock_timestamp() - statement_timestamp()
               FROM {table.queries} q WHERE q.id < {count} ORDER BY q.id"""


def run_queries(server: Server, statement: str) -> tuple[list[Any], float]:
    """The answers, and the mean milliseconds for one."""
    rows = server.connection.execute(statement.encode(), binary=True).fetchall()
    return [answer for answer, _ in rows], rows[-1][1].total_seconds() * 1000 / len(rows)


def best_time(table: Table, subquery: str, budget: Budget) -> tuple[list[Any], float]:
    """The answers, and the mean milliseconds in the fastest pass."""
    _, pilot_ms = run_queries(
        table.server, for_each_query(table, subquery, min(PILOT, budget.fewest))
    )
    statement = for_each_query(table, subquery, budget.queries(pilot_ms))
    answers, ms = run_queries(table.server, statement)
    passes = min(PASSES, int(budget.seconds * 1000 / (ms * len(answers))))
    return answers, min([ms, *(run_queries(table.server, statement)[1] for _ in range(passes - 1))])


def time_in_turns(
    server: Server, contenders: Sequence[Contender], budget: Budget
) -> list[tuple[list[Any], float]]:
    """Each one's answers to the same queries, and its median milliseconds over the turns."""

    def turn(queries: int) -> list[tuple[list[Any], float]]:
        results = []
        for contender in contenders:
            with server.settings(contender.settings):
                results.append(run_queries(server, contender.statement(queries)))
        return results

    slowest_ms = max(ms for _, ms in turn(min(PILOT, budget.fewest)))
    queries = budget.queries(slowest_ms)
    turns = [turn(queries) for _ in range(budget.turns(slowest_ms))]
    return [
        (passes[0][0], statistics.median(ms for _, ms in passes))
        for passes in zip(*turns, strict=True)
    ]


def summarise(truth: Truth, answers: list[Any], k: int) -> Point:
    recalls = truth.recalls(answers, k)
    wanted = min(k, truth.nearest.shape[1])
    return {
        "recall": float(recalls.mean()),
        "standard_error": float(recalls.std() / len(recalls) ** 0.5),
        "filled": float(np.mean([len(answer) >= wanted for answer in answers])),
        "queries": len(answers),
    }


def measure_point(
    table: Table,
    truth: Truth,
    budget: Budget,
    settings: Settings | None = None,
    k: int = 10,
    where: str = "true",
) -> Point:
    """Recall and time of the index under these settings."""
    subquery = table.nearest("q.v", k, where)
    with table.server.settings({**FORCE_INDEX, **table.method.settings, **(settings or {})}):
        table.require_index(for_each_query(table, subquery, 1))
        answers, ms = best_time(table, subquery, budget)
    return {**summarise(truth, answers, k), "ms": ms}


def climb(
    steps: Iterable[float], measure: Callable[[float], Point], top: float = 0.99
) -> list[Point]:
    """Measure each step in turn until recall reaches `top`."""
    curve = []
    for step in steps:
        curve.append({"knob": step, **measure(step)})
        if curve[-1]["recall"] >= top:
            break
    return curve


def sweep(
    table: Table, truth: Truth, budget: Budget, k: int = 10, where: str = "true"
) -> list[Point]:
    method = table.method
    return climb(
        method.steps(k),
        lambda step: measure_point(table, truth, budget, {method.knob: step}, k, where),
    )


def _time_again(table: Table, point: Point) -> float:
    statement = for_each_query(table, table.nearest("q.v", 10), point["queries"])
    settings = {**FORCE_INDEX, **table.method.settings, table.method.knob: point["knob"]}
    with table.server.settings(settings):
        return run_queries(table.server, statement)[1]


def sweep_in_turns(
    tables: Sequence[Table], truth: Truth, budget: Callable[[Table], Budget]
) -> list[list[Point]]:
    """A curve for each table. Each time is the median of passes that the tables take in turns, so
    that a change in the machine's speed falls on all alike."""
    curves = [sweep(table, truth, budget(table)) for table in tables]
    points = [
        (table, curve[step])
        for step in range(max(map(len, curves), default=0))
        for table, curve in zip(tables, curves, strict=True)
        if step < len(curve)
    ]
    passes = [[_time_again(table, point) for table, point in points] for _ in range(TURNS)]
    for (_, point), times in zip(points, zip(*passes, strict=True), strict=True):
        point["ms"] = statistics.median(times)
    return curves
