"""LangChain's PGVectorStore, which has a table for each store, and runs on asyncpg here."""

from dataclasses import dataclass
from uuid import UUID

import pytest
from corpus import Corpus, K
from langchain_postgres import Column, PGEngine, PGVectorStore
from langchain_postgres.v2.indexes import BaseIndex, DistanceStrategy, HNSWQueryOptions
from langchain_support import (
    FILTERS,
    CorpusEmbeddings,
    documents,
    numbers,
    retrieval,
    similarity_search,
)

PLAIN_INDEX = """
CREATE INDEX CONCURRENTLY ON documents USING rpforest (embedding vector_cosine_ops);
"""
TENANT_INDEX = """
CREATE INDEX CONCURRENTLY ON documents USING rpforest (tenant, embedding vector_cosine_ops);
"""
JSON_INDEX = """
CREATE INDEX CONCURRENTLY ON documents USING rpforest (
    (langchain_metadata->>'lang'), embedding vector_cosine_ops,
    ((langchain_metadata->>'year')::integer));
"""


@dataclass
class ForestIndex(BaseIndex):
    index_type: str = "rpforest"
    recall: float = 0.99

    def index_options(self):
        return f"(recall = {self.recall})"


def ids(rows):
    return [str(UUID(int=row.id)) for row in rows]


@pytest.fixture(scope="module")
def corpus():
    return Corpus(384)


@pytest.fixture(scope="module")
def open_store(database, corpus, wait):
    engine = PGEngine.from_connection_string("postgresql+asyncpg://")
    engine.init_vectorstore_table(
        "documents", corpus.dimensions, metadata_columns=[Column("tenant", "text")]
    )

    def open_store(**options):
        return PGVectorStore.create_sync(
            engine, CorpusEmbeddings(corpus), "documents", metadata_columns=["tenant"], **options
        )

    rows = corpus.first_rows()
    open_store().add_documents(documents(rows), ids=ids(rows))
    database.execute("ANALYZE documents")
    yield open_store
    wait(engine.close())


@pytest.fixture
def store(open_store):
    return open_store()


@pytest.mark.parametrize("case", FILTERS)
def test_search(store, corpus, create_index, search_all, case):
    filter, where = FILTERS[case]
    search = similarity_search(store, filter)
    answers = search_all(corpus, create_index(PLAIN_INDEX), search, prepared=True)
    corpus.assert_nearest(answers, where)


@pytest.mark.parametrize(
    ("statement", "case", "conditions"),
    [
        pytest.param(TENANT_INDEX, "equal", ["tenant"], id="column"),
        pytest.param(TENANT_INDEX, "in", ["tenant"], id="column in a list"),
        pytest.param(JSON_INDEX, "two fields", ["lang", "year"], id="JSON"),
    ],
)
def test_metadata_as_key(store, corpus, create_index, search_all, statement, case, conditions):
    filter, where = FILTERS[case]
    search = similarity_search(store, filter)
    answers = search_all(corpus, create_index(statement), search, conditions, prepared=True)
    corpus.assert_nearest(answers, where)


def test_declared_index_and_async_search(store, corpus, create_index, search_all, wait):
    def declare():
        store.apply_vector_index(ForestIndex(), concurrently=True)

    def search(query):
        return numbers(wait(store.asimilarity_search(query.text, k=K)))

    corpus.assert_nearest(search_all(corpus, create_index(declare), search, prepared=True))


@pytest.mark.parametrize("strategy", [DistanceStrategy.EUCLIDEAN, DistanceStrategy.INNER_PRODUCT])
def test_other_distances(open_store, corpus, create_index, search_all, strategy):
    store = open_store(distance_strategy=strategy)
    index = create_index(lambda: store.apply_vector_index(ForestIndex(distance_strategy=strategy)))
    answers = search_all(corpus, index, similarity_search(store), prepared=True)
    corpus.assert_nearest(answers, operator=strategy.operator)


def test_leftover_ef_search(open_store, corpus, create_index, search_all):
    """HNSW would return one row with this setting."""
    search = similarity_search(open_store(index_query_options=HNSWQueryOptions(ef_search=1)))
    index = create_index(PLAIN_INDEX)
    corpus.assert_nearest(search_all(corpus, index, search, after="SET LOCAL hnsw.ef_search = 1"))


def test_maximal_marginal_relevance(store, corpus, create_index, search_all):
    answers = search_all(corpus, create_index(PLAIN_INDEX), retrieval(store, "mmr", fetch_k=40))
    corpus.assert_chosen_from_nearest(answers, 40)


def test_inserts_and_deletes(store, corpus, create_index, search_all):
    index = create_index(PLAIN_INDEX)
    rows = corpus.late_rows()
    store.add_documents(documents(rows), ids=ids(rows))
    store.delete(ids(corpus.doomed_rows()))
    corpus.assert_nearest(search_all(corpus, index, similarity_search(store)))
