"""The report's medians over runs, its ratios, and its account of the hardware."""

from rpbench.report import filtering, hardware_table
from rpbench.report.comparison import ratios
from rpbench.report.excerpts import excerpt
from rpbench.results import Results


def save_builds(results, our_seconds, their_seconds):
    for method, seconds in (("rpforest", our_seconds), ("hnsw", their_seconds)):
        build = {"seconds": seconds, "bytes": 1, "rows": 5, "dimensions": 2}
        results.save(("compare", "glove", method, "build"), build, {"CPU": "first"})


def test_a_ratio_is_taken_within_each_run_before_the_median(tmp_path):
    results = Results(tmp_path)
    # The ratios are 30, 5 and 8, while the ratio of the median times is 15.
    for number, seconds in enumerate([(1, 30), (2, 10), (4, 32)], 1):
        save_builds(results.run(number), *seconds)
    text = ratios([run.tree("compare") for run in results.runs()], "rpforest", "hnsw")
    assert text.splitlines()[-1] == "| GloVe | 5 x 2 | 8.0x | 1.0x | 3 |"


def test_one_machine_needs_no_list_of_what_it_measured(tmp_path):
    save_builds(Results(tmp_path), 1, 2)
    assert hardware_table(Results(tmp_path)).splitlines() == ["| CPU |", "|---|", "| first |"]


def test_each_of_several_machines_names_what_it_measured(tmp_path):
    results = Results(tmp_path)
    save_builds(results, 1, 2)
    results.run(2).save(("compare", "fashion:cosine", "hnsw", "build"), {}, {"CPU": "second"})
    results.save(("churn", "fashion", "sorted"), {}, {"CPU": "second"})
    assert sorted(hardware_table(results).splitlines()[2:]) == [
        "| first | `compare` on GloVe |",
        "| second | `churn`. `compare` on Fashion-MNIST, cosine |",
    ]


def last_row(results, region):
    return filtering.regions(results)[region].splitlines()[-1]


def test_the_planner_is_judged_by_its_worst_choice(tmp_path):
    times = {"forest": 2, "btree": 5, "sequential": 9}
    cells = [
        {"kept": 0.5, "k": 1, "chosen": "forest", "ms": times},
        {"kept": 0.01, "k": 10, "chosen": "btree", "ms": times},
    ]
    Results(tmp_path).save(("filters", "glove", "planner"), cells, {})
    assert last_row(Results(tmp_path), "planner") == (
        "| GloVe | `(v)` | 1 of 2 | 2.5x | 1%, LIMIT 10: btree and sort for forest |"
    )


def test_a_peer_that_falls_short_gives_a_lower_bound(tmp_path):
    results, key = Results(tmp_path), ("kept", "texts", "opposed", "lang", "0.1")
    ours = {"knob": 0.99, "recall": 0.99, "standard_error": 0, "filled": 1, "ms": 2}
    results.save((*key, "rpforest"), [ours | {"unfiltered_ms": 0.5}], {})
    results.save((*key, "hnsw"), [{"recall": 0.9, "ms": 10}, {"recall": 0.95, "ms": 40}], {})
    assert last_row(results, "kept-opposed") == (
        "| 10% | `lang` | 0.990 | 100% | 2 | 4.0x | only 0.950 in 40 ms | over 20.0x |"
    )


def test_a_scan_is_charged_for_its_peak_beyond_work_mem():
    scan = {"work_mem_kb": 1, "rows": 100, "bytes": [10, 1524, 20], "limited_bytes": [1100]}
    assert filtering.excess_for_each_row(scan) == 5
    assert filtering.excess_for_each_row(scan | {"work_mem_kb": 2}) == 0


def test_an_excerpt_has_the_chosen_rows_with_those_that_continue_them():
    head = ["| Set | Type |", "|---|---|"]
    chosen = ["| Mixed texts, cosine | `real[]` |", "|  | `vector` |"]
    others = ["| GloVe | `real[]` |", "|  | `vector` |"]
    whole = "\n".join([*head, *others, *chosen, *others, "", "A note."])
    assert excerpt("companion-types", whole).splitlines() == [*head, *chosen, "", "A note."]
    assert excerpt("ratios", whole) == whole


def test_a_table_of_other_sets_than_the_usual_is_shown_whole():
    whole = "| Set | Index |\n|---|---|\n| mine.npy | rpforest |"
    assert excerpt("queries", whole) == whole
