"""The throwaway cluster that bench/run starts."""

import os
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psycopg

Settings = Mapping[str, object]
CORES = len(os.sched_getaffinity(0))
EXTENSIONS = ("vector", "pg_prewarm", "pg_buffercache", "rpforest", "rpforest_vector")


def as_options(settings: Settings) -> str:
    """Settings in the form of PGOPTIONS."""
    return " ".join(f"-c {name}={value}" for name, value in settings.items())


def connect(settings: Settings | None = None) -> psycopg.Connection[Any]:
    # A statement prepared behind our back would keep its plan when planner settings change.
    return psycopg.connect(
        autocommit=True, prepare_threshold=None, options=as_options(settings or {})
    )


class Server:
    def __init__(self) -> None:
        self.connection = connect()
        for extension in EXTENSIONS:
            self.run(f"CREATE EXTENSION {extension}")

    @property
    def pid(self) -> int:
        return self.connection.info.backend_pid

    def run(self, statement: str, parameters: Sequence[object] | None = None) -> list[Any]:
        cursor = self.connection.execute(statement.encode(), parameters)
        return cursor.fetchall() if cursor.description else []

    def value(self, statement: str, parameters: Sequence[object] | None = None) -> Any:
        return self.run(statement, parameters)[0][0]

    def seconds(self, statement: str) -> float:
        start = time.perf_counter()
        self.run(statement)
        return time.perf_counter() - start

    def plan(self, statement: str) -> str:
        return "\n".join(line for (line,) in self.run(f"EXPLAIN (COSTS off) {statement}"))

    @contextmanager
    def settings(self, settings: Settings) -> Iterator[None]:
        """Apply settings for a block. After an error they stay until reconnect()."""
        before = {
            name: self.value("SELECT current_setting(%s, true)", [name]) or None
            for name in settings
        }
        for name, value in settings.items():
            self.run("SELECT set_config(%s, %s, false)", [name, str(value)])
        yield
        for name, old in before.items():
            self.run("SELECT set_config(%s, %s, false)", [name, old])

    def reconnect(self) -> None:
        """Start a new session, waiting for crash recovery if need be."""
        self.connection.close()
        deadline = time.monotonic() + 300
        while True:
            try:
                self.connection = connect()
                return
            except psycopg.OperationalError:
                if (
                    time.monotonic() > deadline
                    or not Path(os.environ["PGDATA"], "postmaster.pid").exists()
                ):
                    raise
                time.sleep(0.5)

    @contextmanager
    def restarted_with(self, settings: Settings) -> Iterator[None]:
        self._restart(settings)
        try:
            yield
        finally:
            self._restart({})

    def _restart(self, settings: Settings) -> None:
        owner = Path(os.environ["PGDATA"]).stat()
        as_owner: dict[str, Any] = (
            {"user": owner.st_uid, "group": owner.st_gid} if os.geteuid() == 0 else {}
        )
        start = [
            "start",
            "--log",
            os.environ["RPFOREST_SERVER_LOG"],
            "--options",
            as_options(settings),
        ]
        for arguments in (["stop"], start):
            subprocess.run(["pg_ctl", "--silent", *arguments], check=True, cwd="/", **as_owner)
        self.reconnect()

    def drop_tables(self) -> None:
        for (table,) in self.run("SELECT tablename FROM pg_tables WHERE schemaname = 'public'"):
            self.run(f"DROP TABLE {table} CASCADE")
