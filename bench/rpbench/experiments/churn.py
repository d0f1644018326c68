"""An index that grows from empty, or whose rows keep changing, against a fresh build."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..cache import Array
from ..datasets import Dataset, main_axis
from ..lab import Lab
from ..search import measure_point
from ..table import Table
from ..truth import Truth

PARTS = ("shuffled", "sorted", "drifted", "replace")
SETS = ("fashion",)
POOL_ROWS = 60_000  # half of them are in the table at any time
ROUNDS = 10

TIMED_INSERTS = """
CREATE OR REPLACE FUNCTION timed_inserts(target regclass, pool regclass, ids int[])
RETURNS SETOF float8 LANGUAGE plpgsql AS $$
DECLARE
    item record;
    started timestamptz;
BEGIN
    FOR item IN EXECUTE format(
        'SELECT id, v FROM unnest($1) WITH ORDINALITY wanted (id, place)
         JOIN %s USING (id) ORDER BY place', pool) USING ids
    LOOP
        started := clock_timestamp();
        EXECUTE format('INSERT INTO %s VALUES ($1, $2)', target) USING item.id, item.v;
        RETURN NEXT extract(epoch FROM clock_timestamp() - started) * 1000;
    END LOOP;
END $$"""


class Churned:
    """An indexed table that starts empty and draws its rows from a pool."""

    def __init__(self, lab: Lab, pool: Table, data: Dataset) -> None:
        self.lab, self.pool = lab, pool
        self.table = Table(lab.server, data, rows=0)
        self.table.build()
        self.present = np.zeros(len(data.base), bool)
        self.insert_ms: list[float] = []

    def fill(self, ids: Array) -> None:
        """Start from a bulk build instead."""
        self.table.drop_index()
        rows = f"SELECT * FROM {self.pool.name} WHERE id = ANY (%s::int[])"
        self.lab.server.run(f"INSERT INTO {self.table.name} {rows}", [ids.tolist()])
        self.present[ids] = True
        self.table.build()

    def insert(self, ids: Array) -> None:
        statement = "SELECT timed_inserts(%s, %s, %s::int[])"
        self.insert_ms += [
            ms
            for (ms,) in self.lab.server.run(
                statement, [self.table.name, self.pool.name, ids.tolist()]
            )
        ]
        self.present[ids] = True

    def delete(self, ids: Array) -> None:
        self.lab.server.run(
            f"DELETE FROM {self.table.name} WHERE id = ANY (%s::int[])", [ids.tolist()]
        )
        self.present[ids] = False

    def vacuum(self) -> float:
        return self.lab.server.seconds(f"VACUUM {self.table.name}")

    def against_fresh(self) -> dict[str, Any]:
        """The index as it is, after VACUUM, and built anew."""
        truth = Truth(self.table.data, self.present)

        def state() -> dict[str, Any]:
            return measure_point(self.table, truth, self.lab.budget(0.7, 100)) | {
                "bytes": self.table.index_bytes()
            }

        result: dict[str, Any] = {
            "rows": truth.rows,
            "before": state(),
            "vacuum_seconds": self.vacuum(),
        }
        result["vacuumed"] = state()
        self.table.build()
        result["fresh"] = state()
        result["insert_ms"] = {
            "mean": float(np.mean(self.insert_ms)),
            "p999": float(np.quantile(self.insert_ms, 0.999)),
            "longest": max(self.insert_ms),
        }
        return result


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        with lab.stage("churn", spec):
            data = lab.load(spec)
            data = replace(
                data,
                base=data.base[np.random.default_rng(0).permutation(len(data.base))[:POOL_ROWS]],
            )
            pool = Table(lab.server, data)
            lab.server.run(TIMED_INSERTS)
            for part, scenario in zip(PARTS, (_shuffled, _sorted, _drifted, _replace), strict=True):
                if lab.wants(part):
                    lab.measure(("churn", spec, part), scenario, lab, pool, data.head(queries=1000))


def _shuffled(lab: Lab, pool: Table, data: Dataset) -> dict[str, Any]:
    churned = Churned(lab, pool, data)
    churned.insert(np.arange(len(data.base) // 2))
    return churned.against_fresh()


def _sorted(lab: Lab, pool: Table, data: Dataset) -> dict[str, Any]:
    churned = Churned(lab, pool, data)
    churned.insert(np.argsort(data.base[: len(data.base) // 2] @ main_axis(data)))
    return churned.against_fresh()


def _drifted(lab: Lab, pool: Table, data: Dataset) -> dict[str, Any]:
    """Built on one half of the main axis; then the other half arrives and the first is deleted."""
    axis = main_axis(data)
    middle = np.median(data.base @ axis)
    old = data.base @ axis < middle
    churned = Churned(lab, pool, replace(data, queries=data.queries[data.queries @ axis >= middle]))
    churned.fill(np.flatnonzero(old))
    churned.insert(np.flatnonzero(~old))
    churned.delete(np.flatnonzero(old))
    return churned.against_fresh()


def _replace(lab: Lab, pool: Table, data: Dataset) -> dict[str, Any]:
    random = np.random.default_rng(0)
    rows = len(data.base) // 2
    churned = Churned(lab, pool, data)
    churned.fill(np.arange(rows))
    sizes: list[int] = []
    for _ in range(ROUNDS):
        if sizes:
            churned.vacuum()
        arriving = random.choice(np.flatnonzero(~churned.present), rows // 2, replace=False)
        churned.delete(random.choice(np.flatnonzero(churned.present), rows // 2, replace=False))
        churned.insert(arriving)
        sizes.append(churned.table.index_bytes())
    return {"round_bytes": sizes, **churned.against_fresh()}
