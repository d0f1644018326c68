"""What the tests of LangChain's two stores share."""

from corpus import K, any_row
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings

# Each filter, and the same in Python.
FILTERS = {
    "none": (None, any_row),
    "equal": ({"tenant": "acme"}, lambda row: row.tenant == "acme"),
    "in": ({"tenant": {"$in": ["acme", "birch"]}}, lambda row: row.tenant in ("acme", "birch")),
    "range": ({"year": {"$between": [2018, 2021]}}, lambda row: 2018 <= row.year <= 2021),
    "two fields": (
        {"$and": [{"lang": "en"}, {"year": {"$gte": 2020}}]},
        lambda row: row.lang == "en" and row.year >= 2020,
    ),
}


class CorpusEmbeddings(Embeddings):
    def __init__(self, corpus):
        self.corpus = corpus

    def embed_query(self, text):
        return self.corpus.embeddings[text]

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


def documents(rows):
    return [Document(row.text, metadata=row.metadata) for row in rows]


def numbers(found):
    return [int(document.page_content.removeprefix("document ")) for document in found]


def similarity_search(store, filter=None):
    return lambda query: numbers(store.similarity_search(query.text, k=K, filter=filter))


def retrieval(store, search_type, **options):
    retriever = store.as_retriever(search_type=search_type, search_kwargs={"k": K, **options})
    return lambda query: numbers(retriever.invoke(query.text))
