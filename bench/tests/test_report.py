"""The report's medians over runs, and its account of the hardware."""

from rpbench.report import hardware_table
from rpbench.report.comparison import ratios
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
