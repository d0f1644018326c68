"""Each program takes a number of searches and a query, and prints a line of ids for each search."""

import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
# Enough for JDBC to prepare on the server, at 5, and for the server to weigh a generic plan, at 10.
SEARCHES = 12


@pytest.mark.parametrize(("runtime", "program"), [("node", "nearest.js"), ("java", "Nearest.java")])
def test_search(items, query, scans, assert_nearest, runtime, program):
    command = [runtime, HERE / program, str(SEARCHES), *map(str, query.tolist())]
    with scans(items, times=SEARCHES):
        lines = subprocess.check_output(command, text=True, timeout=120).splitlines()
    assert len(lines) == SEARCHES
    for line in lines:
        assert_nearest([int(word) for word in line.split()], query)
