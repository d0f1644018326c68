"""The columns beside the texts, the filters on them, and their form in COPY."""

import struct

import numpy as np
import pytest
from rpbench import binary_copy, documents

ROWS = 100_000
SOURCES = np.random.default_rng(1).choice(6, ROWS, p=[0.26, 0.04, 0.15, 0.26, 0.13, 0.16])
COLUMNS = documents.make_columns(SOURCES)
FILTERS = documents.filters(COLUMNS)


def test_a_measured_tenant_has_as_many_rows_as_its_number():
    sizes = np.bincount(COLUMNS["tenant"])
    assert documents.tenant_sizes(ROWS) == [10, 30, 100, 1000, 10_000]
    assert all(sizes[size] == size for size in [0, *documents.tenant_sizes(ROWS)])


def test_one_tenant_is_exactly_one_source():
    owned = COLUMNS["tenant"] == documents.SOURCE_TENANT
    np.testing.assert_array_equal(owned, SOURCES == documents.MANUAL)


@pytest.mark.parametrize("kept", FILTERS, ids=lambda kept: kept.where)
def test_a_filter_keeps_its_share(kept):
    assert kept.keep.sum() == round(kept.share * ROWS)


def test_only_opposed_filters_leave_out_the_queries_source():
    for kept in (kept for kept in FILTERS if kept.share >= 0.01):
        manual = np.mean(SOURCES[kept.keep] == documents.MANUAL)
        assert manual == (0 if kept.opposed else pytest.approx(0.15, abs=0.04))


def test_no_two_filters_share_a_place_in_the_results():
    assert len({kept[:3] for kept in FILTERS}) == len(FILTERS)


def test_each_type_of_column_is_copied_in_its_binary_form():
    columns = [
        np.array([7]),
        np.array(["2000-01-01T00:00:01"], "datetime64[us]"),
        np.array(["de"], "S2"),
        np.array([[5, 6]]),
    ]
    _, row, _ = binary_copy.encode(columns, np.array([[1.5]]), "vector")
    assert list(map(binary_copy.sql_type, columns)) == ["int", "timestamptz", "text", "int[]"]
    assert row == b"".join(
        [
            struct.pack(">h", 5),
            struct.pack(">ii", 4, 7),
            struct.pack(">iq", 8, 1_000_000),
            struct.pack(">i2s", 2, b"de"),
            struct.pack(">10i", 36, 1, 0, 23, 2, 1, 4, 5, 4, 6),
            struct.pack(">ihhf", 8, 1, 0, 1.5),
        ]
    )
