"""What every experiment is handed: the server, the user's choices, and a place for results."""

import copy
import json
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from . import datasets, machine
from .results import Key, Results
from .search import Budget
from .server import Server


@dataclass(frozen=True)
class Choices:
    """The command line. An empty list means the experiment's own default."""

    sets: list[str]
    methods: list[str]
    parts: list[str]
    skip: list[str]
    index_options: list[str]
    effort: float
    runs: int
    quick: bool


class Lab:
    def __init__(self, choices: Choices, results: Results) -> None:
        self.choices, self.results = choices, results
        self.quick = choices.quick
        self.server = Server()
        self.machine = machine.describe(self.server)
        self.failures: list[Key] = []

    def for_run(self, number: int) -> "Lab":
        """The same lab, storing its results under this run."""
        lab = copy.copy(self)
        lab.results = self.results.run(number)
        return lab

    def wants(self, *parts: str) -> bool:
        """Whether any of these parts was asked for."""
        return any(
            part in (self.choices.parts or parts) and part not in self.choices.skip
            for part in parts
        )

    def sets(self, default: Sequence[str]) -> Sequence[str]:
        return self.choices.sets or default

    def load(self, spec: str) -> datasets.Dataset:
        return datasets.load(spec, self.quick)

    def budget(self, seconds: float, fewest: int, most: int = 1000) -> Budget:
        budget = Budget(seconds * self.choices.effort, fewest, most)
        return replace(budget, seconds=0.03, fewest=min(fewest, 30)) if self.quick else budget

    @contextmanager
    def guard(self, *key: str) -> Iterator[None]:
        """Report an error in the block, and go on after it in a clean session."""
        try:
            yield
        except Exception:
            self.failures.append(key)
            print(f"FAILED {' / '.join(key)}\n{traceback.format_exc(limit=-4)}", flush=True)
            self.server.reconnect()

    @contextmanager
    def stage(self, *key: str) -> Iterator[None]:
        """A guarded block whose tables are dropped afterwards."""
        start = time.perf_counter()
        with self.guard(*key):
            yield
        self.server.drop_tables()
        self.server.run("CHECKPOINT")
        print(f"{time.perf_counter() - start:6.1f} s  in all for {' / '.join(key)}\n", flush=True)

    def measure(self, key: Key, function: Callable[..., Any], *arguments: object) -> Any:
        """Store and return what the function measures; None if it fails."""
        start = time.perf_counter()
        self.results.forget(key)
        with self.guard(*key):
            value = function(*arguments)
            self.results.save(key, value, self.machine)
            print(
                f"{time.perf_counter() - start:6.1f} s  {' / '.join(key)}  {_brief(value)}",
                flush=True,
            )
            return value
        return None


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_brief, value))
    if isinstance(value, dict) and {"recall", "ms"} <= value.keys():
        return f"{value['recall']:.3f} at {value['ms']:.3g} ms"
    if isinstance(value, dict):
        return "(" + "; ".join(f"{name} {_brief(item)}" for name, item in value.items()) + ")"
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value)
