"""LlamaIndex's PGVectorStore. It searches through psycopg2, or through asyncpg when awaited."""

import numpy as np
import pytest
from corpus import Corpus, K, any_row
from llama_index.core import VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters
from llama_index.vector_stores.postgres import PGVectorStore

PLAIN_INDEX = """
CREATE INDEX CONCURRENTLY data_chunks_embedding_idx ON data_chunks
    USING rpforest (embedding vector_cosine_ops);
"""
METADATA_INDEX = """
CREATE INDEX CONCURRENTLY ON data_chunks USING rpforest (
    (metadata_->>'tenant'), embedding vector_cosine_ops, ((metadata_->>'year')::float));
"""
HALFVEC_INDEX = """
CREATE INDEX CONCURRENTLY ON data_halves USING rpforest (embedding halfvec_cosine_ops);
"""

ACME = MetadataFilter(key="tenant", value="acme")
RECENT = MetadataFilter(key="year", operator=">=", value=2020)
# Each filter, and the same in Python.
FILTERS = {
    "none": ([], any_row),
    "equal": ([ACME], lambda row: row.tenant == "acme"),
    "in": (
        [MetadataFilter(key="tenant", operator="in", value=["acme", "birch"])],
        lambda row: row.tenant in ("acme", "birch"),
    ),
    "range": ([RECENT], lambda row: row.year >= 2020),
    "two fields": ([ACME, RECENT], lambda row: row.tenant == "acme" and row.year >= 2020),
}
DRIVERS = ["psycopg2", "asyncpg"]


class CorpusEmbedding(BaseEmbedding):
    corpus: Corpus

    def _get_text_embedding(self, text):
        return self.corpus.embeddings[text]

    def _get_query_embedding(self, query):
        return self.corpus.embeddings[query]

    async def _aget_query_embedding(self, query):
        return self.corpus.embeddings[query]


def nodes(rows):
    return [
        TextNode(
            id_=str(row.id),
            text=row.text,
            metadata=row.metadata,
            excluded_embed_metadata_keys=list(row.metadata),
        )
        for row in rows
    ]


@pytest.fixture(scope="module")
def open_chunks(database, wait):
    """Give what LlamaIndex calls an index, and these tests call chunks: a table and a model."""
    stores = []

    def open_chunks(corpus, table, **options):
        store = PGVectorStore(
            connection_string="postgresql+psycopg2://",
            async_connection_string="postgresql+asyncpg://",
            table_name=table,
            embed_dim=corpus.dimensions,
            initialization_fail_on_error=True,
            **options,
        )
        stores.append(store)
        return VectorStoreIndex.from_vector_store(store, CorpusEmbedding(corpus=corpus))

    yield open_chunks
    for store in stores:
        wait(store.close())


@pytest.fixture(scope="module")
def corpus():
    return Corpus(768)


@pytest.fixture(scope="module")
def chunks(database, open_chunks, corpus):
    chunks = open_chunks(corpus, "chunks")
    chunks.insert_nodes(nodes(corpus.first_rows()))
    database.execute("ANALYZE data_chunks")
    return chunks


@pytest.fixture(scope="module")
def half_corpus():
    return Corpus(384, np.float16)


@pytest.fixture(scope="module")
def halves(database, open_chunks, half_corpus):
    halves = open_chunks(half_corpus, "halves", use_halfvec=True, use_jsonb=True)
    halves.insert_nodes(nodes(half_corpus.first_rows()))
    database.execute("ANALYZE data_halves")
    return halves


@pytest.fixture
def retrieval(wait):
    def make_search(chunks, filters=(), driver="psycopg2", **options):
        filters = MetadataFilters(filters=filters) if filters else None
        retriever = chunks.as_retriever(similarity_top_k=K, filters=filters, **options)

        def search(query):
            if driver == "asyncpg":
                found = wait(retriever.aretrieve(query.text))
            else:
                found = retriever.retrieve(query.text)
            return [int(node.node_id) for node in found]

        return search

    return make_search


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("case", FILTERS)
def test_search(chunks, corpus, create_index, search_all, retrieval, case, driver):
    filters, where = FILTERS[case]
    search = retrieval(chunks, filters, driver)
    answers = search_all(corpus, create_index(PLAIN_INDEX), search, prepared=driver == "asyncpg")
    corpus.assert_nearest(answers, where)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(
    ("case", "conditions"), [("in", ["tenant"]), ("two fields", ["tenant", "year"])]
)
def test_metadata_as_key(
    chunks, corpus, create_index, search_all, retrieval, case, conditions, driver
):
    filters, where = FILTERS[case]
    index, search = create_index(METADATA_INDEX), retrieval(chunks, filters, driver)
    answers = search_all(corpus, index, search, conditions, prepared=driver == "asyncpg")
    corpus.assert_nearest(answers, where)


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("case", ["none", "equal"])
def test_halfvec_and_jsonb(halves, half_corpus, create_index, search_all, retrieval, case, driver):
    filters, where = FILTERS[case]
    index, search = create_index(HALFVEC_INDEX), retrieval(halves, filters, driver)
    answers = search_all(half_corpus, index, search, prepared=driver == "asyncpg")
    half_corpus.assert_nearest(answers, where)


def test_leftover_hnsw_options(
    database, chunks, open_chunks, corpus, create_index, search_all, retrieval
):
    """The store makes no HNSW index if the name is taken, and its ef_search does no harm."""
    index = create_index(PLAIN_INDEX)
    options = {"hnsw_m": 16, "hnsw_ef_construction": 64, "hnsw_ef_search": 1}
    search = retrieval(open_chunks(corpus, "chunks", hnsw_kwargs=options))
    corpus.assert_nearest(search_all(corpus, index, search, after="SET hnsw.ef_search = 1"))
    assert not database.execute("SELECT 1 FROM pg_indexes WHERE indexdef ~ 'USING hnsw'").fetchall()


def test_maximal_marginal_relevance(chunks, corpus, create_index, search_all, retrieval):
    options = {"mmr_prefetch_k": 20, "mmr_threshold": 0.5}
    search = retrieval(chunks, vector_store_query_mode="mmr", vector_store_kwargs=options)
    corpus.assert_chosen_from_nearest(search_all(corpus, create_index(PLAIN_INDEX), search), 20)


def test_inserts_and_deletes(chunks, corpus, create_index, search_all, retrieval):
    index = create_index(PLAIN_INDEX)
    chunks.insert_nodes(nodes(corpus.late_rows()))
    chunks.delete_nodes([str(row.id) for row in corpus.doomed_rows()])
    corpus.assert_nearest(search_all(corpus, index, retrieval(chunks)))
