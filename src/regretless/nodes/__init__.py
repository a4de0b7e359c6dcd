"""Live nodes: a process for each site, which keeps its rows and talks to its neighbours."""

import lazy_loader as _lazy_loader

# Making a key or reading a status should not cost an import of JAX.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
