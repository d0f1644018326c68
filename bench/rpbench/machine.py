"""What the figures were measured on."""

import os
import platform
import re
from pathlib import Path

from .server import CORES, Server


def _cpu() -> str:
    """With its family and model, because a virtual machine gives one name to many generations."""
    facts = dict(re.findall(r"(?m)^(.+?)\s*: (.*)", Path("/proc/cpuinfo").read_text()))
    if not facts.keys() >= {"model name", "cpu family", "model"}:
        return platform.machine()
    return f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"


def describe(server: Server) -> dict[str, str]:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    versions = dict(server.run("SELECT extname, extversion FROM pg_extension"))
    server.run(
        "CREATE TABLE probe (v real[]); CREATE INDEX probe_index ON probe USING rpforest (v)"
    )
    kernels = server.value("SELECT kernels FROM rpforest_info('probe_index')")
    server.run("DROP TABLE probe")
    return {
        "CPU": f"{_cpu()}, {CORES} cores",
        "Kernels": kernels,
        "Memory": f"{memory / 2**30:.0f} GiB",
        "PostgreSQL": server.value("SHOW server_version"),
        "pgvector": versions["vector"],
        "rpforest": versions["rpforest"],
    }
