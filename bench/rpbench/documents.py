"""The mixed texts as an application's table: each has a tenant, a date, a language and tags."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from . import corpus, datasets
from .cache import Array
from .datasets import Dataset

QUERIES = 500
TAIL = 1000  # tenants or tags of skewed sizes, besides those that are measured

# A measured tenant's number is its size.
EMPTY_TENANT, SOURCE_TENANT, FIRST_OTHER_TENANT = 0, 1, 1_000_001
TENANT_SIZES = (10, 30, 100, 1000, 10_000, 100_000, 300_000)
LARGEST_TENANT_SHARE = 0.3

# The sources are numbered as in corpus.SOURCES. The kernel's manual is far from the dictionaries.
GCIDE, MANUAL, GERMAN, JAPANESE = 0, 2, 3, 4
SOURCE_LANGUAGES = np.array(["en", "c1", "c2", "de", "ja", "c3"], "S2")
DRAWN_LANGUAGES = {0.1: "fr", 0.01: "sv", 0.005: "fi", 0.001: "is", 0.0001: "eu"}
DRAWN_TAGS = {0.1: 10, 0.01: 11, 0.005: 12, 0.001: 13, 0.0007: 14, 0.0001: 15}
FIRST_OTHER_TAG = 100

FIRST_DATE, DATE_STEP = np.datetime64("2022-01-01", "us"), np.timedelta64(94_608_123, "us")
SHARES = (0.5, 0.1, 0.01, 0.003, 0.001, 0.0001)


class Filter(NamedTuple):
    opposed: bool
    share: float
    columns: str
    where: str
    keep: Array


@dataclass(frozen=True)
class Documents:
    data: Dataset
    columns: dict[str, Array]
    manual_queries: Array  # the held-out texts that come from the kernel's manual

    def asked(self, manual: bool) -> Dataset:
        return replace(self.data, queries=self.manual_queries) if manual else self.data


def zipf(rows: int, first: int, random: np.random.Generator) -> Array:
    """Labels from `first` up, of which the n-th is drawn 1/n as often as the first."""
    weights = 1 / np.arange(1, TAIL + 1)
    return first + random.choice(TAIL, rows, p=weights / weights.sum())


def by_lot(labels: Array, counts: Mapping[object, int], random: np.random.Generator) -> Array:
    """The labels, with each of those in `counts` written over that many random rows."""
    drawn = np.repeat(np.array(list(counts), labels.dtype), list(counts.values()))
    result = labels.copy()
    result[random.permutation(len(labels))[: len(drawn)]] = drawn
    return result


def tenant_sizes(rows: int) -> list[int]:
    return [size for size in TENANT_SIZES if size <= LARGEST_TENANT_SHARE * rows]


def _count(share: float, rows: int) -> int:
    return max(1, round(share * rows))


def make_columns(sources: Array) -> dict[str, Array]:
    """A row's language is its source's unless it drew another. Its first tag is its source."""
    rows, random = len(sources), np.random.default_rng(0)
    tenants, others = np.full(rows, SOURCE_TENANT), sources != MANUAL
    tenants[others] = by_lot(
        zipf(int(others.sum()), FIRST_OTHER_TENANT, random),
        {size: size for size in tenant_sizes(rows)},
        random,
    )

    def with_drawn(labels: Array, drawn: Mapping[float, object]) -> Array:
        return by_lot(labels, {label: _count(s, rows) for s, label in drawn.items()}, random)

    second_tags = with_drawn(zipf(rows, FIRST_OTHER_TAG, random), DRAWN_TAGS)
    third_tags = zipf(rows, FIRST_OTHER_TAG + TAIL, random)
    return {
        "tenant": tenants,
        "created_at": FIRST_DATE + np.arange(rows) * DATE_STEP,
        "lang": with_drawn(SOURCE_LANGUAGES[sources], DRAWN_LANGUAGES),
        "tags": np.column_stack([sources, second_tags, third_tags]),
    }


def load(spec: str, quick: bool = False) -> Documents:
    if datasets.parse(spec).name != "texts":
        raise ValueError(f"{spec} has no sources of text: use texts, or texts@ROWS")
    data = datasets.load(spec, quick)
    held, rows = datasets.HELD_OUT, len(data.base)
    sources = np.array([text.source for text in corpus.texts()[: held + rows]])
    manual_queries = data.queries[sources[: len(data.queries)] == MANUAL]
    return Documents(data.head(queries=QUERIES), make_columns(sources[held:]), manual_queries)


def _dated(dates: Array, keep: Array, share: float) -> tuple[str, Array]:
    """A range in the middle of the dates that narrows `keep` to a share of all rows."""
    candidates = dates[keep]
    count = min(_count(share, len(dates)), len(candidates))
    start = (len(candidates) - count) // 2
    first, last = candidates[start], candidates[start + count - 1]
    where = f"created_at BETWEEN '{first}Z' AND '{last}Z'"
    return where, keep & (dates >= first) & (dates <= last)


def filters(columns: Mapping[str, Array]) -> list[Filter]:
    """The opposed ones keep dictionaries' texts, and are meant for the manual's queries."""
    dates, languages, tags = columns["created_at"], columns["lang"], columns["tags"]

    def speaking(*names: str) -> tuple[str, Array]:
        listed = ", ".join(f"'{name}'" for name in names)
        return f"lang IN ({listed})", np.isin(languages, np.array(names, "S2"))

    def tagged(tag: int) -> tuple[str, Array]:
        return f"tags && ARRAY[{tag}]", (tags == tag).any(axis=1)

    def opposed(share: float, column: str, where: str, keep: Array) -> Filter:
        dated, narrowed = _dated(dates, keep, share)
        return Filter(True, share, f"{column}, created_at", f"{where} AND {dated}", narrowed)

    def of_sources(*sources: int) -> tuple[str, Array]:
        return speaking(*(SOURCE_LANGUAGES[source].decode() for source in sources))

    everything = np.ones(len(dates), bool)
    return [
        *(Filter(False, s, "created_at", *_dated(dates, everything, s)) for s in SHARES),
        *(Filter(False, s, "lang", *speaking(name)) for s, name in DRAWN_LANGUAGES.items()),
        *(Filter(False, s, "tags", *tagged(tag)) for s, tag in DRAWN_TAGS.items()),
        opposed(SHARES[0], "lang", *of_sources(GCIDE, GERMAN, JAPANESE)),
        *(opposed(share, "lang", *of_sources(JAPANESE)) for share in SHARES[1:]),
        opposed(0.1, "tags", *tagged(JAPANESE)),
    ]
