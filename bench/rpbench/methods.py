"""The indexes under test: how each is declared, and the setting that trades time for recall."""

from dataclasses import dataclass, field, replace

from .datasets import Dataset
from .server import Settings


@dataclass(frozen=True)
class Method:
    name: str
    access_method: str
    column_type: str
    knob: str
    ladder: tuple[float, ...]
    options: str = ""
    plain_storage: bool = False
    settings: Settings = field(default_factory=dict)

    def with_options(self, options: str) -> "Method":
        return replace(self, name=f"{self.name} ({options})", options=options) if options else self

    def definition(self, data: Dataset, columns: str = "{v}") -> str:
        """What follows the table's name in CREATE INDEX."""
        element = "float4" if self.column_type == "real[]" else self.column_type
        options = self.options.format(lists=max(10, len(data.base) // 1000))
        vector = f"v {element}_{data.metric}_ops"
        using = f"USING {self.access_method} ({columns.format(v=vector)})"
        return f"{using} WITH ({options})" if options else using

    def steps(self, k: int) -> list[float]:
        """The knob's values for a sweep. HNSW returns no more than ef_search rows."""
        return sorted(
            {max(step, k) if self.access_method == "hnsw" else step for step in self.ladder}
        )


RPFOREST = Method(
    "rpforest",
    "rpforest",
    "real[]",
    "rpforest.recall",
    (0.6, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999),
)
AVX2 = replace(RPFOREST, name="avx2", settings={"rpforest.kernels": "avx2"})
HNSW = Method("hnsw", "hnsw", "vector", "hnsw.ef_search", (10, 20, 40, 80, 160, 320, 640, 1000))
HALFVEC = replace(HNSW, name="halfvec", column_type="halfvec", plain_storage=True)
IVFFLAT = Method(
    "ivfflat",
    "ivfflat",
    "vector",
    "ivfflat.probes",
    tuple(2**i for i in range(11)),
    "lists = {lists}",
)

METHODS = {method.name: method for method in (RPFOREST, AVX2, HNSW, HALFVEC, IVFFLAT)}
