"""Tables as text: the cells that every format shows, Markdown, HTML and LaTeX."""

import html
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from regretless.report import text
from regretless.report.document import Badge, Cell, Strong, Table

_STARTS_WITH_NUMBER = re.compile(r"[<>≤≥≈~]? ?[-−+±]?(\.?\d|∞)")
_LONGEST_NUMBER = 28  # Anything longer is prose, even if it opens with a digit.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]<>|&~$#!]")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
}
_LATEX = {
    **{special: "\\" + special for special in "&%$#_{}"},
    **{g: rf"$\{name.title() if g.isupper() else name}$" for g, name in _GREEK.items()},
    # Bare, these would be read as an option of the line break or rule before them.
    **{special: f"{{{special}}}" for special in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "ε": r"$\varepsilon$",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
    "→": r"$\to$",
    "‖": r"$\|$",
    "∇": r"$\nabla$",
}


def cell_text(cell: Cell) -> str:
    match cell:
        case None:
            return ""
        case str():
            return cell
        case Strong():
            return cell_text(cell.value)
        case Badge():
            return cell.text
        case bool() | np.bool_():
            return "yes" if cell else "no"
        case _:
            return text.number(cell)


def numeric_columns(table: Table) -> list[bool]:
    """Which columns align right: those mostly of numbers, allowing for the odd "diverged"."""
    numeric = []
    for column in range(len(table.header)):
        cells = [shown for row in table.rows if (shown := cell_text(row[column]))]
        numbers = sum(bool(_STARTS_WITH_NUMBER.match(shown)) for shown in cells)
        short = all(len(shown) <= _LONGEST_NUMBER for shown in cells)
        numeric.append(short and numbers > 0 and 2 * numbers >= len(cells))
    return numeric


def to_markdown(table: Table) -> str:
    """A pipe table, followed by its caption."""

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    lines = [
        line(map(_markdown, table.header)),
        line("---:" if numeric else ":---" for numeric in numeric_columns(table)),
        *(line(map(_markdown, row)) for row in table.rows),
    ]
    if table.caption:
        lines += ["", _markdown(table.caption)]
    return "\n".join(lines) + "\n"


def _markdown(cell: Cell) -> str:
    shown = _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text.one_line(cell_text(cell)))
    return f"**{shown}**" if shown and isinstance(cell, Strong) else shown


def to_html(table: Table, warnings: Iterable[str] = ()) -> str:
    """A fragment for a notebook, whose maths renderer is told to leave users' text alone."""

    def row(tag: str, cells: Iterable[Cell]) -> str:
        pairs = zip(cells, numeric_columns(table), strict=True)
        return "<tr>" + "".join(_html(tag, cell, right) for cell, right in pairs) + "</tr>"

    parts = [
        f"<table><thead>{row('th', table.header)}</thead><tbody>",
        *(row("td", cells) for cells in table.rows),
        f"</tbody></table><p>{_escaped(table.caption)}</p>",
        *(f"<p><strong>Warning:</strong> {_escaped(warning)}</p>" for warning in warnings),
    ]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _escaped(cell: Cell) -> str:
    return html.escape(text.one_line(cell_text(cell)))


def _html(tag: str, cell: Cell, right: bool) -> str:
    shown = f"<strong>{_escaped(cell)}</strong>" if isinstance(cell, Strong) else _escaped(cell)
    return f'<{tag} style="text-align: {"right" if right else "left"}">{shown}</{tag}>'


def to_latex(table: Table) -> str:
    """A `table` environment, for a document that loads booktabs."""

    def line(cells: Iterable[Cell]) -> str:
        return " & ".join(map(_latex, cells)) + r" \\"

    columns = "".join("r" if numeric else "l" for numeric in numeric_columns(table))
    lines = [
        r"\begin{table}",
        r"\centering",
        *([rf"\caption{{{_latex(table.caption)}}}"] if table.caption else []),
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line(table.header),
        r"\midrule",
        *map(line, table.rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _latex(cell: Cell) -> str:
    shown = "".join(_LATEX.get(letter, letter) for letter in text.one_line(cell_text(cell)))
    shown = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda run: f"$^{{{run[0].translate(_SUPERSCRIPTS)}}}$", shown)
    shown = re.sub("[₀-₉]+", lambda run: f"$_{{{unicodedata.normalize('NFKC', run[0])}}}$", shown)
    shown = re.sub("-(?=-)", "-{}", shown)  # Or "--seed" would be set with a dash.
    return rf"\textbf{{{shown}}}" if isinstance(cell, Strong) else shown
