"""What the clients' and the frameworks' tests share: a database, and a check on its plans."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest


@pytest.fixture(scope="session")
def database():
    """A connection to the database that every client reaches through the PG* variables."""
    with psycopg.connect(autocommit=True) as connection:
        connection.execute("CREATE EXTENSION rpforest")
        # The log shows the plan that really ran, which an EXPLAIN sent by the client may not.
        connection.execute("ALTER ROLE CURRENT_USER SET session_preload_libraries = auto_explain")
        connection.execute("ALTER ROLE CURRENT_USER SET auto_explain.log_min_duration = 0")
    with psycopg.connect(autocommit=True) as connection:
        yield connection


@pytest.fixture
def scans(database):
    """`with scans(index, times):` asserts how often the block's statements scanned the index.

    Its value is a list that holds, after the block, the entries that the server logged in it.
    Clients must end their transactions: in one, a plan is not logged until the next statement.
    """

    @contextmanager
    def check(index, times=1):
        entries = []
        with Path(os.environ["RPFOREST_SERVER_LOG"]).open() as log:
            log.seek(0, os.SEEK_END)
            yield entries
            # Hundreds of numbers in every line would bury the plans in a failure's report.
            text = re.sub(r"\[[-+.,\de ]{200,}\]", "[...]", log.read())
        entries += re.split(r"\n(?!\t)", text)
        scanned = text.count(f"Index Scan using {index} ")
        assert scanned == times, text

    return check
