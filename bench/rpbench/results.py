"""Results on disk: a JSON file for each measured part, so that runs can be merged."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

Key = tuple[str, ...]


class Results:
    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def run(self, number: int) -> "Results":
        """The results of one run. Those of the first are these."""
        return self if number == 1 else Results(self.directory / f"run-{number}")

    def runs(self) -> list["Results"]:
        return [self, *map(Results, sorted(self.directory.glob("run-*")))]

    def _path(self, key: Key) -> Path:
        *folders, last = (quote(part, safe=" (),=:") for part in key)
        return self.directory.joinpath(*folders, f"{last}.json")

    def save(self, key: Key, value: object, machine: dict[str, str]) -> None:
        self._path(key).parent.mkdir(parents=True, exist_ok=True)
        self._path(key).write_text(
            json.dumps({"machine": machine, "value": value}, indent=1) + "\n"
        )

    def forget(self, key: Key) -> None:
        self._path(key).unlink(missing_ok=True)

    def tree(self, experiment: str) -> dict[str, Any]:
        """An experiment's values, nested by the rest of their keys."""
        tree: dict[str, Any] = {}
        for path in sorted((self.directory / experiment).rglob("*.json")):
            *folders, last = path.relative_to(self.directory / experiment).with_suffix("").parts
            node = tree
            for folder in folders:
                node = node.setdefault(unquote(folder), {})
            node[unquote(last)] = json.loads(path.read_text())["value"]
        return tree

    def machines(self) -> list[tuple[dict[str, str], list[Key]]]:
        """Every distinct set-up that a result came from, with the keys of its results."""
        found: dict[tuple[tuple[str, str], ...], list[Key]] = {}
        for run in self.runs():
            for path in sorted(run.directory.rglob("*.json")):
                key = tuple(map(unquote, path.relative_to(run.directory).with_suffix("").parts))
                if not key[0].startswith("run-"):
                    machine = json.loads(path.read_text())["machine"]
                    found.setdefault(tuple(machine.items()), []).append(key)
        return [(dict(machine), keys) for machine, keys in found.items()]
