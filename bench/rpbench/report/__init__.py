"""Rewrite the tables and plots of docs/benchmarks.md and docs/paper.md from the results."""

from pathlib import Path

from ..results import Key, Results
from . import behaviour, companion, comparison, cores, filtering, joins, paper, plots
from .excerpts import excerpt
from .markdown import fill_regions, has_region, in_order, read_region, set_name, table


def _measured(keys: list[Key]) -> str:
    """The experiments, and the sets of the comparison, whose tables can mix machines."""
    sets = in_order({key[1]: None for key in keys if key[0] == "compare"})
    compared = [f"`compare` on {'; '.join(set_name(spec) for spec, _ in sets)}"] if sets else []
    others = ", ".join(sorted({f"`{key[0]}`" for key in keys if key[0] != "compare"}))
    return ". ".join(filter(None, [others, *compared]))


def hardware_table(results: Results) -> str:
    """With more than one machine, a last column says what each measured."""
    machines = results.machines()
    rows = [
        [*machine.values(), _measured(keys) if len(machines) > 1 else ""]
        for machine, keys in machines
    ]
    return table([*machines[0][0], "Measured"], rows)


def _write_all_tables(results: Results, regions: dict[str, str]) -> None:
    sections = (f"## {name}\n\n{text}\n" for name, text in regions.items() if text.startswith("|"))
    path = results.directory / "tables.md"
    path.write_text("\n".join(sections))
    print(f"Wrote {path}.")


def write(results: Results, source: Path, target: Path) -> None:
    """A region with no results keeps what it has, unless the page now names other hardware."""
    if not results.machines():
        raise SystemExit(f"There are no results in {results.directory}: run an experiment first.")
    (target / "plots").mkdir(parents=True, exist_ok=True)
    compared, papers = results.tree("compare"), results.tree("paper")
    pages = {
        "benchmarks.md": {
            **comparison.regions(
                [run.tree("compare") for run in results.runs()], results.tree("profile")
            ),
            **behaviour.regions(results),
            **filtering.regions(results),
            **companion.regions(results.tree("companion")),
            "build-cores": cores.builds(results.tree("scale").get("parallel-build", {})),
            "curves": plots.recall_curves(compared, target),
        },
        "paper.md": {
            **paper.regions(papers),
            **joins.regions(results.tree("joins")),
            "graph-cores": cores.graphs(results.tree("joins")),
            "accuracy-plot": plots.paper_accuracy(papers.get("accuracy", {}), target),
            "tries-plot": plots.paper_tries(papers.get("tries", {}), target),
        },
    }
    hardware = hardware_table(results)
    _write_all_tables(results, {"hardware": hardware, **pages["benchmarks.md"]})
    for name, whole in pages.items():
        page = (source / name).read_text()
        regions = {key: excerpt(key, text) for key, text in whole.items() if has_region(page, key)}
        missing = ", ".join(region for region, text in regions.items() if not text)
        if read_region(page, "hardware") == hardware or not any(regions.values()):
            regions = {key: text or read_region(page, key) for key, text in regions.items()}
        else:
            regions["hardware"] = hardware
        (target / name).write_text(fill_regions(page, regions))
        print(f"Wrote {target / name}." + (f" No results for: {missing}." if missing else ""))
