"""The hardware and the versions that figures were measured with."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

_PACKAGES = ("regretless", "jax", "jaxlib", "numpy", "scipy", "polars")


def describe():
    affinity = getattr(os, "sched_getaffinity", None)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return {
        "hardware": {
            "processor": _processor(),
            "cores": len(affinity(0)) if affinity else os.cpu_count(),
            "gigabytes": round(memory / 1e9, 1),
            "system": f"{platform.system()} {platform.machine()}",
        },
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }


def _processor():
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())
