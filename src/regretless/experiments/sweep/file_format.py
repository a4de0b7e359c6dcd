"""The keys of an experiment file."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from regretless.base import defaults
from regretless.base.errors import InputError
from regretless.data.formats.text import read_text
from regretless.data.formats.validation import explain
from regretless.experiments.sweep.grid import MOST_RUNS

FORMAT = 1
Model = TypeVar("Model", bound=BaseModel)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Entry(BaseModel):
    """A table whose other keys are the settings of what it names, and are checked by that."""

    model_config = ConfigDict(extra="allow", strict=True)
    label: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class ProblemEntry(Entry):
    name: str | None = None
    data: Annotated[list[str], BeforeValidator(_listed)] | None = None


class NetworkEntry(Entry):
    graph: str = defaults.GRAPH
    redraw: bool = False


class AlgorithmEntry(Entry):
    name: str | None = None
    grid: dict[str, Any] = {}
    tune: dict[str, Any] = {}
    privacy: dict[str, Any] | None = None
    network: NetworkEntry | None = None


class Range(_Table):
    first: float = Field(alias="from", allow_inf_nan=False)
    to: float = Field(allow_inf_nan=False)
    count: int = Field(ge=2, le=MOST_RUNS)
    spacing: Literal["log", "linear"] = "log"

    def values(self, key: str) -> list[float]:
        if self.spacing == "log" and min(self.first, self.to) <= 0:
            raise InputError(f'{key}: a log range must be positive; or add spacing = "linear"')
        spaced = np.geomspace if self.spacing == "log" else np.linspace
        # Rounding gives 0.1, not 0.09999999999999999, and the same values on every machine.
        return [float(f"{value:.10g}") for value in spaced(self.first, self.to, self.count)]


class ExperimentTable(_Table):
    format: int = Field(FORMAT, ge=1)
    title: str | None = None
    folder: str = "."
    trials: int = Field(1, ge=1, le=MOST_RUNS)
    tuning_trials: int = Field(3, ge=1, le=MOST_RUNS)
    seed: int = Field(0, ge=0)
    rounds: int | None = Field(None, ge=1)
    measures: Annotated[list[str], BeforeValidator(_listed)] | None = None
    objective: str | None = None
    scored: int | list[int] | None = None
    dtype: str = "float64"
    problem: Annotated[list[ProblemEntry], BeforeValidator(_listed)]
    network: Annotated[list[NetworkEntry], BeforeValidator(_listed)] = [NetworkEntry()]
    algorithm: Annotated[list[AlgorithmEntry], BeforeValidator(_listed)]
    grid: dict[str, Any] = {}
    tune: dict[str, Any] = {}
    privacy: dict[str, Any] | None = None
    private_defaults: bool | None = None
    record: dict[str, Any] = {}


def read_table(path: Path) -> ExperimentTable:
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if isinstance(number := content.get("format"), int) and number > FORMAT:
        raise InputError(
            f"{path} has format {number}, but this regretless reads up to format {FORMAT}; "
            "upgrade regretless to run it"
        )
    return validated(ExperimentTable, content, str(path))


def validated(model: type[Model], content: Any, where: str) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as error:
        raise explain(error, model, where) from None
