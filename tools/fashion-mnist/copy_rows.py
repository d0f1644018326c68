"""Write Fashion-MNIST as (id integer, label text, pixels real[]) in COPY's binary format."""

import argparse
import gzip
import struct
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

LABELS = (
    "T-shirt",
    "trousers",
    "pullover",
    "dress",
    "coat",
    "sandal",
    "shirt",
    "sneaker",
    "bag",
    "ankle boot",
)
PIXELS = 28 * 28
IMAGE_FILE_HEADER_BYTES = 16
LABEL_FILE_HEADER_BYTES = 8

COPY_HEADER = b"PGCOPY\n\xff\r\n\0" + struct.pack("!ii", 0, 0)
COPY_TRAILER = struct.pack("!h", -1)
FLOAT4_OID = 700
# One dimension, no NULLs, the element type, the length and the lower bound.
ARRAY_HEADER = struct.pack("!5i", 1, 0, FLOAT4_OID, PIXELS, 1)


def field(value: bytes) -> bytes:
    return struct.pack("!i", len(value)) + value


def rows(directory: Path, part: str) -> Iterator[bytes]:
    elements = [field(struct.pack("!f", shade)) for shade in range(256)]
    with gzip.open(directory / f"{part}-labels-idx1-ubyte.gz") as file:
        labels = file.read()[LABEL_FILE_HEADER_BYTES:]
    with gzip.open(directory / f"{part}-images-idx3-ubyte.gz") as images:
        images.seek(IMAGE_FILE_HEADER_BYTES)
        for number, label in enumerate(labels, start=1):
            pixels = ARRAY_HEADER + b"".join([elements[shade] for shade in images.read(PIXELS)])
            values = (struct.pack("!i", number), LABELS[label].encode(), pixels)
            yield struct.pack("!h", len(values)) + b"".join(map(field, values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("part", choices=["train", "t10k"])
    parser.add_argument("rows", type=int, nargs="?", help="default: all")
    arguments = parser.parse_args()
    output = sys.stdout.buffer
    output.write(COPY_HEADER)
    output.writelines(islice(rows(arguments.directory, arguments.part), arguments.rows))
    output.write(COPY_TRAILER)


if __name__ == "__main__":
    main()
