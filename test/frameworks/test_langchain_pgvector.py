"""LangChain's PGVector, which keeps all collections in one table, in a column of no set length."""

import pytest
from corpus import Corpus, K, any_row
from langchain_postgres import PGVector
from langchain_support import (
    FILTERS,
    CorpusEmbeddings,
    documents,
    numbers,
    retrieval,
    similarity_search,
)
from sqlalchemy import create_engine
from sqlalchemy.ext.asyncio import create_async_engine

PLAIN_INDEX = """
CREATE INDEX CONCURRENTLY ON langchain_pg_embedding USING rpforest (embedding vector_cosine_ops);
"""
COLLECTION_INDEX = """
CREATE INDEX CONCURRENTLY ON langchain_pg_embedding
    USING rpforest (collection_id, embedding vector_cosine_ops);
"""
TENANT_INDEX = """
CREATE INDEX CONCURRENTLY ON langchain_pg_embedding
    USING rpforest (collection_id, (cmetadata->>'tenant'), embedding vector_cosine_ops);
"""


def collection_of(row):
    return "notes" if row.id % 4 == 0 else "manuals"


def in_manuals(where=any_row):
    return lambda row: collection_of(row) == "manuals" and where(row)


def add(stores, rows):
    for name, store in stores.items():
        own = [row for row in rows if collection_of(row) == name]
        store.add_documents(documents(own), ids=[str(row.id) for row in own])


@pytest.fixture(scope="module")
def corpus():
    return Corpus(768)


@pytest.fixture(scope="module")
def stores(database, corpus):
    engine = create_engine("postgresql+psycopg://")
    stores = {
        name: PGVector(CorpusEmbeddings(corpus), connection=engine, collection_name=name)
        for name in ("manuals", "notes")
    }
    add(stores, corpus.first_rows())
    # The table of collections is too small for autovacuum ever to analyze it.
    database.execute("ANALYZE langchain_pg_embedding")
    yield stores
    engine.dispose()


@pytest.fixture
def store(stores):
    return stores["manuals"]


@pytest.fixture
def asyncpg_search(stores, corpus, wait):
    """psycopg forgets prepared statements at the rollback that ends a search. asyncpg does not."""
    engine = create_async_engine("postgresql+asyncpg://")
    store = PGVector(
        CorpusEmbeddings(corpus),
        connection=engine,
        collection_name="manuals",
        # PGVector would send two commands in one string, which asyncpg refuses.
        create_extension=False,
    )

    def make_search(filter):
        return lambda query: numbers(wait(store.asimilarity_search(query.text, K, filter)))

    yield make_search
    wait(engine.dispose())


def test_the_vectors_are_toasted_and_have_no_declared_length(database, stores, corpus):
    column_type, toasted_bytes = database.execute(
        "SELECT format_type(atttypid, atttypmod), pg_relation_size(reltoastrelid)"
        " FROM pg_attribute JOIN pg_class ON oid = attrelid"
        " WHERE relname = 'langchain_pg_embedding' AND attname = 'embedding'"
    ).fetchone()
    assert column_type == "vector"
    assert toasted_bytes > len(corpus.stored) * corpus.dimensions * 4


@pytest.mark.parametrize("case", FILTERS)
def test_search(store, corpus, create_index, search_all, case):
    filter, where = FILTERS[case]
    answers = search_all(corpus, create_index(PLAIN_INDEX), similarity_search(store, filter))
    corpus.assert_nearest(answers, in_manuals(where))


@pytest.mark.parametrize("name", ["manuals", "notes"])
def test_collection_as_key(stores, corpus, create_index, search_all, name):
    index = create_index(COLLECTION_INDEX)
    answers = search_all(corpus, index, similarity_search(stores[name]), ["collection_id"])
    corpus.assert_nearest(answers, lambda row: collection_of(row) == name)


def test_metadata_as_key(store, corpus, create_index, search_all):
    search = similarity_search(store, filter={"tenant": {"$in": ["acme"]}})
    answers = search_all(corpus, create_index(TENANT_INDEX), search, ["collection_id", "tenant"])
    corpus.assert_nearest(answers, in_manuals(lambda row: row.tenant == "acme"))


@pytest.mark.parametrize(
    ("statement", "case", "conditions"),
    [
        *(pytest.param(PLAIN_INDEX, case, [], id=f"no key-{case}") for case in FILTERS),
        *(
            pytest.param(COLLECTION_INDEX, case, ["collection_id"], id=f"collection-{case}")
            for case in FILTERS
        ),
        pytest.param(TENANT_INDEX, "in", ["collection_id", "tenant"], id="tenant-in"),
    ],
)
def test_prepared_by_asyncpg(
    asyncpg_search, corpus, create_index, search_all, statement, case, conditions
):
    filter, where = FILTERS[case]
    index = create_index(statement)
    answers = search_all(corpus, index, asyncpg_search(filter), conditions, prepared=True)
    corpus.assert_nearest(answers, in_manuals(where))


def test_maximal_marginal_relevance(store, corpus, create_index, search_all):
    search = retrieval(store, "mmr", fetch_k=40)
    answers = search_all(corpus, create_index(COLLECTION_INDEX), search)
    corpus.assert_chosen_from_nearest(answers, 40, in_manuals())


def test_score_threshold(store, corpus, create_index, search_all):
    search = retrieval(store, "similarity_score_threshold", score_threshold=0.6)
    answers = search_all(corpus, create_index(COLLECTION_INDEX), search)
    corpus.assert_nearest(answers, in_manuals(), within=0.4)
    assert min(map(len, answers)) < max(map(len, answers)) == K


def test_inserts_and_deletes(stores, store, corpus, create_index, search_all):
    index = create_index(COLLECTION_INDEX)
    add(stores, corpus.late_rows())
    store.delete([str(row.id) for row in corpus.doomed_rows(in_manuals())])
    corpus.assert_nearest(search_all(corpus, index, similarity_search(store)), in_manuals())
