import os

import django
import pytest
from django.conf import settings
from django.contrib.postgres.fields import ArrayField
from django.contrib.postgres.indexes import PostgresIndex
from django.db import connection, models
from django.db.models import Func, Value

settings.configure(
    DATABASES={
        "default": {"ENGINE": "django.db.backends.postgresql", "NAME": os.environ["PGDATABASE"]}
    },
    INSTALLED_APPS=["django.contrib.postgres"],
)
django.setup()


class ForestIndex(PostgresIndex):
    suffix = "rpforest"


class Distance(Func):
    template = "(%(expressions)s)"
    arg_joiner = " <-> "
    output_field = models.FloatField()


class Item(models.Model):
    id = models.IntegerField(primary_key=True)
    embedding = ArrayField(models.FloatField())

    class Meta:
        app_label = "django"
        indexes = [ForestIndex(fields=["embedding"], name="django_forest")]


@pytest.fixture(scope="module", autouse=True)
def table(database, vectors):
    with connection.schema_editor() as editor:
        editor.create_model(Item)
    Item.objects.bulk_create(Item(i, vector) for i, vector in enumerate(vectors.tolist()))
    database.execute("ANALYZE django_item")
    yield
    connection.close()


def test_order_by(query, scans, assert_nearest):
    with scans("django_forest"):
        found = list(Item.objects.order_by(Distance("embedding", Value(query.tolist())))[:10])
    assert_nearest([item.id for item in found], query)


def test_annotate(query, vectors, scans, assert_nearest):
    distance = Distance("embedding", Value(query.tolist()))
    with scans("django_forest"):
        found = list(Item.objects.annotate(distance=distance).order_by("distance")[:10])
    assert_nearest([item.id for item in found], query)
    nearest = found[0]
    assert nearest.distance == pytest.approx(sum((vectors[nearest.id] - query) ** 2) ** 0.5, 1e-5)
