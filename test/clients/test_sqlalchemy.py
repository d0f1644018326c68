import pytest
from sqlalchemy import REAL, Float, Index, create_engine, insert, select
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class Item(Base):
    __tablename__ = "alchemy_items"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    embedding: Mapped[list[float]] = mapped_column(ARRAY(REAL))


Index("alchemy_l2", Item.embedding, postgresql_using="rpforest")
Index(
    "alchemy_cosine",
    Item.embedding,
    postgresql_using="rpforest",
    postgresql_ops={"embedding": "float4_cosine_ops"},
    postgresql_with={"recall": 0.995},
)


@pytest.fixture(scope="module")
def session(database, vectors):
    engine = create_engine("postgresql+psycopg://", isolation_level="AUTOCOMMIT")
    Base.metadata.create_all(engine)
    with Session(engine) as session:
        rows = [{"id": i, "embedding": vector} for i, vector in enumerate(vectors.tolist())]
        session.execute(insert(Item), rows)
        session.commit()
        database.execute("ANALYZE alchemy_items")
        yield session
    engine.dispose()


@pytest.mark.parametrize(("operator", "index"), [("<->", "alchemy_l2"), ("<=>", "alchemy_cosine")])
def test_search(session, query, scans, assert_nearest, operator, index):
    distance = Item.embedding.op(operator, return_type=Float)(query.tolist())
    with scans(index):
        found = session.scalars(select(Item).order_by(distance).limit(10)).all()
    assert_nearest([item.id for item in found], query, operator)
