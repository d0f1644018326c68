"""Tables, figures and marked regions in Markdown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..curves import Point
from ..datasets import parse

Tree = dict[str, Any]

NAMES = {
    "texts": "Mixed texts",
    "fashion": "Fashion-MNIST",
    "glove": "GloVe",
    "glove-raw": "GloVe, raw",
    "minilm": "MiniLM",
    "mpnet": "mpnet",
    "wide": "Widened to 1,536",
    "wider": "Widened to 3,072",
    "million": "Generated million",
    "segmentation": "Image segmentation",
    "parkinsons": "Parkinson's",
    "wdbc": "WDBC",
    "musk": "Musk",
    "arcene": "Arcene",
    "faces": "ORL faces",
    "usps": "USPS",
    "poker": "Poker hand",
    "hands": "Poker hands, dealt at random",
    "uniform": "Uniform noise",
    "clusters": "Tight clusters",
    "plane": "2 dimensions",
    "cube": "3 dimensions",
    "strip": "2 dimensions, a long strip",
    "rpforest": "rpforest",
    "avx2": "rpforest, AVX2 alone",
    "hnsw": "HNSW",
    "halfvec": "HNSW, halfvec stored plain",
    "ivfflat": "IVFFlat",
    "faiss-ivf": "FAISS IVF fast scan",
    "rabitq": "RaBitQ IVF",
    "faiss-hnsw": "FAISS HNSW",
}
METRICS = {"l2": "", "cosine": ", cosine", "ip": ", inner product"}
NOT_MEASURED = "*Not measured.*"


def set_name(spec: str) -> str:
    name, rows, metric = parse(spec)
    subset = f", first {rows:,} rows" if rows else ""
    return NAMES.get(name, name.rpartition("/")[2]) + subset + METRICS[metric]


def in_order(tree: Tree) -> list[tuple[str, Any]]:
    """Sets or methods in the order of NAMES, and variants after what they vary."""
    places = {name: place for place, name in enumerate(NAMES)}

    def place(key: str) -> tuple[int, bool, str]:
        return places.get(re.split("[:@ ]", key)[0], len(places)), not key.endswith(":l2"), key

    return [(key, tree[key]) for key in sorted(tree, key=place)]


def dig(tree: Any, *path: str) -> Any:
    """The value at a path, or None where it was not measured."""
    for key in path:
        tree = tree.get(key) if tree else None
    return tree


def number(value: float | None, unit: str = "") -> str:
    """Three significant digits, and no exponent."""
    if value is None:
        return ""
    return (
        f"{value:,.0f}"
        if abs(value) >= 99.95
        else f"{float(f'{value:.3g}'):f}".rstrip("0").rstrip(".")
    ) + unit


def megabytes(size: float | None) -> str:
    return number(size and size / 1e6)


def ratio(numerator: float | None, denominator: float | None) -> str:
    return (
        f"{numerator / denominator:,.1f}x" if numerator and denominator and denominator > 0 else ""
    )


def recall_and_time(point: Point | None) -> str:
    return f"{point['recall']:.3f} in {number(point['ms'])} ms" if point else ""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Nothing if there are no rows. Columns in which nothing was measured are left out."""
    cells = [[str(cell) for cell in row] for row in rows]
    if not cells:
        return ""
    kept = [place for place in range(len(header)) if any(row[place] for row in cells)]
    lines = [f"| {' | '.join(row[place] for place in kept)} |" for row in [header, *cells]]
    return "\n".join([lines[0], "|" + "---|" * len(kept), *lines[1:]])


def _find_region(page: str, name: str) -> re.Match[str]:
    found = re.search(rf"<!-- bench:{name} -->\n(.*?)<!-- /bench -->", page, re.DOTALL)
    if not found or "<!-- bench:" in found[1]:
        raise SystemExit(f"The page has no region from <!-- bench:{name} --> to <!-- /bench -->.")
    return found


def has_region(page: str, name: str) -> bool:
    return f"<!-- bench:{name} -->" in page


def read_region(page: str, name: str) -> str:
    return _find_region(page, name)[1].strip()


def fill_regions(page: str, regions: Mapping[str, str]) -> str:
    """Replace what lies between <!-- bench:NAME --> and <!-- /bench -->."""
    for name, text in regions.items():
        start, end = _find_region(page, name).span(1)
        page = f"{page[:start]}\n{text or NOT_MEASURED}\n\n{page[end:]}"
    return page
