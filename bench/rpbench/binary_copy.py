"""Rows in COPY's binary format, laid out with NumPy."""

from collections.abc import Iterator, Sequence

import numpy as np

from .cache import Array

HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
TRAILER = b"\xff\xff"
INT4_OID, FLOAT4_OID = 23, 700
EPOCH = np.datetime64("2000-01-01", "us")
ELEMENTS_IN_CHUNK = 1 << 18


def _bytes(values: Array | Sequence[int], dtype: str, rows: int) -> Array:
    """A row of bytes for each row of `values`; a single row is repeated."""
    encoded = np.atleast_2d(np.ascontiguousarray(values, dtype)).view(np.uint8)
    return np.broadcast_to(encoded, (rows, encoded.shape[1]))


def _array_field(values: Array, element: str, oid: int) -> list[Array]:
    rows, length = values.shape
    elements = np.empty((rows, length), [("size", ">i4"), ("value", element)])
    elements["size"], elements["value"] = 4, values
    return [_bytes([1, 0, oid, length, 1], ">i4", rows), elements.view(np.uint8)]


def _vector_field(vectors: Array, column_type: str) -> list[Array]:
    if column_type == "real[]":
        return _array_field(vectors, ">f4", FLOAT4_OID)
    rows, length = vectors.shape
    element = {"vector": ">f4", "halfvec": ">f2"}[column_type]
    return [_bytes([length, 0], ">i2", rows), _bytes(vectors, element, rows)]


def sql_type(column: Array) -> str:
    """Byte strings are text, and must all be of one length, since NumPy pads with zeros."""
    if column.ndim == 2:
        return "int[]"
    return {"M": "timestamptz", "S": "text"}.get(column.dtype.kind, "int")


def _field(column: Array) -> list[Array]:
    match sql_type(column):
        case "int[]":
            return _array_field(column, ">i4", INT4_OID)
        case "timestamptz":
            return [_bytes((column - EPOCH).astype(np.int64)[:, None], ">i8", len(column))]
        case "text":
            return [_bytes(column[:, None], column.dtype.str, len(column))]
    return [_bytes(column[:, None], ">i4", len(column))]


def encode(columns: Sequence[Array], vectors: Array, column_type: str) -> Iterator[bytes]:
    """The stream for a table of these columns followed by one vector column."""
    yield HEADER
    step = max(1, ELEMENTS_IN_CHUNK // vectors.shape[1])
    for start in range(0, len(vectors), step):
        chunk = slice(start, start + step)
        rows = len(vectors[chunk])
        fields = [_field(column[chunk]) for column in columns]
        fields.append(_vector_field(vectors[chunk], column_type))
        pieces = [_bytes([len(fields)], ">i2", rows)]
        for field in fields:
            pieces += [_bytes([sum(piece.shape[1] for piece in field)], ">i4", rows), *field]
        yield np.hstack(pieces).tobytes()
    yield TRAILER
