"""rpforest and pgvector in one database, as docs/pgvector.md describes."""

import re
from pathlib import Path

import numpy as np
import psycopg
import pytest

PAGE = Path(__file__).parents[2] / "docs/pgvector.md"
OPERATOR_CLASSES = {"<->": "float4_l2_ops", "<=>": "float4_cosine_ops", "<#>": "float4_ip_ops"}


@pytest.fixture(scope="module", autouse=True)
def pgvector(database):
    if not database.execute("SELECT 1 FROM pg_available_extensions WHERE name = 'vector'").rowcount:
        pytest.skip("this server has no pgvector")
    database.execute("CREATE EXTENSION vector")
    yield
    database.execute("DROP EXTENSION vector")


@pytest.fixture
def connection(database):
    with psycopg.connect(autocommit=True) as connection:
        yield connection
    database.execute("DROP TABLE IF EXISTS documents")


def create_documents(connection, rows, column_type="vector"):
    connection.execute(f"CREATE TABLE documents (id int, embedding {column_type}({rows.shape[1]}))")
    with connection.cursor().copy("COPY documents FROM STDIN") as copy:
        for number, row in enumerate(rows):
            copy.write_row((number, str(row.tolist())))
    connection.execute("ANALYZE documents")


def create_forest(connection, operator="<->"):
    connection.execute(
        "CREATE INDEX forest ON documents"
        f" USING rpforest ((embedding::real[]) {OPERATOR_CLASSES[operator]})"
    )


def nearest(connection, distance, parameter):
    search = f"SELECT id FROM documents ORDER BY {distance} LIMIT 10"
    return [row[0] for row in connection.execute(search, [parameter])]


def test_the_pages_first_statements(connection, vectors, query, scans, assert_nearest):
    create_documents(connection, vectors)
    connection.execute("CREATE INDEX graph ON documents USING hnsw (embedding vector_cosine_ops)")
    opening = re.match(r"# .*\n\n```sql\n(.*)\n(.*)\n```", PAGE.read_text())
    for statement in opening.groups():
        connection.execute(statement)
    connection.execute("DROP INDEX graph")
    connection.execute("SET hnsw.ef_search = 10")
    for parameter in (str(query.tolist()), query.tolist()):
        with scans("documents_embedding_idx"):
            assert_nearest(nearest(connection, "embedding <=> %s", parameter), query, "<=>")
    connection.execute("DROP EXTENSION rpforest_vector CASCADE")


@pytest.mark.parametrize("operator", OPERATOR_CLASSES)
def test_index_on_a_vector_column(connection, vectors, query, scans, assert_nearest, operator):
    create_documents(connection, vectors)
    create_forest(connection, operator)
    with scans("forest"):
        found = nearest(connection, f"embedding::real[] {operator} %s", query.tolist())
    assert_nearest(found, query, operator)


def test_index_on_a_halfvec_column(connection, vectors, query, scans, assert_nearest):
    rows = vectors.astype(np.float16)
    create_documents(connection, rows, "halfvec")
    create_forest(connection)
    with scans("forest"):
        found = nearest(connection, "embedding::real[] <-> %s", query.tolist())
    assert_nearest(found, query, rows=rows)


def test_each_index_serves_its_own_queries(connection, vectors, query, scans, assert_nearest):
    create_documents(connection, vectors)
    create_forest(connection)
    connection.execute("CREATE INDEX graph ON documents USING hnsw (embedding vector_l2_ops)")
    connection.execute("SET hnsw.ef_search = 100")
    literal = str(query.tolist())
    with scans("graph"):
        assert_nearest(nearest(connection, "embedding <-> %s", literal), query)
    with scans("forest"):
        assert_nearest(nearest(connection, "embedding::real[] <-> %s::vector", literal), query)


def test_past_the_dimensions_of_hnsw(connection, scans, assert_nearest):
    random = np.random.default_rng(3)
    points = (random.normal(size=(1001, 12)) @ random.normal(size=(12, 3072))).astype(np.float32)
    query, rows = points[0], points[1:]
    create_documents(connection, rows)
    with pytest.raises(psycopg.Error, match="2000 dimensions"):
        connection.execute("CREATE INDEX ON documents USING hnsw (embedding vector_l2_ops)")
    create_forest(connection)
    with scans("forest"):
        found = nearest(connection, "embedding::real[] <-> %s", query.tolist())
    assert_nearest(found, query, rows=rows)


def test_converting_the_column(connection, vectors, query, scans, assert_nearest):
    create_documents(connection, vectors)
    connection.execute("ALTER TABLE documents ALTER embedding TYPE real[]")
    create_forest(connection)
    with scans("forest"):
        found = nearest(connection, "embedding <-> %s", query.tolist())
    assert_nearest(found, query)


def test_square_brackets(connection):
    distance = "SELECT '{4,6}'::real[] <-> "
    with pytest.raises(psycopg.DataError, match="malformed array"):
        connection.execute(distance + "'[1,2]'")
    for remedy in ("'[1,2]'::vector", "translate('[1,2]', '[]', '{}')::real[]"):
        assert connection.execute(distance + remedy).fetchone() == (5,)


def test_the_cast_has_to_be_written_out(connection, vectors, query, scans, assert_nearest):
    """pgvector's cast function is told whether it was explicit, so the two expressions differ."""
    create_documents(connection, vectors)
    create_forest(connection)
    with scans("forest", times=0):
        found = nearest(connection, "embedding <-> %s::real[]", query.tolist())
    assert_nearest(found, query)


@pytest.mark.parametrize("operator", OPERATOR_CLASSES)
def test_distances_agree(connection, vectors, operator):
    ours, theirs = connection.execute(
        f"SELECT a {operator} b, a::vector {operator} b::vector"
        " FROM (VALUES (%s::real[], %s::real[])) pair (a, b)",
        vectors[:2].tolist(),
    ).fetchone()
    assert ours == pytest.approx(theirs, rel=1e-5)
