"""Numbers and users' names as short, printable text."""

import math
import re
import textwrap
import unicodedata
from contextvars import ContextVar
from numbers import Integral

TEX = ContextVar("tex", default=False)
"""Whether labels may hold TeX maths, which a line break or a cut would spoil."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# XML, and so SVG, cannot hold these, and UTF-8 cannot hold a lone surrogate.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def width_of(text: str) -> int:
    """The room that the longest line takes, in ordinary letters."""
    if TEX.get():
        text = re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "x", text))
    return max(math.ceil(sum(map(_letter_width, line))) for line in text.split("\n"))


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF":
        return 2
    return 1.7 if letter in "MWmw@%" else 1.2 if letter.isupper() else 1


def fit(text: str, width: int, lines: int = 1) -> str:
    """Wrap a label. One that is too long loses its middle, since names often differ at the end."""
    text = one_line(text)
    if width_of(text) <= width or (TEX.get() and text.count("$") > 1):
        return text
    letters = max(3, width * len(text) // width_of(text))
    rows = textwrap.wrap(text, letters)
    if len(rows) > lines:
        tail = letters // 2
        rows[lines - 1 :] = [f"{rows[lines - 1][: letters - tail - 1]}…{text[-tail:]}"]
    return "\n".join(rows)


def number(value: float) -> str:
    """Whole numbers in full, others to four significant digits."""
    if isinstance(value, Integral):
        text = f"{value:,}"
    elif math.isnan(value):
        text = "n/a"
    elif math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif value == 0:
        text = "0"
    elif 999.95 <= abs(value) < 1e7:
        text = f"{value:,.0f}"
    elif 1e-3 <= abs(value) < 1e7:
        text = f"{value:#.4g}"
    else:
        text = _scientific(value, 3)
    return text.replace("-", "−")


def percentage(value: float) -> str:
    return f"{value:.1%}".replace("-", "−") if abs(value) < 1e3 else number(value)


def tick(value: float) -> str:
    """An axis label, with no more digits than it needs."""
    if value == 0:
        return "0"
    plain = 1e-3 <= abs(value) < 1e6
    text = f"{value:,.10g}" if plain else re.sub("^(-?)1×", r"\1", _scientific(value, 9))
    return text.replace("-", "−")


def _scientific(value: float, decimals: int) -> str:
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return f"{mantissa.rstrip('0').rstrip('.')}×{power}"
