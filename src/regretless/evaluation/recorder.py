"""The observer that turns a run's measures into curves."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar

import numpy as np

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_choice
from regretless.base.precision import in_float64
from regretless.evaluation import measures as built_in
from regretless.evaluation.context import RunContext
from regretless.runtime.observer import Trace

_SIGNIFICANT_BITS = 7
_KNOWN: list[type["Measure"]] = []


def is_recorded(rounds: Ints) -> Any:
    """Say which rounds curves keep: the first 128, then 64 of each doubling."""
    spacing = 2 ** np.maximum(np.frexp(rounds)[1].astype(np.int64) - _SIGNIFICANT_BITS, 0)
    return rounds % spacing == 0


class Measure(ABC):
    """A family of curves. Its constructor raises `InputError` if this run cannot have them."""

    curves: ClassVar[tuple[str, ...]]
    """The names of its curves. Asking for one gives all."""
    kinds: ClassVar[tuple[str, ...]] = ("minimise",)
    """The kinds of problem that it applies to."""
    by_default: ClassVar[bool] = True
    needs_decisions: ClassVar[bool] = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "curves" in vars(cls):
            _KNOWN.append(cls)

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.kept: dict[str, Any] = {}
        """Arrays carried from chunk to chunk, the same in every process. Checkpoints save them."""

    @abstractmethod
    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        """Return each curve at the picked rounds of a chunk, which end with its last round."""

    def running_total(self, name: str, amounts: Any, picked: Ints) -> Floats:
        """Return the sum over all rounds so far of [rounds, ...] amounts, at the picked rounds."""
        amounts = np.asarray(amounts)[: picked[-1] + 1]
        starts = np.concatenate([[0], picked[:-1] + 1])
        wide = np.float64 if amounts.dtype.kind == "f" else None
        between = np.add.reduceat(amounts, starts, axis=0, dtype=wide)
        totals: Floats = self.kept.get(name, 0) + np.cumsum(between, axis=0)
        self.kept[name] = totals[-1].copy()
        return totals


@cache
def _import_built_in() -> None:
    for module in pkgutil.iter_modules(built_in.__path__, f"{built_in.__name__}."):
        importlib.import_module(module.name)


def measures_for(kind: str) -> dict[str, type[Measure]]:
    """Return the measure behind each curve that a kind of problem has."""
    _import_built_in()
    return {name: each for each in _KNOWN if kind in each.kinds for name in each.curves}


class Recorder:
    """Runs the measures that were named, or with None, the default ones that this run can have."""

    @in_float64
    def __init__(self, context: RunContext, names: Sequence[str] | None = None) -> None:
        known = measures_for(context.problem.kind)
        self.missing = {
            name: f"it was not measured; ask for it with measures=[{name!r}]" for name in known
        }
        wanted = [names] if isinstance(names, str) else names
        if wanted is None:
            wanted = [name for name, measure in known.items() if measure.by_default]
        for name in wanted:
            require_choice("measure", name, known)
        self._measures: list[Measure] = []
        for measure in dict.fromkeys(known[name] for name in ["messages", *wanted]):
            try:
                self._measures.append(measure(context))
            except InputError as error:
                if names is not None:
                    raise
                self.missing |= dict.fromkeys(measure.curves, str(error))
        self._pieces: dict[str, list[Any]] = {}
        self._ends_unrecorded = False

    @property
    def needs_decisions(self) -> bool:
        return any(measure.needs_decisions for measure in self._measures)

    @in_float64
    def observe(self, trace: Trace) -> None:
        rounds = trace.start + 1 + np.arange(trace.count)
        recorded = is_recorded(rounds)
        # Any chunk may be the last, so its last round is kept until another chunk comes.
        picked = np.flatnonzero(recorded | (rounds == rounds[-1]))
        values: dict[str, Any] = {"round": rounds[picked]}
        for measure in self._measures:
            values |= measure.measure(trace, picked)
        for name, piece in values.items():
            pieces = self._pieces.setdefault(name, [])
            if self._ends_unrecorded:
                earlier = pieces.pop()[:-1]
                pieces += [earlier] if len(earlier) else []
            pieces.append(piece)
        self._ends_unrecorded = not recorded[-1]

    def curves(self) -> dict[str, Any]:
        return {name: np.concatenate(pieces) for name, pieces in self._pieces.items()}

    def saved(self) -> dict[str, Any]:
        """Return all that `restore` needs, as named arrays."""
        arrays = {f"curve/{name}": curve for name, curve in self.curves().items()}
        for measure in self._measures:
            arrays |= {f"{measure.curves[0]}/{name}": kept for name, kept in measure.kept.items()}
        return arrays

    def restore(self, arrays: dict[str, Any]) -> None:
        def under(prefix: str) -> dict[str, Any]:
            split = ((*key.split("/", 1), value) for key, value in arrays.items())
            return {name: value for owner, name, value in split if owner == prefix}

        self._pieces = {name: [curve] for name, curve in under("curve").items()}
        self._ends_unrecorded = not is_recorded(arrays["curve/round"][-1])
        for measure in self._measures:
            measure.kept = under(measure.curves[0])
