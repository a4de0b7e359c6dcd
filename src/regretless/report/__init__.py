"""Figures, tables and HTML pages, drawn from the plain data of `report.document`."""

import lazy_loader as _lazy_loader

# Describing a document should not cost an import of Matplotlib.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
