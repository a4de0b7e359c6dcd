"""Measures that users write, as plain functions."""

import keyword
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

from regretless.base.errors import InputError


@dataclass(frozen=True)
class CustomMeasure:
    """A measure of your own, for the `measures` of a run or an experiment.

    A bare function will do there too. This class gives it another name, or sums it over the rounds.

    Args:
        function: takes (x), (x, data) or (x, data, t), and returns a number or an array of fixed
            shape. x holds the decisions of round t as [agents, dimension], and data that round's
            data as [agents, ...]. It is called from Python with NumPy arrays.
        name: the curve's name; by default the function's.
        summed: record the sum over all rounds so far, instead of the value in the round.

    Raises:
        InputError: if `function` is not callable, or the name is not a Python identifier.

    Examples:
        >>> steps = rl.CustomMeasure(lambda x: 1, "steps", summed=True)
        >>> problem = rl.least_squares(agents=4, rounds=30)
        >>> rl.run(problem, rl.graphs.ring(4), measures=[steps]).steps
        30.0
    """

    function: Callable[..., ArrayLike]
    name: str = ""
    _: KW_ONLY
    summed: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a measure is a name or a function, not {self.function!r}")
        own = getattr(getattr(self.function, "func", self.function), "__name__", "")
        name = self.name or (own if own.isidentifier() else "measure")
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise InputError(f"a measure's name must be like a Python variable's, not {name!r}")
        object.__setattr__(self, "name", name)


MeasureSource: TypeAlias = str | CustomMeasure | Callable[..., ArrayLike]
Measures: TypeAlias = Sequence[MeasureSource] | Mapping[str, Callable[..., ArrayLike]]


def listed(measures: Measures | MeasureSource) -> list[str | CustomMeasure]:
    """Return built-in measures' names and users' measures. Unnamed functions are numbered."""
    if isinstance(measures, Mapping):
        return [CustomMeasure(function, name) for name, function in measures.items()]
    alone = isinstance(measures, str | CustomMeasure) or callable(measures)
    items: list[str | CustomMeasure] = []
    for each in [measures] if alone else measures:  # type: ignore[union-attr]
        item = each if isinstance(each, str | CustomMeasure) else CustomMeasure(each)  # type: ignore[arg-type]
        if item is not each and isinstance(item, CustomMeasure) and item.name == "measure":
            earlier = sum(name.partition("_")[0] == "measure" for name in names_of(items))
            item = CustomMeasure(item.function, f"measure_{earlier + 1}") if earlier else item
        items.append(item)
    return items


def names_of(measures: Sequence[str | CustomMeasure]) -> list[str]:
    return [each if isinstance(each, str) else each.name for each in measures]
