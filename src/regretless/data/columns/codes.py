"""Telling codes from quantities, where both are written in digits."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from regretless.data.formats.diagnostics import quoted
from regretless.data.formats.names import key, text_key, tidy

PADDED = r"^\s*0\d"
_NAME = re.compile(
    r"(?i:(.*[ _.-])?(?<!of[ _])(id|code|zip|zip5|zipcode|postcode|postalcode|plz|fips|sku|ean|upc"
    r"|gtin|isbn|barcode|icd-?\d*|(tele)?phone|(phone|account|card|serial)[ _.-]?(no|nr|number)))"
    r"|\w*[a-z](I[dD]|Code)"
)
_TIME_NAME = re.compile(r"(?i)time|date|hhmm")


def named_like_a_code(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


@dataclass
class CodeEvidence:
    """What a column's cells show, for as long as all of them are digits."""

    name: str
    possible: bool = True
    sign: str | None = None
    """What gives the column away."""
    distinct: int = 0
    width: int = 0
    """The length of the shortest cell."""

    def add(self, text: pl.Series) -> None:
        """Take distinct `plain` cells, without gaps."""
        named = named_like_a_code(self.name)
        form = r"^[-+]?\d[\d ]*(?:[.e]\d+)?$" if named else r"^\+?\d+(?:e\d+)?$"
        self.possible = self.possible and bool(text.str.contains(form).all())
        if not (self.possible and len(text)):
            return
        self.distinct = max(self.distinct, len(text))
        self.width = min(self.width or 99, int(text.str.len_bytes().to_numpy().min()))
        powers = text.str.contains("e", literal=True)
        # Microseconds and nanoseconds since 1970 are long too.
        long = text.str.contains(r"^\d{16}") & ~text.str.contains(r"^1\d{15}(?:\d{3})?$")
        signs = {
            "has a leading zero": text.str.contains(PADDED) & (not _TIME_NAME.search(self.name)),
            "is too long for a quantity": long,
            "looks like a phone number": text.str.contains(r"^\+\d{9}"),
            "has a letter": powers & (4 * powers.sum() >= len(text) or text.str.contains(r"\d\de")),
        }
        for sign, cells in signs.items():
            if self.sign is None and cells.any():
                self.sign = f"{quoted(text.filter(cells)[0])} {sign}"

    def reason(self) -> str | None:
        """Say why the column holds codes, if it does."""
        if not self.possible:
            return None
        named = named_like_a_code(self.name) and self.distinct > 2
        return self.sign or ("its name says so" if named else None)


def twins_among(spellings: Iterable[str]) -> tuple[str, str] | None:
    """Find two codes that would be one as numbers, such as 007 and 7, or 1.1 and 1.10.

    1, +1 and 1.0 are only ways to write one number.
    """
    seen: dict[str, str] = {}
    for word in spellings:
        if not any(character.isdigit() for character in word[:3]):
            continue
        first = seen.setdefault(key(word), word)
        padded = any(re.match(PADDED, each) for each in (first, word))
        if (padded or "." in key(word)) and text_key(first).lstrip("+") != text_key(word).lstrip(
            "+"
        ):
            return tidy(first), tidy(word)
    return None
