"""How much of a parallel statement is serial, and what that leaves for more cores to gain."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .server import Server, connect

INTERVAL = 0.003


def _is_running(pid: int) -> bool:
    """A process that waits only for a core counts, so other work on the machine changes little."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "R"
    except OSError:  # a worker has just ended
        return False


def _watch(leader: int, processes: int, done: threading.Event) -> list[int]:
    pids, running = [leader], []
    with connect() as connection:
        while not done.wait(INTERVAL):
            if len(pids) < processes:
                rows = connection.execute(
                    "SELECT pid FROM pg_stat_activity WHERE %s IN (pid, leader_pid)", [leader]
                )
                pids = [pid for (pid,) in rows]
            running.append(sum(map(_is_running, pids)))
    return running


def watch_running(server: Server, processes: int, work: Callable[[], object]) -> list[int]:
    """How many of a session and its workers are running, at even intervals during `work`."""
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(_watch, server.pid, processes, done)
        try:
            work()
        finally:
            done.set()
    return running.result()


def serial_share(running: list[int]) -> float:
    """Of the time that one process would take: the part in which no second one was running."""
    return sum(count <= 1 for count in running) / sum(max(count, 1) for count in running)


def amdahl_gain(share: float, cores: int) -> float:
    return 1 / (share + (1 - share) / cores)
