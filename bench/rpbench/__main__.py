"""The command line of bench/run."""

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from . import datasets, prepare, report
from .experiments import (
    churn,
    companion,
    compare,
    cutoffs,
    filters,
    grow,
    joins,
    kept,
    paper,
    parameters,
    profile,
    recall,
    scale,
    tenants,
    untidy,
)
from .lab import Choices, Lab
from .methods import METHODS
from .results import Results

ROOT = Path(__file__).resolve().parents[2]
NEEDS_CLUSTER = 3  # the exit status on which bench/run starts one
EXPERIMENTS = {
    module.__name__.rpartition(".")[2]: module
    for module in (
        *(compare, profile, recall, untidy, tenants, kept, filters, cutoffs, parameters),
        *(companion, churn, grow, scale, paper, joins),
    )
}


def _parser() -> argparse.ArgumentParser:
    lines = ["experiments:", f"  {'prepare':8} {prepare.__doc__}"]
    for name, module in EXPERIMENTS.items():
        lines.append(f"  {name:8} {module.__doc__}")
        lines += [f"{'':11}parts: {', '.join(module.PARTS)}"] if module.PARTS else []
    lines.append(f"  {'report':8} {report.__doc__}")
    parser = argparse.ArgumentParser(
        "bench/run",
        description="By default, compares the indexes on Fashion-MNIST. Lists take commas.",
        epilog="\n".join(lines),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("experiments", nargs="*", metavar="EXPERIMENT")
    for option, meaning in (
        ("--sets", "each NAME or FILE.npy, then @ROWS and :cosine or :ip if wanted"),
        ("--methods", f"indexes to compare, of {', '.join(METHODS)}"),
        ("--parts", "only these parts"),
        ("--skip", "all but these parts"),
    ):
        parser.add_argument(
            option, type=lambda text: text.split(","), default=[], metavar="LIST", help=meaning
        )
    parser.add_argument(
        "--index-options",
        action="append",
        default=[],
        metavar="SQL",
        help="for compare, as in 'trees = 3'; repeatable",
    )
    parser.add_argument(
        "--effort", type=float, default=1, help="multiplies the time allowed for each point"
    )
    parser.add_argument(
        "--runs", type=int, default=1, metavar="N", help="for compare: N runs, for a median"
    )
    parser.add_argument(
        "--quick", action="store_true", help="tiny sizes, to check that everything runs"
    )
    parser.add_argument(
        "--results", type=Path, metavar="DIR", help="default: bench/results/full, or quick"
    )
    parser.add_argument("--in-throwaway-cluster", action="store_true", help=argparse.SUPPRESS)
    return parser


def _arguments() -> argparse.Namespace:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    if not arguments.experiments:
        arguments.experiments, arguments.sets = ["compare"], arguments.sets or ["fashion"]
    parts = [
        part
        for name in arguments.experiments
        if name in EXPERIMENTS
        for part in EXPERIMENTS[name].PARTS
    ]
    for kind, given, known in (
        ("experiment", arguments.experiments, ["prepare", *EXPERIMENTS, "report"]),
        ("method", arguments.methods, list(METHODS)),
        ("part", arguments.parts + arguments.skip, parts),
    ):
        for name in set(given) - set(known):
            parser.error(f"unknown {kind} {name}: use one of {', '.join(known)}")
    if not arguments.effort > 0:
        parser.error("--effort must be above 0")
    if arguments.runs < 1:
        parser.error("--runs must be 1 or more")
    try:
        for spec in arguments.sets:
            datasets.parse(spec)
    except ValueError as error:
        parser.error(str(error))
    return arguments


def main() -> int:
    arguments = _arguments()
    choices = Choices(**{field.name: getattr(arguments, field.name) for field in fields(Choices)})
    results = Results(
        arguments.results or ROOT / "bench/results" / ("quick" if choices.quick else "full")
    )
    timed = [name for name in dict.fromkeys(arguments.experiments) if name in EXPERIMENTS]
    if "prepare" in arguments.experiments and not arguments.in_throwaway_cluster:
        prepare.run(choices)
    failures = []
    if timed:
        if not arguments.in_throwaway_cluster:
            return NEEDS_CLUSTER
        lab = Lab(choices, results)
        for name in timed:
            with lab.guard(name):
                EXPERIMENTS[name].run(lab)
        failures = lab.failures
        print(f"The results are in {results.directory}; `bench/run report` puts them in docs/.")
    if "report" in arguments.experiments:
        # Figures from tiny sizes must not reach the manual.
        report.write(
            results, ROOT / "docs", results.directory / "docs" if choices.quick else ROOT / "docs"
        )
    for key in failures:
        print(f"FAILED {' / '.join(key)}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
