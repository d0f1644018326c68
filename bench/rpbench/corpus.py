"""A million real English texts, cut from dictionaries and manuals that Debian ships."""

import gzip
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import cache

MOST_WORDS = 80

# Brackets hold grammar, etymologies and credits; braces and angle brackets hold more markup.
_ASIDES = re.compile(r"\[[^\]]*\]|\\[^\\]*\\|<[^>]*>|https?://\S+")
_MARKS = re.compile(r"[{}`*_|~=#]+|--+")
_SENTENCE_END = re.compile(r"(?<=[.!?])\s+(?=[A-Z\"])")
_WORD = re.compile(r"[A-Za-z]{2,}")


class Text(NamedTuple):
    source: int  # a position in SOURCES
    words: str


def _run(*command: str | Path, directory: Path) -> str:
    try:
        done = subprocess.run(command, cwd=directory, check=True, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise FileNotFoundError(f"the texts come from Debian, and need {command[0]}") from error
    except subprocess.CalledProcessError as error:
        raise RuntimeError(f"{command[0]} failed: {error.stderr.strip()}") from error
    return done.stdout


def _unpack(package: str, directory: Path) -> Path:
    """Unpacking needs no privileges, unlike installing."""
    _run("apt-get", "download", package, directory=directory)
    for archive in directory.glob(f"{package}_*.deb"):
        _run("dpkg-deb", "--extract", archive, package, directory=directory)
    return directory / package / "usr/share"


def _read_gzip(path: Path) -> str:
    return gzip.decompress(path.read_bytes()).decode(errors="replace")


def sentences(prose: str) -> Iterator[str]:
    for paragraph in re.split(r"\n\s*\n", prose):
        yield from _SENTENCE_END.split(" ".join(_ASIDES.sub(" ", paragraph).split()))


def _dictionary(name: str) -> Callable[[Path], Iterator[str]]:
    def read(directory: Path) -> Iterator[str]:
        entries = _read_gzip(_unpack(f"dict-{name}", directory) / f"dictd/{name}.dict.dz")
        return sentences(re.sub(r"(?m)^\S.*", "", entries))  # headwords are not indented

    return read


def _kernel_manual(directory: Path) -> Iterator[str]:
    depends = _run("apt-cache", "depends", "linux-doc", directory=directory)
    package = re.findall(r"Depends: (linux-doc-\S+)", depends)[0]
    for page in sorted((_unpack(package, directory) / "doc").rglob("*.rst.gz")):
        yield from sentences(re.sub(r"(?m)^\s*(\.\. |\+-|:\w+:).*", "", _read_gzip(page)))


def _german_translations(directory: Path) -> Iterator[str]:
    for line in (_unpack("trans-de-en", directory) / "trans/de-en").read_text().splitlines():
        yield from re.sub(r"\{[^}]*\}", " ", line.partition(" :: ")[2]).split(" | ")


def _japanese_glosses(directory: Path) -> Iterator[str]:
    entries = (_unpack("edict", directory) / "edict/edict").read_text("euc_jp", errors="replace")
    for line in entries.splitlines():
        glosses = (re.sub(r"^(\([^)]*\) ?)+", "", gloss) for gloss in line.split("/")[1:])
        yield "; ".join(gloss for gloss in glosses if gloss)


def _package_descriptions(directory: Path) -> Iterator[str]:
    """The lists are private, because the system's may be set to leave descriptions out."""
    lists = directory / "lists"
    (lists / "partial").mkdir(parents=True)
    options = [f"-oDir::State::Lists={lists}", f"-oDir::Cache={lists}", "-oAcquire::Languages=en"]
    _run("apt-get", *options, "update", directory=directory)
    for path in sorted(lists.glob("*Translation-en*")):
        stanzas = _run("/usr/lib/apt/apt-helper", "cat-file", path, directory=directory)
        for summary, body in re.findall(r"(?m)^Description-en: (.*)\n((?: .*\n)*)", stanzas):
            yield summary
            yield from sentences(body.replace("\n .\n", "\n\n"))


SOURCES: dict[str, Callable[[Path], Iterator[str]]] = {
    "gcide": _dictionary("gcide"),
    "foldoc": _dictionary("foldoc"),
    "linux-doc": _kernel_manual,
    "trans-de-en": _german_translations,
    "edict": _japanese_glosses,
    "descriptions": _package_descriptions,
}


def distinct_texts(pieces: Iterable[Text]) -> list[Text]:
    """Drop markup, pieces that are not prose, and repeats, which the model would not tell apart."""
    kept: dict[str, Text] = {}
    for source, piece in pieces:
        words = _MARKS.sub(" ", _ASIDES.sub(" ", piece)).split()
        text = " ".join(words)
        letters = _WORD.findall(text)
        if len(letters) >= 2 and len(words) <= MOST_WORDS and 2 * len("".join(letters)) > len(text):
            kept.setdefault(text.lower(), Text(source, text))
    return list(kept.values())


def _gather() -> list[Text]:
    with tempfile.TemporaryDirectory() as directory:
        found = distinct_texts(
            Text(source, piece)
            for source, read in enumerate(SOURCES.values())
            for piece in read(Path(directory))
        )
    return [found[i] for i in np.random.default_rng(0).permutation(len(found))]


def texts() -> list[Text]:
    """All texts in a random order. They are kept, since a newer package would shift them all."""
    stored = cache.cached(
        "texts",
        lambda: np.frombuffer(
            "\n".join(f"{source} {words}" for source, words in _gather()).encode(), np.uint8
        ),
    )
    lines = (line.partition(" ") for line in stored.tobytes().decode().split("\n"))
    return [Text(int(source), words) for source, _, words in lines]
