import numpy as np
import psycopg
import pytest

SEARCH = "SELECT id FROM items ORDER BY embedding <-> %s LIMIT 10"

# Each reaches the server as another array type.
FORMS = {
    "floats": lambda query: query.tolist(),
    "small integers": lambda query: [int(x) for x in query],
    "NumPy float32": list,
    "NumPy float64": lambda query: list(query.astype(np.float64)),
    "NumPy int32": lambda query: list(query.astype(np.int32)),
    "NumPy int64": lambda query: list(query.astype(np.int64)),
}


@pytest.fixture
def connection(items):
    with psycopg.connect(autocommit=True) as connection:
        yield connection


def ids(cursor):
    return [row[0] for row in cursor]


@pytest.mark.parametrize("placeholder", ["%s", "%t", "%b"], ids=["auto", "text", "binary"])
@pytest.mark.parametrize("form", FORMS)
def test_parameter(connection, items, query, scans, assert_nearest, form, placeholder):
    parameter = FORMS[form](query)
    with scans(items):
        found = ids(connection.execute(SEARCH.replace("%s", placeholder), [parameter]))
    assert_nearest(found, parameter)


def test_ints_among_floats_must_be_converted(connection, items, query, scans, assert_nearest):
    mixed = [0, *query[1:].tolist()]
    with pytest.raises(psycopg.DataError, match="cannot dump lists of mixed types"):
        connection.execute(SEARCH, [mixed])
    with scans(items):
        found = ids(connection.execute(SEARCH, [[float(x) for x in mixed]]))
    assert_nearest(found, mixed)


@pytest.mark.parametrize("plans", ["auto", "force_generic_plan"])
def test_prepared(connection, items, vectors, scans, assert_nearest, plans):
    connection.execute(f"SET plan_cache_mode = {plans}")
    # The server considers a generic plan from the sixth execution on.
    queries = vectors[:8] + 1
    with scans(items, times=len(queries)):
        for query in queries:
            assert_nearest(ids(connection.execute(SEARCH, [query.tolist()], prepare=True)), query)


def test_client_side_binding(connection, items, query, scans, assert_nearest):
    with scans(items):
        found = ids(psycopg.ClientCursor(connection).execute(SEARCH, [query.tolist()]))
    assert_nearest(found, query)


def test_rows_come_back_as_they_were_stored(connection, vectors):
    rows = connection.execute("SELECT embedding FROM items ORDER BY id", binary=True)
    assert np.array_equal(np.array([row[0] for row in rows], np.float32), vectors)


def test_wrong_length_is_a_data_error(connection, query):
    with pytest.raises(psycopg.DataError):
        connection.execute(SEARCH, [query[:-1].tolist()])
