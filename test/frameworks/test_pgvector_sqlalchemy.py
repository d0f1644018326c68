"""pgvector-python's types for SQLAlchemy. create_all() makes the indexes before there are rows."""

import numpy as np
import pytest
from corpus import Corpus, K, any_row
from pgvector.sqlalchemy import HALFVEC, Vector
from sqlalchemy import Index, create_engine, delete, insert, select, true
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class Columns:
    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    tenant: Mapped[str]
    year: Mapped[int]
    details = mapped_column(JSONB)


class Passage(Columns, Base):
    __tablename__ = "passages"
    embedding = mapped_column(Vector(384))


class Message(Columns, Base):
    __tablename__ = "messages"
    embedding = mapped_column(HALFVEC(384))


Index(
    "passages_forest",
    Passage.embedding,
    postgresql_using="rpforest",
    postgresql_ops={"embedding": "vector_cosine_ops"},
)
Index(
    "messages_forest",
    Message.tenant,
    Message.embedding,
    Message.year,
    postgresql_using="rpforest",
    postgresql_ops={"embedding": "halfvec_l2_ops"},
)

# Each filter, and the same in Python.
FILTERS = {
    "none": (true(), any_row),
    "column": (Passage.tenant == "acme", lambda row: row.tenant == "acme"),
    "JSON field": (Passage.details["lang"].astext == "en", lambda row: row.lang == "en"),
    "JSON containment": (Passage.details.contains({"lang": "en"}), lambda row: row.lang == "en"),
}


def add(engine, model, rows):
    values = [
        {"id": row.id, "details": row.metadata, "embedding": row.vector, **row.metadata}
        for row in rows
    ]
    with Session(engine) as session, session.begin():
        session.execute(insert(model), values)


def nearest_passages(fetch, filter):
    return lambda query: fetch(
        select(Passage)
        .where(filter)
        .order_by(Passage.embedding.cosine_distance(query.vector))
        .limit(K)
    )


@pytest.fixture(scope="module")
def engine(database):
    engine = create_engine("postgresql+psycopg://")
    Base.metadata.create_all(engine)
    yield engine
    engine.dispose()


@pytest.fixture(scope="module")
def passages(database, engine):
    corpus = Corpus(384)
    add(engine, Passage, corpus.first_rows())
    database.execute("ANALYZE passages")
    return corpus


@pytest.fixture(scope="module")
def messages(database, engine):
    corpus = Corpus(384, np.float16)
    add(engine, Message, corpus.first_rows())
    database.execute("ANALYZE messages")
    return corpus


@pytest.fixture
def psycopg_fetch(engine):
    """It commits, since psycopg forgets its prepared statements at a rollback."""

    def fetch(statement):
        with Session(engine) as session, session.begin():
            return [found.id for found in session.scalars(statement)]

    return fetch


@pytest.fixture
def asyncpg_fetch(engine, wait):
    async_engine = create_async_engine("postgresql+asyncpg://")

    async def fetch(statement):
        async with AsyncSession(async_engine) as session:
            return [found.id for found in await session.scalars(statement)]

    yield lambda statement: wait(fetch(statement))
    wait(async_engine.dispose())


@pytest.fixture(params=["psycopg", "asyncpg"])
def fetch(request):
    """Give the ids that a statement selects, through each driver."""
    return request.getfixturevalue(f"{request.param}_fetch")


@pytest.mark.parametrize("case", FILTERS)
def test_search(passages, fetch, search_all, case):
    filter, where = FILTERS[case]
    search = nearest_passages(fetch, filter)
    passages.assert_nearest(search_all(passages, "passages_forest", search, prepared=True), where)


def test_halfvec_with_key_and_kept_column(messages, fetch, search_all):
    def search(query):
        recent = select(Message).where(Message.tenant == "acme", Message.year >= 2020)
        return fetch(recent.order_by(Message.embedding.l2_distance(query.vector)).limit(K))

    answers = search_all(messages, "messages_forest", search, ["tenant", "year"], prepared=True)
    messages.assert_nearest(answers, lambda row: row.tenant == "acme" and row.year >= 2020, "<->")


def test_inserts_and_deletes(engine, passages, psycopg_fetch, search_all):
    add(engine, Passage, passages.late_rows())
    doomed = [row.id for row in passages.doomed_rows()]
    with Session(engine) as session, session.begin():
        session.execute(delete(Passage).where(Passage.id.in_(doomed)))
    search = nearest_passages(psycopg_fetch, true())
    passages.assert_nearest(search_all(passages, "passages_forest", search))
