"""The peak private memory of a session and its parallel workers."""

import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .server import Server, connect

INTERVAL = 0.05


def private_bytes(pid: int) -> int:
    try:
        found = re.search(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    except OSError:  # a worker has just ended
        return 0
    return int(found[1]) * 1024 if found else 0


def _watch(pid: int, done: threading.Event) -> int:
    peak = 0
    with connect() as connection:
        while not done.wait(INTERVAL):
            rows = connection.execute(
                "SELECT pid FROM pg_stat_activity WHERE %s IN (pid, leader_pid)", [pid]
            )
            peak = max(peak, sum(private_bytes(process) for (process,) in rows))
    return peak


def with_peak(server: Server, work: Callable[[], float]) -> tuple[float, int]:
    """What `work` returns, and the most anonymous resident memory seen while it ran."""
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        peak = pool.submit(_watch, server.pid, done)
        try:
            result = work()
        finally:
            done.set()
    return result, max(peak.result(), private_bytes(server.pid))
