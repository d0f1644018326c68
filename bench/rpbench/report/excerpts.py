"""Which rows of the full tables docs/benchmarks.md shows."""

import re

MAIN_SETS = r"(Mixed texts|Fashion-MNIST|GloVe|MiniLM) \|"
MAIN_INDEXES = MAIN_SETS + r" (rpforest|HNSW) \|"

# By region, a pattern for the start of a row. The other regions of the page are shown whole.
ROWS = {
    "queries": MAIN_INDEXES,
    "writes": r"(Mixed texts|Fashion-MNIST) \| (rpforest|HNSW) \|",
    "service": r"Mixed texts \| (rpforest|HNSW) \|",
    "recall": r"0\.99? \| ",
    "exact": r"(Mixed texts|Fashion-MNIST|3 dimensions) \|",
    "tenants": r"By lot \| (10|1,000|100,000) \||One source, asked its",
    "kept-unrelated": r"(50|1|0\.1|0\.01)% \| `created_at`",
    "kept-opposed": r"(50|1)% \| `lang`",
    "unseen": r"(Mixed texts|MiniLM) \| integer",
    "cutoffs": r"`distance < r`, (`LIMIT 10` \| 3|no `LIMIT` \| 10,000|no `LIMIT` \| 100) \||Near",
    "companion-types": r"Mixed texts",
}


def excerpt(region: str, text: str) -> str:
    """A row with no first cell goes with the one before. If no row is chosen, all are kept."""
    if region not in ROWS:
        return text
    lines = text.splitlines()
    is_kept, chosen, kept = True, 0, []
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        is_row = line.startswith("| ") and not following.startswith("|-")
        if not is_row or not line.startswith("|  |"):
            is_kept = not is_row or bool(re.match(ROWS[region], line[2:]))
        chosen += is_row and is_kept
        kept += [line] if is_kept else []
    return "\n".join(kept) if chosen else text
