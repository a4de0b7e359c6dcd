"""Distributed online learning: agents on a network learn one model from their own streams.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line
starts without JAX.
"""

from regretless.runtime.mpi.launcher import watch_for_early_failure as _watch_for_early_failure

_watch_for_early_failure()  # Before any library is imported, since one may be missing.

import lazy_loader as _lazy_loader  # noqa: E402

from regretless import _aliases  # noqa: E402

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_aliases.install()
