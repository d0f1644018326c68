"""The arithmetic behind the figures. Run with `PYTHONPATH=bench pytest bench/tests`."""

import numpy as np
import pytest
from rpbench import cache, curves, datasets, generated, truth
from rpbench.experiments import cutoffs
from rpbench.search import Budget


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "CACHE", tmp_path)


def line(*rows):
    return np.array(rows, np.float32)[:, None]


@pytest.mark.parametrize("metric", datasets.OPERATORS)
def test_truth_across_blocks_equals_a_full_sort(metric, monkeypatch):
    monkeypatch.setattr(truth, "BLOCK", 150)
    random = np.random.default_rng(0)
    base, queries = random.normal(3, 1, (500, 7)), random.normal(3, 1, (20, 7))
    products = queries @ base.T
    lengths = np.outer(np.linalg.norm(queries, axis=1), np.linalg.norm(base, axis=1))
    expected = {
        "l2": np.linalg.norm(queries[:, None] - base, axis=2),
        "cosine": 1 - products / lengths,
        "ip": -products,
    }[metric]
    found = truth.Truth(datasets.Dataset(base, queries, metric)).nearest
    np.testing.assert_allclose(found, np.sort(expected)[:, : truth.DEPTH])


@pytest.mark.parametrize(
    ("answer", "recall"), [([0, 1], 1), ([0, 2], 1), ([0, 3], 0.5), ([0, 0], 0.5), ([], 0)]
)
def test_recall_counts_ties_but_not_repeats_or_gaps(answer, recall):
    data = datasets.Dataset(line(1, 2, -2, 3), line(0))
    assert truth.Truth(data).recalls([answer], 2) == [recall]


def test_a_row_that_the_filter_excludes_is_an_error():
    kept = truth.Truth(datasets.Dataset(line(1, 2), line(0)), np.array([False, True]))
    with pytest.raises(ValueError, match="excludes"):
        kept.recalls([[0]], 1)


@pytest.mark.parametrize(
    ("answers", "recall"),
    [([[0, 1, 2], [4]], 1), ([[0, 1, 2, 3], [4]], 1), ([[0, 0, 3], [4]], 0.5), ([[], []], 0)],
)
def test_recall_within_a_radius_pools_the_rows_and_ignores_the_boundary(answers, recall):
    data = datasets.Dataset(line(1, 2, -2, 3, 10), line(0, 10))
    assert truth.Truth(data).recall_within(answers, np.array([3, 1])) == recall


def test_a_row_outside_the_radius_or_beyond_the_truth_is_an_error():
    data = datasets.Dataset(line(1, 2, 3), line(0))
    with pytest.raises(ValueError, match="outside"):
        truth.Truth(data).recall_within([[2]], np.array([2.5]))
    with pytest.raises(ValueError, match="deep"):
        truth.Truth(data, depth=1).recall_within([[0]], np.array([2.5]))


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_a_radius_holds_the_rows_asked_for(rows):
    nearest = np.array([[1, 2, 4], [-5, -3, -1]])
    assert list((nearest < cutoffs.radii(nearest, rows)[:, None]).sum(axis=1)) == [rows, rows]


def test_a_budget_fits_its_seconds_within_its_bounds():
    assert [Budget(1, 5, 100).queries(ms) for ms in (1, 20, 1000)] == [100, 50, 5]


def test_short_passes_get_more_turns_and_overlong_ones_only_one():
    budget = Budget(1, 5, 100)
    assert [budget.turns(ms) for ms in (0.01, 1, 20, 500, 1000)] == [51, 30, 3, 3, 1]


def test_time_is_interpolated_and_never_extrapolated():
    curve = [{"recall": 0.9, "ms": 1}, {"recall": 0.999, "ms": 4}]
    assert curves.time_at(curve, 0.99) == pytest.approx(2)
    assert curves.time_at(curve, 0.5) == 1
    assert curves.time_at(curve, 0.9995) is None


def test_a_set_is_named_with_its_rows_and_distance():
    assert datasets.parse("glove") == ("glove", None, "l2")
    assert datasets.parse("a:b/c.npy@5000:ip") == ("a:b/c.npy", 5000, "ip")


@pytest.mark.parametrize("spec", ["", "unknown", "glove:l1", "glove@0", "glove@many"])
def test_a_bad_set_is_refused(spec):
    with pytest.raises(ValueError):
        datasets.parse(spec)


def test_a_csv_file_saved_on_windows_is_read(tmp_path):
    rows = [[row, 0.5] for row in range(datasets.FEWEST_ROWS)]
    text = "".join(f'"{a}",{b}\r\n' for a, b in rows)
    (tmp_path / "rows.csv").write_bytes(text.encode("utf-8-sig"))
    assert datasets.read_matrix(tmp_path / "rows.csv").tolist() == rows


@pytest.mark.parametrize("element", [1e200, np.nan, 1j, "text"])
def test_a_matrix_that_real_cannot_hold_is_refused_by_name(tmp_path, element):
    np.save(tmp_path / "rows.npy", np.full((datasets.FEWEST_ROWS, 2), element))
    with pytest.raises(ValueError, match=r"rows\.npy must"):
        datasets.read_matrix(tmp_path / "rows.npy")


def test_widened_rows_have_full_rank_and_keep_their_neighbours():
    random = np.random.default_rng(0)
    points = np.repeat(random.normal(size=(200, 16)), 2, axis=0) + random.normal(0, 0.05, (400, 16))
    wide = generated.widened(points, 64)
    nearest = np.argsort(np.linalg.norm(wide[:, None] - wide, axis=2))[:, 1]
    assert np.linalg.matrix_rank(wide) == 64
    assert list(nearest) == [row ^ 1 for row in range(400)]
