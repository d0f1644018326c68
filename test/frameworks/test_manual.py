"""docs/frameworks.md shows only what these tests run."""

import re
from importlib.metadata import version
from pathlib import Path

HERE = Path(__file__).parent
MANUAL = (HERE.parents[1] / "docs" / "frameworks.md").read_text()


def without_spaces(code):
    return "".join(code.split())


def test_every_example_is_in_a_test():
    tests = without_spaces("".join(path.read_text() for path in HERE.glob("*.py")))
    blocks = re.findall(r"^```\w+\n(.*?)^```", MANUAL, re.M | re.S)
    examples = [example for block in blocks for example in re.split(r"\n\n(?=\S)", block)]
    assert examples
    assert [text for text in examples if without_spaces(text).rstrip(";") not in tests] == []


def test_the_versions_are_those_installed():
    listed = re.findall(r"`([a-z-]+)` (\d+\.\d+\.\d+)", MANUAL)
    assert listed
    assert listed == [(package, version(package)) for package, _ in listed]
