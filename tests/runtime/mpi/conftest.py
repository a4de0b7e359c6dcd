import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
SECONDS = 600


@pytest.fixture(scope="session")
def launch():
    """Return a function that runs a Python module on some ranks, or with 1, without a launcher."""
    places = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    mpiexec = shutil.which("mpiexec", path=places)
    if mpiexec is None:
        pytest.skip("needs mpiexec: pip install '.[mpich]'")

    def run(ranks, module, *arguments, **variables):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        if ranks > 1:
            command = [mpiexec, "-n", str(ranks), *command]
        environment = os.environ | variables
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, cwd=ROOT, env=environment, text=True, **pipes) as job:
            try:
                out, err = job.communicate(timeout=SECONDS)
            finally:
                job.terminate()  # The launcher passes this on to its ranks.
        return subprocess.CompletedProcess(command, job.returncode, out, err)

    return run
