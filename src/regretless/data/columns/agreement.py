"""Whether sites mean the same by a column: in its unit, and in how they spell its words."""

import re
from collections.abc import Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from regretless.base.arrays import Floats
from regretless.data.formats.diagnostics import listed, quoted
from regretless.data.formats.labels import truth
from regretless.data.formats.names import key, natural_order

_FEW_SITES = 5
"""Among more sites, large differences also arise by nature."""
_FEW_WORDS = 12


class Doubt(NamedTuple):
    sentence: str
    evident: bool
    """Whether the spellings themselves show that they mean the same."""


def unit_doubt(name: str, samples: Mapping[str, Floats]) -> str | None:
    """Compare each site's values with those of the middle site."""
    sizes = {site: np.abs(values[values != 0]) for site, values in samples.items()}
    marks = {
        site: np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95])
        for site, values in sizes.items()
        if len(values) >= 10 and len(np.unique(values)) >= 4
    }
    order = sorted(marks, key=lambda site: marks[site][2])
    if len(order) < 2:
        return None
    middle = order[len(order) // 2]
    for small, large in ((order[0], middle), (middle, order[-1])):
        if _is_other_unit(marks[small], marks[large], len(order) <= _FEW_SITES):
            return (
                f"Column {quoted(name)} is typically {marks[small][2]:.3g} in {small} but "
                f"{marks[large][2]:.3g} in {large}; do they use the same unit?"
            )
    return None


def _is_other_unit(small: Floats, large: Floats, few_sites: bool) -> bool:
    ratio = large[2] / small[2]
    if ratio >= (8 if few_sites else 50) and small[3] < large[1]:
        return True
    if not few_sites or small[4] >= large[0]:
        return False
    # A change of unit stretches the spread as it does the values. Fahrenheit also adds 32.
    stretch = (large[4] - large[0]) / (small[4] - small[0] or np.inf)
    fahrenheit = abs(large[2] - 1.8 * small[2] - 32) < large[3] - large[1] and 1.3 < stretch < 2.5
    return bool(fahrenheit or (ratio >= 1.5 and 0.7 < stretch / ratio < 1.4))


def spelling_doubt(name: str, words: Mapping[str, Collection[str]]) -> Doubt | None:
    """Look for one thing under two spellings. `words` has each site's labels or categories."""
    places = {word: site for site in reversed(list(words)) for word in words[site]}
    spelled = {key(word): word for word in sorted(places)}
    if len(spelled) > 4 * _FEW_WORDS:
        return None
    if twins := _twins(list(spelled)):
        first, second = (spelled[word] for word in twins)
        where = [f" ({places[word]})" if len(words) > 1 else "" for word in (first, second)]
        both = f"{quoted(first)}{where[0]} and {quoted(second)}{where[1]}"
        return Doubt(f"Column {quoted(name)} has both {both}, which count as different", True)
    sets = {frozenset(map(key, words[site])): site for site in reversed(list(words))}
    small = [keys for keys in sets if 2 <= len(keys) <= _FEW_WORDS][:50]
    for one, other in combinations(reversed(small), 2):
        evident = _is_recoding(one, other, len(spelled))
        apart = len(one) == len(other) and not one & other and 2 * len(one) == len(spelled)
        if evident or apart:
            lists = [
                listed([spelled[w] for w in sorted(s, key=natural_order)], 4) for s in (one, other)
            ]
            both = f"{lists[0]} in {sets[one]} but {lists[1]} in {sets[other]}"
            return Doubt(f"Column {quoted(name)} has {both}, which count as different", evident)
    return None


def _twins(keys: list[str]) -> tuple[str, str] | None:
    """Find two ways to write yes or no, or words that differ only in punctuation at the end."""
    meanings = {word: truth(word) for word in keys}
    wordy = any(word.isalpha() for word in keys)
    # -1, 0 and 1 are three classes, and so are the letters f, n and t among others.
    if wordy and None not in meanings.values() and len(set(meanings.values())) == 2:
        for one, other in combinations(keys, 2):
            if meanings[one] == meanings[other]:
                return one, other
    seen: dict[str, str] = {}
    for word in keys:
        bare = re.sub(r"(?<=[^\W\d])[ _-](?=[^\W\d])|(?<=\w)\.$", "", word)
        if seen.setdefault(bare, word) != word:
            return seen[bare], word
    return None


def _is_recoding(one: frozenset[str], other: frozenset[str], words: int) -> bool:
    """Whether one site's words are the other's as numbers, as initials, or as 1/2 for 0/1."""
    numeric = [all(re.fullmatch(r"-?[\d.]+", word) for word in keys) for keys in (one, other)]
    if all(numeric):
        return words == 3 and {one, other} <= {
            frozenset(p) for p in (("0", "1"), ("-1", "1"), ("1", "2"))
        }
    if one & other or len(one) != len(other):
        return False
    short, long = sorted((one, other), key=lambda keys: sum(map(len, keys)))
    return any(numeric) or all(any(word.startswith(start) for word in long) for start in short)
