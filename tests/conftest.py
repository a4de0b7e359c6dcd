import gc
import os
from pathlib import Path

import jax
import pytest

FULLY_OPTIMISED = {"algorithms", "conformance", "runtime", "test_real_data.py"}
"""These check the numbers of the very code that users run."""

# The run loop is always compiled with this option. For the tests' own small functions it saves a
# quarter of the time. Another series of JAX may not know it, and would then abort.
if jax.__version_info__[:2] == (0, 10):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


def pytest_collection_finish():
    """Spare the garbage collector from walking over JAX's and pytest's objects again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep the code that commands compile out of the user's cache, but share it between tests."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="module", autouse=True)
def _quick_compiling(request):
    """Compiling is most of the cost of a small run, and half of that is LLVM's optimiser."""
    quick = FULLY_OPTIMISED.isdisjoint(request.path.parts[-2:])
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(int(quick))
    jax.config.update("jax_disable_most_optimizations", quick)


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("REGRETLESS_DATA")
    if not folder:
        pytest.skip("set REGRETLESS_DATA to the folder of public data sets")
    return Path(folder).resolve()
