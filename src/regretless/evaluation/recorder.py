"""The observer that turns a run's measures into curves."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from regretless.base.arrays import Floats, Ints, Tree
from regretless.base.errors import InputError, require_choice
from regretless.base.precision import in_float64
from regretless.evaluation import measures as built_in
from regretless.evaluation.comparator import required_arguments
from regretless.evaluation.context import RunContext
from regretless.evaluation.custom_measure import CustomMeasure, Measures, listed, names_of
from regretless.evaluation.hindsight import Optimum
from regretless.evaluation.trust import gap_warnings, overflow_warnings
from regretless.problem.structure import is_array
from regretless.runtime.observer import Trace

_SIGNIFICANT_BITS = 7
_SUMS = ("regret", "loss", "fit", "gap", "regret_x", "regret_y", "pairwise_disagreement")
_RESERVED = (
    *("round", "agent", "setting", "trial", "trials", "seed", "problem", "network", "algorithm"),
    *("rounds", "model", "models", "state", "held", "curves", "scored", "optimum", "decisions"),
    *("privacy", "missing", "warnings", "plot", "to_frame", "diverged", "agents"),
)
"""The attributes of a result, and the columns of its tables."""
_KNOWN: list[type["Measure"]] = []


def is_recorded(rounds: Ints) -> Any:
    """Say which rounds curves keep: all up to 128, every second up to 256, and so on."""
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
    uses_optimum: ClassVar[bool] = False
    """Whether its curves fall with the hindsight optimum, should the run disprove that."""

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

    def review(self, curves: dict[str, Floats], models: Tree) -> list[str]:
        """Return warnings about the finished curves, or raise `InputError` to withdraw them."""
        return []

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


def not_measured(name: str) -> str:
    return f"it was not measured; ask for it with measures=[{name!r}]"


def is_built_in(name: str) -> bool:
    _import_built_in()
    return any(name in each.curves for each in _KNOWN)


def is_sum(name: str) -> bool:
    """Say whether a curve is one of our sums over rounds, which figures divide by t."""
    return name.endswith(_SUMS) and is_built_in(name)


def require_known(measures: Sequence[str | CustomMeasure], kind: str) -> None:
    """Refuse an unknown name, and a user's measure whose name is taken."""
    known, names = measures_for(kind), names_of(measures)
    for each in measures:
        if isinstance(each, str):
            require_choice("measure", each, known)
        elif each.name in (*known, *_RESERVED) or names.count(each.name) > 1:
            raise InputError(
                f"the name {each.name!r} is taken; give another, as CustomMeasure(function, name)"
            )


class _UsersMeasure(Measure):
    def __init__(self, context: RunContext, custom: CustomMeasure) -> None:
        super().__init__(context)
        self._custom, self.curves = custom, (custom.name,)  # type: ignore[misc]
        self._arguments = required_arguments(custom.function)
        self._shape: tuple[int, ...] | None = None
        if self._arguments > 3:
            raise InputError(f"the measure {custom.name} must take (x), (x, data) or (x, data, t)")

    def measure(self, trace: Trace, picked: Ints) -> dict[str, Floats]:
        context, custom = self.context, self._custom
        rows = np.arange(trace.count) if custom.summed else picked

        def of_everyone(part: Floats, dealt: bool = True) -> Floats:
            part = np.asarray(part)[rows]
            return context.rows_of(context.everyone, part) if dealt else part

        inputs = [context.problem.unflattened(jax.tree.map(of_everyone, trace.decisions))]
        if self._arguments > 1:
            dealt = context.data_group is context.group
            inputs.append(jax.tree.map(lambda part: of_everyone(part, dealt), trace.data))
        values = np.stack(
            [
                self._value([*jax.tree.map(itemgetter(place), inputs), trace.start + 1 + int(row)])
                for place, row in enumerate(rows)
            ]
        )
        return {custom.name: self.running_total("sum", values, picked) if custom.summed else values}

    def _value(self, inputs: list[Tree]) -> Floats:
        given = self._custom.function(*inputs[: self._arguments])
        value = np.array(given, float) if given is not None and is_array(given) else None
        if value is None or self._shape not in (None, value.shape):
            raise InputError(
                f"the measure {self._custom.name} must return a number, or an array of the same "
                f"shape in every round, not {given!r}"
            )
        self._shape = value.shape
        return value


class Findings(NamedTuple):
    """A finished run's curves, once they have been checked."""

    curves: dict[str, NDArray[Any]]
    missing: dict[str, str]
    """Why each of the other curves is absent."""
    withdrawn: list[str]
    """Those of them that were measured, against a comparator which the run then disproved."""
    warnings: list[str]
    optimum: Optimum | None


class Recorder:
    """Runs the measures that were named, or with None, the default ones that this run can have."""

    @in_float64
    def __init__(self, context: RunContext, names: Measures | None = None) -> None:
        self._context, known = context, measures_for(context.problem.kind)
        self.missing = {name: not_measured(name) for name in known}
        usual = [name for name, measure in known.items() if measure.by_default]
        wanted = listed(usual if names is None else names)
        require_known(wanted, context.problem.kind)
        self._measures: list[Measure] = []
        for measure in dict.fromkeys(known[n] for n in ["messages", *wanted] if isinstance(n, str)):
            try:
                self._measures.append(measure(context))
            except InputError as error:
                if names is not None:
                    raise
                self.missing |= dict.fromkeys(measure.curves, str(error))
        self._measures += [_UsersMeasure(context, n) for n in wanted if not isinstance(n, str)]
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
        if self.needs_decisions:
            decisions, data = self._context.of_honest((trace.decisions, trace.data))
            trace = trace._replace(decisions=decisions, data=data)
        with np.errstate(all="ignore"):  # `findings` names the curves that overflow.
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

    @in_float64
    def findings(self, models: Tree | None) -> Findings:
        """Check the curves against this process's last models: None if the run diverged."""
        context, curves = self._context, self.curves()
        optimum = context.found.get("optimum")
        optimum = optimum if isinstance(optimum, Optimum) else None
        withdrawn: dict[str, str] = {}
        doubts: list[str] = []
        if models is not None:
            models = context.of_honest(models, axis=0)
            resting = [name for each in self._measures if each.uses_optimum for name in each.curves]
            if optimum is not None and resting:
                try:
                    context.require_unbeaten(models)
                    doubts += gap_warnings(optimum.gap, optimum.value, _last_regret(curves))
                except InputError as error:
                    withdrawn, optimum = dict.fromkeys(resting, str(error)), None
            for measure in self._measures:
                try:
                    doubts += measure.review(curves, models)
                except InputError as error:
                    withdrawn |= dict.fromkeys(measure.curves, str(error))
            curves = {name: curve for name, curve in curves.items() if name not in withdrawn}
            doubts += [f"there is no regret: {why}" for why in dict.fromkeys(withdrawn.values())]
            doubts += overflow_warnings(curves)
        missing = {name: why for name, why in self.missing.items() if name not in curves}
        return Findings(curves, missing | withdrawn, list(withdrawn), doubts, optimum)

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


def _last_regret(curves: dict[str, Floats]) -> float | None:
    return float(np.mean(curves["regret"][-1])) if "regret" in curves else None
