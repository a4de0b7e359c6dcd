"""Child processes, with their wall time and peak memory."""

import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / "build"
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


class CommandError(Exception):
    """A child process failed."""


class Finished(NamedTuple):
    seconds: float
    gigabytes: float
    """Peak resident memory. Linux starts it at the parent's, so measure from a small process."""
    output: str

    def figures(self):
        return json.loads(self.output.splitlines()[-1])


def execute(*command, environment=None):
    """Run a command from the repository's root, without the user's cache of compiled code."""
    command = [str(word) for word in command]
    inherited = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(
            command,
            cwd=ROOT,
            env=inherited | (environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
        )
        try:
            _, status, usage = os.wait4(child.pid, 0)
        except KeyboardInterrupt:
            child.send_signal(signal.SIGINT)
            child.wait()
            raise
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            said = errors.read()[-2000:].strip()
            raise CommandError(f"{shlex.join(command)} ended with {child.returncode}:\n{said}")
        return Finished(seconds, usage.ru_maxrss * _BYTES_PER_UNIT / 1e9, output.read())
