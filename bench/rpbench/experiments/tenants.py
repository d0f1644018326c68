"""An index with a key: each tenant under row-level security, beside a table of its own."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import documents, plans
from ..cache import Array
from ..curves import Point
from ..documents import EMPTY_TENANT, FIRST_OTHER_TENANT, SOURCE_TENANT, Documents
from ..lab import Lab
from ..prepared import Prepared
from ..search import TURNS, for_each_query, measure_point, summarise, time_in_turns
from ..table import FORCE_INDEX, Table
from ..truth import Truth

PARTS = ("indexes", "sizes", "several", "btree", "inserted")
SETS = ("texts",)
TINY_TENANT_ROWS = 10
INSERTED_SIZES = (100, 1000, 10_000, 100_000)
UPKEEP = {"inserted": "", "analyzed": "ANALYZE {} (tenant)", "vacuumed": "VACUUM {}"}
# This role may read every table, but only the rows that a policy allows.
APPLICATION = {"role": "pg_read_all_data"}


class Case(NamedTuple):
    tenant: int
    manual_queries: bool = False

    @property
    def name(self) -> str:
        if self.tenant != SOURCE_TENANT:
            return "by lot" if self.tenant != EMPTY_TENANT else "empty"
        return f"one source, asked {'its own kind' if self.manual_queries else 'all kinds'}"


def cases(rows: int) -> list[Case]:
    return [
        *map(Case, (EMPTY_TENANT, *documents.tenant_sizes(rows), SOURCE_TENANT)),
        Case(SOURCE_TENANT, manual_queries=True),
    ]


def groups(rows: int) -> list[list[int]]:
    """Tenants to ask for at once: small ones, large ones, and many of middling size."""
    sizes = documents.tenant_sizes(rows)
    return [sizes[:3], sizes[-3:], [FIRST_OTHER_TENANT + rank for rank in range(10, 30)]]


def truth_of(docs: Documents, tenants: list[int], manual_queries: bool = False) -> Truth:
    return Truth(docs.asked(manual_queries), np.isin(docs.columns["tenant"], tenants))


def prepare(docs: Documents) -> None:
    rows = len(docs.data.base)
    Truth(docs.data)
    for case in cases(rows):
        if case.tenant != EMPTY_TENANT:
            truth_of(docs, [case.tenant], case.manual_queries)
    for tenants in groups(rows):
        truth_of(docs, tenants)


def run(lab: Lab) -> None:
    for spec in lab.sets(SETS):
        with lab.stage("tenants", spec):
            _run_parts(lab, spec)


def _run_parts(lab: Lab, spec: str) -> None:
    docs = documents.load(spec, lab.quick)
    table = Table(lab.server, docs.data, columns=docs.columns)
    tiny_tenants = len(docs.data.base) // TINY_TENANT_ROWS
    keyed = "tenant, {v}"
    if lab.wants("indexes"):
        for name, columns in (("none", "{v}"), ("tiny", f"(id % {tiny_tenants}), {{v}}")):
            lab.measure(("tenants", spec, "indexes", name), measure_index, lab, table, columns)
        lab.measure(("tenants", spec, "indexes", "skewed"), measure_index, lab, table, keyed)
    else:
        table.build(columns=keyed)
    service = Service(lab, docs, table)
    for part, function in (
        ("sizes", service.sizes),
        ("several", service.several),
        ("btree", service.btree),
        ("inserted", service.inserted),
    ):
        if lab.wants(part):
            lab.measure(("tenants", spec, part), function)


def measure_index(lab: Lab, table: Table, columns: str) -> dict[str, Any]:
    """The build, and a query with no condition."""
    seconds = table.build(columns=columns)
    table.warm()
    return {
        "rows": len(table.data.base),
        "seconds": seconds,
        "bytes": table.index_bytes(),
        "query": measure_point(table, Truth(table.data), lab.budget(1, 20)),
    }


class Service:
    """The table that the tenants share, and the tables that they could have had instead."""

    def __init__(self, lab: Lab, docs: Documents, table: Table) -> None:
        self.lab, self.server, self.docs, self.table = lab, lab.server, docs, table
        self.rows = len(docs.data.base)
        self.own_tables: dict[int, Table] = {}
        self.server.run(
            f"""ALTER TABLE {table.name} ENABLE ROW LEVEL SECURITY;
                CREATE POLICY own_rows ON {table.name}
                    USING (tenant = current_setting('app.tenant')::int)"""
        )
        table.warm()

    def _table_for(self, tenant: int, rows: int | None = None) -> Table:
        """With an index, and with the tenant's first so many rows."""
        keep: Array = self.docs.columns["tenant"] == tenant
        columns = {name: values[keep] for name, values in self.table.columns.items()}
        data = replace(self.docs.data, base=self.docs.data.base[keep])
        own = Table(self.server, data, columns=columns, rows=rows)
        own.build()
        own.warm()
        return own

    def _own_table(self, tenant: int) -> Table:
        if tenant not in self.own_tables:
            self.own_tables[tenant] = self._table_for(tenant)
        return self.own_tables[tenant]

    def _point(self, case: Case, answers: list[Any], ms: float) -> Point:
        if case.tenant != EMPTY_TENANT:
            truth = truth_of(self.docs, [case.tenant], case.manual_queries)
            return {**summarise(truth, answers, 10), "ms": ms}
        if any(answers):
            raise ValueError("a tenant that has no rows was given some")
        return {"ms": ms}

    def _time(self, case: Case, key: int, searches: dict[str, Prepared]) -> dict[str, Any]:
        """Time the searches in turns, for the tenant whose rows are stored under `key`."""
        for search in searches.values():
            search.table.set_queries(self.docs.asked(case.manual_queries).queries)
        with self.server.settings({**APPLICATION, "app.tenant": key}):
            chosen = {name: search.plan() for name, search in searches.items()}
            contenders = [search.contender() for search in searches.values()]
            timed = time_in_turns(self.server, contenders, self.lab.budget(0.4, 5))
            points = {
                name: self._point(case, *result)
                | {"buffers": search.buffers(), "plan": chosen[name]}
                for (name, search), result in zip(searches.items(), timed, strict=True)
            }
            if "own" in searches:
                turns = [[s.round_trip_ms() for s in searches.values()] for _ in range(TURNS)]
                for name, times in zip(searches, zip(*turns, strict=True), strict=True):
                    points[name]["round_trip_ms"] = float(np.median(times))
        rows = int(np.count_nonzero(self.docs.columns["tenant"] == case.tenant))
        return {"tenant": case.name, "rows": rows, **points}

    def _shared(self, plan: str | None) -> Prepared:
        search = self.table.sorted_nearest if plan == "btree" else self.table.nearest
        return Prepared(self.table, search("$1", 10), plan)

    def _planners_choice(self) -> str:
        search = self._shared(None)
        with self.server.settings({**APPLICATION, "app.tenant": EMPTY_TENANT}):
            return search.plan()

    def _beside_own(
        self, shared: Prepared, case: Case, key: int, own: Table | None = None
    ) -> dict[str, Any]:
        own = own or self._own_table(case.tenant)
        return self._time(
            case, key, {"shared": shared, "own": Prepared(own, own.nearest("$1", 10))}
        )

    def sizes(self) -> dict[str, Any]:
        shared = self._shared("forest")
        points = [self._beside_own(shared, case, case.tenant) for case in cases(self.rows)]
        return {"chosen": self._planners_choice(), "tenants": points}

    def several(self) -> list[dict[str, Any]]:
        """As the table's owner, whom the policy does not bind."""
        self.table.set_queries(self.docs.data.queries)
        points = []
        for tenants in groups(self.rows):
            where = f"tenant IN ({', '.join(map(str, tenants))})"
            with self.server.settings(FORCE_INDEX):
                statement = for_each_query(self.table, self.table.nearest("q.v", 10, where), 1)
                plans.require_conditions(self.table, statement)
            truth = truth_of(self.docs, tenants)
            point = measure_point(self.table, truth, self.lab.budget(1, 20), where=where)
            points.append({"tenants": len(tenants), "rows": truth.rows, **point})
        return points

    def btree(self) -> dict[str, Any]:
        self.server.run(f"CREATE INDEX tenant_btree ON {self.table.name} (tenant)")
        try:
            chosen, sort = self._planners_choice(), self._shared("btree")
            points = [self._time(case, case.tenant, {"sort": sort}) for case in cases(self.rows)]
        finally:
            self.server.run("RESET role; DROP INDEX tenant_btree")
        return {"chosen": chosen, "tenants": points}

    def inserted(self) -> dict[str, Any]:
        """New tenants come and go. Each copies a built one's rows, and so shares its truth.

        Their own tables have the same history.
        """
        name, shared = self.table.name, self._shared("forest")
        sizes = [size for size in INSERTED_SIZES if size in documents.tenant_sizes(self.rows)]
        self.server.run(
            f"""INSERT INTO {name} SELECT id, -tenant, created_at, lang, tags, v
                FROM {name} WHERE tenant = ANY (%s)""",
            [sizes],
        )
        grown = {size: self._table_for(size, rows=0) for size in sizes}
        for own in grown.values():
            own.append(slice(None), vacuum=False)
        states = {}
        for state, command in UPKEEP.items():
            for table in (self.table, *grown.values()) if command else ():
                self.server.run(command.format(table.name))
            states[state] = [
                self._beside_own(shared, Case(size), -size, own) for size, own in grown.items()
            ]
        # By default VACUUM leaves the indexes alone if few of the table's pages have changed.
        self.server.run(f"DELETE FROM {name} WHERE tenant < 0")
        self.server.run(f"VACUUM (INDEX_CLEANUP on) {name}")
        gone = self._beside_own(shared, Case(EMPTY_TENANT), -sizes[-1])
        return states | {"deleted": [gone]}
