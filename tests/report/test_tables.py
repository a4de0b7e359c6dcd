import numpy as np
import pytest
from rich.markdown import Markdown

from regretless.report import text, to_latex, to_markdown
from regretless.report.document import Badge, Strong, Table
from regretless.report.tables import cell_text, numeric_columns


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (1234567, "1,234,567"),
        (np.int64(-3), "−3"),
        (0.88251, "0.8825"),
        (np.float32(0.5), "0.5000"),
        (999.99, "1,000"),
        (-3.2e9, "−3.2×10⁹"),
        (1e-7, "1×10⁻⁷"),
        (-0.0, "0"),
        (np.nan, "n/a"),
        (-np.inf, "−∞"),
        (True, "yes"),
        (None, ""),
    ],
)
def test_cells_are_formatted_for_reading(value, shown):
    assert cell_text(value) == shown


def test_ticks_drop_only_a_mantissa_of_one():
    ticks = [text.tick(value) for value in (1e-6, -1e9, 1.1e7, 2500.0)]
    assert ticks == ["10⁻⁶", "−10⁹", "1.1×10⁷", "2,500"]


def test_long_labels_keep_the_ends_that_tell_them_apart():
    first, second = (text.fit(f"a long name for sensor {n}", 14) for n in (1, 2))
    assert first != second
    assert len(first) <= 14


def test_columns_mostly_of_numbers_align_right():
    rows = [["a", Strong(1.5), "93%", None], ["b", "diverged", "−2 ± 1", None]]
    assert numeric_columns(Table(list("wxyz"), rows)) == [False, True, True, False]


def test_a_markdown_parser_reads_back_the_text_that_was_given():
    names = ["a|b", "<b>x</b>", "*a* _b_ `c`", "[a](b)", "back\\", "a\\|b", "&amp;", "~~a~~"]
    markdown = to_markdown(Table(["two\nlines"], [[name] for name in names]))
    tokens = Markdown(markdown).parsed
    cells = [[(c.type, c.content) for c in t.children] for t in tokens if t.type == "inline"]
    assert cells == [[("text", name)] for name in ["two lines", *names]]


def test_markdown_aligns_and_emphasises():
    table = Table(["m", "r"], [[Badge("holds"), Strong(2)]], "Best.")
    assert to_markdown(table) == "| m | r |\n| :--- | ---: |\n| holds | **2** |\n\nBest.\n"


def test_latex_escapes_text_and_sets_symbols_as_mathematics():
    rows = [[r"[a]_b & \c{d} 5% #$~^", Strong(-1.5e-7)], ["--seed λ₂", 3]]
    assert to_latex(Table(["ε", "R²"], rows, "a_b")).splitlines() == [
        r"\begin{table}",
        r"\centering",
        r"\caption{a\_b}",
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"$\varepsilon$ & R$^{2}$ \\",
        r"\midrule",
        r"{[}a{]}\_b \& \textbackslash{}c\{d\} 5\% \#\$\textasciitilde{}\textasciicircum{}"
        r" & \textbf{$-$1.5$\times$10$^{-7}$} \\",
        r"-{}-seed $\lambda$$_{2}$ & 3 \\",
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
