"""A database with rpforest_vector, and a check on how a framework's searches were run."""

import asyncio
import os
import re
import socket
import sys
from collections import Counter

import pytest

pytest.register_assert_rewrite("corpus")

# These would send LangChain's traces to its makers, if the caller's environment asked for that.
for prefix in ("LANGCHAIN", "LANGSMITH"):
    os.environ[f"{prefix}_TRACING"] = os.environ[f"{prefix}_TRACING_V2"] = "false"


def refuse_the_network(event, arguments):
    """The server is on a Unix socket, so any other connection is a download or telemetry."""
    if event == "socket.getaddrinfo" or (
        event == "socket.connect" and arguments[0].family != socket.AF_UNIX
    ):
        pytest.fail(f"a framework tried to use the network: {event}{arguments}")


sys.addaudithook(refuse_the_network)


@pytest.fixture(scope="session")
def database(database):
    database.execute("CREATE EXTENSION rpforest_vector CASCADE")
    # This logs the name under which a driver has prepared a statement.
    database.execute("ALTER ROLE CURRENT_USER SET log_statement = 'all'")
    # The vectors that are bound to statements would add a hundred megabytes to the log.
    for (setting,) in database.execute(
        "SELECT name FROM pg_settings WHERE name LIKE '%log_parameter_max_length'"
    ):
        database.execute(f"ALTER ROLE CURRENT_USER SET {setting} = 0")
    return database


@pytest.fixture(scope="session")
def wait():
    """Run a coroutine. All share one event loop, as the connections of a pool must."""
    with asyncio.Runner() as runner:
        yield runner.run


@pytest.fixture
def forests(database):
    """A function that gives the names of all rpforest indexes."""
    query = "SELECT relname FROM pg_class JOIN pg_am am ON am.oid = relam WHERE amname = 'rpforest'"
    return lambda: {name for (name,) in database.execute(query)}


@pytest.fixture
def create_index(database, forests):
    """Make one index, by SQL or by a function, and give its name. It lasts for the test."""
    created = []

    def create(how):
        before = forests()
        how() if callable(how) else database.execute(how)
        (name,) = forests() - before
        created.append(name)
        return name

    yield create
    for name in created:
        database.execute(f'DROP INDEX "{name}"')


@pytest.fixture
def search_all(scans):
    """Give a search's answers to all of a corpus's queries, and assert that each used the index.

    `conditions` are words that each scan's Index Cond must have. With `prepared`, one prepared
    statement must have run often enough for the server to weigh a generic plan, and to keep to it.
    `after` is a statement that must have come with each search.
    """

    def run(corpus, index, search, conditions=(), prepared=False, after=None):
        with scans(index, len(corpus.queries)) as log:
            answers = [search(query) for query in corpus.queries]
        for plan in (entry for entry in log if f"Index Scan using {index} " in entry):
            served = re.search(rf"using {index} .*\n\s+Index Cond: (.*)", plan)
            assert all(served and word in served[1] for word in conditions), plan
        if prepared:
            executions = (re.search(r"execute (\w+): .*<[-=#]>", entry, re.S) for entry in log)
            counts = Counter(execution[1] for execution in executions if execution)
            assert max(counts.values(), default=0) > 10, "the driver did not prepare the search"
        if after:
            assert sum(after in entry for entry in log) == len(corpus.queries)
        return answers

    return run
