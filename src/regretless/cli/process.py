"""Settings that suit a process of our own, and that a library must leave alone."""

import atexit
import ctypes
import gc
import os
import sys
from pathlib import Path

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""The numbers of two of glibc's settings."""


def cache_compiled_code() -> None:
    """Turn on JAX's disk cache, unless the user has set it up or there is nowhere to put it."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "regretless"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.05")


def collect_garbage_seldom() -> None:
    """The collector otherwise walks over the imported modules again and again, and at the exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def reuse_freed_memory() -> None:
    """glibc gives each large array back to the system, which then clears new pages for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 2**27)
        mallopt(_TRIM_THRESHOLD, 2**28)
