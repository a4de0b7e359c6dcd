"""Figures, tables and HTML pages, drawn from the plain data of `experiments.document`."""

from regretless.report.figures import save_figure
from regretless.report.page import write_document, write_page
from regretless.report.tables import to_latex, to_markdown

__all__ = ["save_figure", "to_latex", "to_markdown", "write_document", "write_page"]
