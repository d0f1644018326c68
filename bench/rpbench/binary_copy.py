"""Rows in COPY's binary format, laid out with NumPy."""

from collections.abc import Iterator, Sequence

import numpy as np

from .cache import Array

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"
FLOAT4_OID = 700
ELEMENTS_IN_CHUNK = 1 << 18


def _bytes(values: Array | Sequence[int], dtype: str, rows: int) -> Array:
    """A row of bytes for each row of `values`; a single row is repeated."""
    encoded = np.atleast_2d(np.ascontiguousarray(values, dtype)).view(np.uint8)
    return np.broadcast_to(encoded, (rows, encoded.shape[1]))


def _vector_field(vectors: Array, column_type: str) -> list[Array]:
    rows, length = vectors.shape
    if column_type == "real[]":
        elements = np.empty((rows, length), [("size", ">i4"), ("value", ">f4")])
        elements["size"], elements["value"] = 4, vectors
        return [_bytes([1, 0, FLOAT4_OID, length, 1], ">i4", rows), elements.view(np.uint8)]
    element = {"vector": ">f4", "halfvec": ">f2"}[column_type]
    return [_bytes([length, 0], ">i2", rows), _bytes(vectors, element, rows)]


def encode(integers: Sequence[Array], vectors: Array, column_type: str) -> Iterator[bytes]:
    """The stream for a table of integer columns followed by one vector column."""
    yield HEADER
    step = max(1, ELEMENTS_IN_CHUNK // vectors.shape[1])
    for start in range(0, len(vectors), step):
        chunk = slice(start, start + step)
        rows = len(vectors[chunk])
        fields = [[_bytes(column[chunk, None], ">i4", rows)] for column in integers]
        fields.append(_vector_field(vectors[chunk], column_type))
        pieces = [_bytes([len(fields)], ">i2", rows)]
        for field in fields:
            pieces += [_bytes([sum(piece.shape[1] for piece in field)], ">i4", rows), *field]
        yield np.hstack(pieces).tobytes()
    yield TRAILER
