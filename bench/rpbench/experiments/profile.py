"""Where a query's time goes, from perf's samples of the backend's stack."""

import re
import shutil
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..lab import Lab
from ..search import for_each_query, measure_point, run_queries
from ..table import FORCE_INDEX, Table
from ..truth import Truth

PARTS = ()
SETS = ("texts", "fashion", "glove", "minilm")
TARGETS = (0.95, 0.99)
EXECUTOR = "executor"
PERF_OPTIONS = "--quiet --no-buildid-cache -e cpu-clock -F 1999 --call-graph dwarf,16384"

# A sample belongs to the phase of the innermost function on its stack that matches.
PHASES = {
    "tree descent": r"frontier_(start|next)|rpf_finder_(enter|peek|next)",
    "leaf scan": r"frontier_scan(_again)?|rpf_tile_scan_read|shortlist_rows",
    "bounding rows": r"rpf_collect_nearest",
    "exact ranking": r"rpf_ranking_next|rpf_ranking_measure",
    "rest of the scan": r"index_getnext_tid|index_rescan",
}


def run(lab: Lab) -> None:
    if not shutil.which("perf"):
        raise FileNotFoundError("perf is missing: install the package linux-perf")
    for spec in lab.sets(SETS):
        with lab.stage("profile", spec):
            truth = Truth(lab.load(spec))
            table = Table(lab.server, truth.data)
            table.build()
            table.warm()
            for target in TARGETS:
                lab.measure(("profile", spec, str(target)), _profile, lab, table, truth, target)


def phase_of(stack: list[str]) -> str:
    matches = (
        phase
        for symbol in stack
        for phase, pattern in PHASES.items()
        if re.fullmatch(pattern, symbol)
    )
    return next(matches, EXECUTOR)


def _sample_stacks(table: Table, seconds: float) -> list[list[str]]:
    """Stacks of the backend, innermost function first, while it answers queries."""
    statement = for_each_query(table, table.nearest("q.v", 10), 1000)
    with tempfile.TemporaryDirectory() as directory, ThreadPoolExecutor(1) as pool:
        record = f"perf record -o perf.data {PERF_OPTIONS} -p {table.server.pid} -- sleep {seconds}"
        recording = pool.submit(subprocess.run, record.split(), cwd=directory, check=True)
        while not recording.done():
            run_queries(table.server, statement)
        recording.result()
        script = ["perf", "script", "-i", "perf.data", "--no-inline", "-F", "ip,sym"]
        output = subprocess.run(
            script, cwd=directory, check=True, capture_output=True, text=True
        ).stdout
    # The compiler adds suffixes such as .isra.0 to the functions that it specialises.
    return [
        re.findall(r"^\s*[0-9a-f]+ ([^.\s]+)", sample, re.MULTILINE)
        for sample in output.strip().split("\n\n")
    ]


def _profile(lab: Lab, table: Table, truth: Truth, target: float) -> dict[str, Any]:
    settings = {"rpforest.recall": target}
    point = measure_point(table, truth, lab.budget(1, 200), settings)
    with lab.server.settings({**FORCE_INDEX, **settings}):
        stacks = [stack for stack in _sample_stacks(table, 0.5 if lab.quick else 2) if stack]
    phases = Counter(map(phase_of, stacks))
    expected = ("tree descent", "leaf scan", "bounding rows")
    unseen = [phase for phase in expected if not phases[phase]]
    if unseen:
        raise RuntimeError(
            f"no sample fell in {', '.join(unseen)}: does PHASES still name the source's functions?"
        )
    hottest = Counter(stack[0] for stack in stacks).most_common(12)
    return {
        "query": point,
        "samples": len(stacks),
        "shares": {phase: phases[phase] / len(stacks) for phase in [*PHASES, EXECUTOR]},
        "hottest": {symbol: count / len(stacks) for symbol, count in hottest},
    }
