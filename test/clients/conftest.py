"""An indexed table, and a check on what a client's search returned."""

import numpy as np
import pytest

ROWS = 5000
DIMENSIONS = 24
K = 10


@pytest.fixture(scope="session")
def vectors():
    """Row i of every table has id i."""
    return np.random.default_rng(1).normal(0, 30, (ROWS, DIMENSIONS)).astype(np.float32)


@pytest.fixture
def query():
    return np.random.default_rng(2).normal(0, 30, DIMENSIONS).astype(np.float32)


@pytest.fixture(scope="session")
def items(database, vectors):
    """The table `items`, loaded as docs/clients.md recommends. Its value is the index's name."""
    database.execute("CREATE TABLE items (id integer PRIMARY KEY, embedding real[])")
    with database.cursor().copy("COPY items (id, embedding) FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int4", "float4[]"])
        for number, vector in enumerate(vectors):
            copy.write_row((number, vector.tolist()))
    database.execute("CREATE INDEX items_forest ON items USING rpforest (embedding)")
    database.execute("ANALYZE items")
    return "items_forest"


@pytest.fixture
def assert_nearest(vectors):
    """Assert that ids are sorted by distance from a query, and are nearly all the K nearest."""

    def check(ids, query, operator="<->", rows=vectors):
        rows, query = np.asarray(rows, np.float64), np.asarray(query, np.float64)
        distances = {
            "<->": np.linalg.norm(rows - query, axis=1),
            "<=>": 1 - rows @ query / np.linalg.norm(rows, axis=1) / np.linalg.norm(query),
            "<#>": -(rows @ query),
        }[operator]
        assert len(set(ids)) == len(ids) == K
        assert ids == sorted(ids, key=distances.__getitem__)
        assert len(set(ids) & set(np.argsort(distances)[:K].tolist())) >= K - 1

    return check
