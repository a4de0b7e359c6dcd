"""A document as one HTML file that needs nothing else."""

import base64
from collections import Counter
from pathlib import Path

import jinja2

from regretless.base.errors import InputError
from regretless.base.files import write_text
from regretless.report import tables, text
from regretless.report.descriptions import describe
from regretless.report.document import Document, Panel
from regretless.report.figures import file_stem, panel_svg, save_figure


def write_page(document: Document, path: str | Path) -> None:
    """Write the document as one HTML file, with no script and no request to anywhere."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("regretless.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        kind=_kind,
        image=_image,
        describe=describe,
        shown=tables.cell_text,
        numeric_columns=tables.numeric_columns,
    )
    page = environment.get_template("page.html").render(document=document)
    write_text(Path(path), text.printable(page))


def write_document(document: Document, folder: str | Path) -> Path:
    """Write report.html, and each figure as figures/NAME.png and .pdf. Return the page's path."""
    # Some file systems ignore case.
    for stem, count in Counter(file_stem(each).casefold() for each in document.figures).items():
        if count > 1:
            raise InputError(f"{count} figures would be saved as {stem!r}; give each its own name")
    page = Path(folder) / "report.html"
    write_page(document, page)
    for figure in document.figures:
        save_figure(figure, Path(folder) / "figures")
    return page


def _kind(value: object) -> str:
    return "str" if isinstance(value, str) else type(value).__name__


def _image(panel: Panel, tex: bool) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(panel_svg(panel, tex)).decode()
