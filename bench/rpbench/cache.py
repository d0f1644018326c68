"""Arrays that are slow to compute, kept on disk between runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rpforest"


def cached(name: str, compute: Callable[[], Array]) -> Array:
    """Return the array stored under `name`, computing it first if need be."""
    path = CACHE / "arrays" / f"{name}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, compute())
        partial.rename(path)
    array: Array = np.load(path, mmap_mode="r")
    return array
