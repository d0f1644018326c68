"""pgvector-python's fields and distances for Django, with an index added to a loaded table."""

import os

import django
import pytest
from corpus import Corpus, K, any_row
from django.conf import settings
from django.contrib.postgres.indexes import OpClass, PostgresIndex
from django.db import connection, connections, models
from django.db.models import F, Q
from pgvector.django import CosineDistance, VectorField

DATABASE = {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}
settings.configure(
    DATABASES={
        "default": DATABASE,
        # Django prepares no statements unless it is given both options.
        "prepared": {**DATABASE, "OPTIONS": {"server_side_binding": True, "prepare_threshold": 5}},
    },
    INSTALLED_APPS=["django.contrib.postgres"],
)
django.setup()


class ForestIndex(PostgresIndex):
    suffix = "rpforest"


class Article(models.Model):
    id = models.IntegerField(primary_key=True)
    tenant = models.CharField(max_length=20)
    year = models.IntegerField()
    metadata = models.JSONField()
    embedding = VectorField(dimensions=384)

    class Meta:
        app_label = "news"


PLAIN_INDEX = ForestIndex(name="by_meaning", fields=["embedding"], opclasses=["vector_cosine_ops"])
TENANT_INDEX = ForestIndex(
    F("tenant"), OpClass("embedding", name="vector_cosine_ops"), F("year"), name="by_tenant"
)

# Each filter, and the same in Python.
FILTERS = {
    "none": (Q(), any_row),
    "columns": (
        Q(tenant="acme", year__gte=2020),
        lambda row: row.tenant == "acme" and row.year >= 2020,
    ),
    "JSON field": (Q(metadata__lang="en"), lambda row: row.lang == "en"),
    "JSON containment": (Q(metadata__contains={"lang": "en"}), lambda row: row.lang == "en"),
}


def add(rows):
    Article.objects.bulk_create(
        Article(row.id, row.tenant, row.year, row.metadata, row.vector) for row in rows
    )


def adding(index):
    """What the migration operation AddIndexConcurrently does."""

    def add_index():
        with connection.schema_editor(atomic=False) as editor:
            editor.add_index(Article, index, concurrently=True)

    return add_index


def nearest(filter, alias="default"):
    def search(query):
        articles = Article.objects.using(alias).filter(filter)
        found = articles.order_by(CosineDistance("embedding", query.vector))[:K]
        return [article.id for article in found]

    return search


@pytest.fixture(scope="module")
def corpus(database):
    corpus = Corpus(384)
    with connection.schema_editor() as editor:
        editor.create_model(Article)
    add(corpus.first_rows())
    database.execute("ANALYZE news_article")
    yield corpus
    connections.close_all()


@pytest.mark.parametrize("alias", settings.DATABASES)
@pytest.mark.parametrize("case", FILTERS)
def test_search(corpus, create_index, search_all, case, alias):
    filter, where = FILTERS[case]
    index = create_index(adding(PLAIN_INDEX))
    answers = search_all(corpus, index, nearest(filter, alias), prepared=alias == "prepared")
    corpus.assert_nearest(answers, where)


@pytest.mark.parametrize("alias", settings.DATABASES)
def test_key_and_kept_column(corpus, create_index, search_all, alias):
    filter, where = FILTERS["columns"]
    index, search = create_index(adding(TENANT_INDEX)), nearest(filter, alias)
    answers = search_all(corpus, index, search, ["tenant", "year"], prepared=alias == "prepared")
    corpus.assert_nearest(answers, where)


@pytest.mark.parametrize("alias", settings.DATABASES)
def test_distance_threshold(corpus, create_index, search_all, alias):
    def search(query):
        distance = CosineDistance("embedding", query.vector)
        near = Article.objects.using(alias).annotate(distance=distance).filter(distance__lt=0.4)
        return [article.id for article in near.order_by("distance")[:K]]

    index = create_index(adding(PLAIN_INDEX))
    answers = search_all(corpus, index, search, prepared=alias == "prepared")
    corpus.assert_nearest(answers, within=0.4)
    assert min(map(len, answers)) < max(map(len, answers)) == K


def test_inserts_and_deletes(corpus, create_index, search_all):
    index = create_index(adding(PLAIN_INDEX))
    add(corpus.late_rows())
    Article.objects.filter(id__in=[row.id for row in corpus.doomed_rows()]).delete()
    corpus.assert_nearest(search_all(corpus, index, nearest(Q())))
