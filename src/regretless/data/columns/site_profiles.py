"""Comparing the sites, or else the files, of one data set while it is read."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.data.columns.agreement import spelling_doubt, unit_doubt
from regretless.data.columns.cells import Words
from regretless.data.columns.parsing import Parsed
from regretless.data.columns.plan import ReadPlan
from regretless.data.formats.diagnostics import Diagnostics, listed, quoted
from regretless.data.formats.names import key, tidy

_SITES = 200
_COLUMNS = 300
_ROWS = 100
"""From each site in each block, up to `_BLOCKS` times."""
_BLOCKS = 10
_WORDS = 60


class SiteProfiles:
    """Keeps a few of each site's numbers, and its words where they are few."""

    def __init__(self, plan: ReadPlan) -> None:
        self._plan = plan
        self._numeric = [] if plan.roles.indexed else plan.features("number", "date")[:_COLUMNS]
        self._numbers: dict[str, list[Floats]] = defaultdict(list)
        self._filled: dict[str, np.ndarray] = {}
        self._words: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._varied: set[str] = set()

    def add(self, block: Parsed) -> None:
        sites = [block.origin.source]
        codes: Ints = np.zeros(len(block.origin.numbers), np.int32)
        if block.sites is not None and self._plan.options.site != "file":
            sites = [f"site {quoted(tidy(name))}" for name in block.sites.spellings()]
            codes = block.sites.codes
        if len(sites) > _SITES:
            return
        target = str(self._plan.roles.target)
        for name, words in zip(self._plan.features("category"), block.words, strict=True):
            self._add_words(name, words, sites, codes)
        if block.labels is not None:
            self._add_words(target, block.labels, sites, codes)
        dense = isinstance(block.numbers, np.ndarray) and self._numeric
        numbers = np.asarray(block.numbers)[:, :_COLUMNS] if dense else np.empty((len(codes), 0))
        amounts = np.full(len(codes), np.nan) if block.amounts is None else block.amounts
        filled = ~np.isnan(numbers)
        for code, site in enumerate(sites):
            rows = np.flatnonzero(codes == code)
            own = filled if len(sites) == 1 else filled[rows]
            self._filled[site] = np.logical_or(own.any(axis=0), self._filled.get(site, False))
            if len(self._numbers[site]) < _BLOCKS:
                rows = rows[:: max(1, len(rows) // _ROWS)]
                self._numbers[site].append(np.column_stack([numbers[rows], amounts[rows]]))

    def _add_words(self, name: str, words: Words, sites: Sequence[str], codes: Ints) -> None:
        if name in self._varied or words.codes.max(initial=0) >= _WORDS:
            self._varied.add(name)
            return
        spellings, gaps = words.spellings(), self._plan.gaps
        for pair in np.flatnonzero(np.bincount(codes * _WORDS + words.codes)).tolist():
            if key(word := spellings[pair % _WORDS]) not in gaps:
                self._words[name][sites[pair // _WORDS]].add(tidy(word))

    def compare(self, diagnostics: Diagnostics) -> None:
        plan, target = self._plan, str(self._plan.roles.target)
        for name, words in self._words.items():
            if name not in self._varied and (doubt := spelling_doubt(name, words)):
                say = diagnostics.warn if doubt.evident or name == target else diagnostics.note
                say(f"{doubt.sentence}; if they mean the same, spell them alike.")
        if len(self._numbers) < 2:
            return
        samples = {site: np.concatenate(parts) for site, parts in self._numbers.items()}
        for position, name in enumerate([*self._numeric, target]):
            columns = {site: rows[:, position] for site, rows in samples.items()}
            known = {site: values[~np.isnan(values)] for site, values in columns.items()}
            if plan.report.kinds[name] == "number" and (sentence := unit_doubt(name, known)):
                diagnostics.warn(sentence)
        lacking = {
            name: sites
            for position, name in enumerate(self._numeric)
            if name not in plan.roles.optional
            and (sites := [site for site, filled in self._filled.items() if not filled[position]])
            and len(sites) < len(self._filled)
        }
        if lacking:
            name, sites = next(iter(lacking.items()))
            more = f" Some site also has none in {listed(list(lacking)[1:])}." * (len(lacking) > 1)
            diagnostics.warn(f"Column {quoted(name)} has no value at all in {sites[0]}.{more}")
