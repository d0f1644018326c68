"""A thousand tenants of skewed sizes, with prepared statements and row-level security."""

import time
from typing import Any

import numpy as np

from ..cache import Array
from ..lab import Lab
from ..search import summarise
from ..server import connect
from ..table import Table
from ..truth import Truth

PARTS = ("btree", "forest", "forest-custom", "partial-custom")
TENANTS = 1000
MEASURED = (1, 10, 100, 1000)  # by rank of size
WITH_OWN_FOREST = 10
QUERIES = 50


def assign_tenants(rows: int) -> Array:
    """Zipf's law: the n-th tenant has 1/n as many rows as the first. Each has one at least."""
    weights = 1 / np.arange(1, TENANTS + 1)
    random = np.random.default_rng(0)
    drawn = random.choice(TENANTS, rows - TENANTS, p=weights / weights.sum())
    return random.permutation(np.concatenate([np.arange(TENANTS), drawn])) + 1


def run(lab: Lab) -> None:
    server = lab.server
    with lab.stage("tenants"):
        data = lab.load("glove").head(queries=QUERIES)
        tenants = assign_tenants(len(data.base))
        truths = {tenant: Truth(data, tenants == tenant) for tenant in MEASURED}
        table = Table(server, data, columns={"tenant": tenants})
        server.run(
            f"""CREATE INDEX ON {table.name} (tenant);
                CREATE ROLE application;
                GRANT SELECT ON {table.name}, {table.queries} TO application;
                ALTER TABLE {table.name} ENABLE ROW LEVEL SECURITY;
                CREATE POLICY own_rows ON {table.name}
                    USING (tenant = current_setting('app.tenant')::int)"""
        )

        def measure(recipe: str) -> None:
            if lab.wants(recipe):
                lab.measure(("tenants", recipe), _serve, table, truths, recipe)

        measure("btree")
        table.build()
        measure("forest")
        measure("forest-custom")
        table.drop_index()
        for tenant in range(1, WITH_OWN_FOREST + 1):
            server.run(f"CREATE INDEX ON {table.name} USING rpforest (v) WHERE tenant = {tenant}")
        measure("partial-custom")


def _serve(table: Table, truths: dict[int, Truth], recipe: str) -> list[dict[str, Any]]:
    """One session and one prepared statement serve the tenants in turn, as behind a pool."""
    table.warm()
    # A policy's current_setting() cannot prove a partial index's predicate; a parameter can.
    where = "tenant = %(tenant)s" if recipe.startswith("partial") else "true"
    statement = table.nearest(table.query_by_id("%(query)s"), 10, where).encode()
    plans = "force_custom_plan" if recipe.endswith("custom") else "auto"
    answers: dict[int, list[list[int]]] = {tenant: [] for tenant in truths}
    seconds = dict.fromkeys(truths, 0.0)
    with connect({"role": "application", "plan_cache_mode": plans}) as connection:
        connection.prepare_threshold = 0
        for query in range(QUERIES):
            for tenant in truths:
                connection.execute("SELECT set_config('app.tenant', %s, false)", [str(tenant)])
                start = time.perf_counter()
                rows = connection.execute(statement, {"tenant": tenant, "query": query}).fetchall()
                seconds[tenant] += time.perf_counter() - start
                answers[tenant].append([row_id for (row_id,) in rows])
    return [
        {"tenant": tenant, "rows": truth.rows, "ms": seconds[tenant] * 1000 / QUERIES}
        | summarise(truth, answers[tenant], 10)
        for tenant, truth in truths.items()
    ]
