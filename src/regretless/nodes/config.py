"""A node's configuration file."""

import importlib.util
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from regretless.algorithms.core.catalogue import algorithm_named
from regretless.base import defaults
from regretless.base.errors import InputError, RegretlessError
from regretless.data.formats.text import read_text
from regretless.data.formats.validation import explain
from regretless.learning.settings import LearnSettings
from regretless.nodes.protocol.addresses import Address
from regretless.runs.networks import family_named

FORMAT = 1
DEADLINE = 5.0
PATIENCE = 60.0
ROWS = 10_000

_AddressText = Annotated[str, AfterValidator(lambda text: str(Address.parse(text)))]
_Seconds = Annotated[float, Field(gt=0, le=10**8)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Learning(_Table):
    schema_file: str = Field(alias="schema")
    graph: str = defaults.GRAPH
    algorithm: str = defaults.ALGORITHM
    loss: str | None = None
    rows: int = Field(default=ROWS, ge=1)
    """The rows expected at all nodes together, which choose l2 and the private defaults."""
    batch: int | None = Field(default=None, ge=1)
    epsilon: float | None = None
    delta: float | None = None
    changes: dict[str, Any] = Field(default={}, alias="set")

    def settings(self, folder: Path) -> LearnSettings:
        """There is no seed: every node would know it, and could subtract the others' noise."""
        return LearnSettings(
            graph=family_named(self.graph, folder) or str(folder / self.graph),
            algorithm=algorithm_named(self.algorithm).name,
            loss=self.loss,
            changes=self.changes,
            epsilon=self.epsilon,
            delta=self.delta,
        )


class Tls(_Table):
    authority: str
    certificate: str
    key: str


class NodeConfig(_Table):
    """Paths are relative to the file."""

    format: Literal[1] = 1
    node: int = Field(ge=0)
    nodes: int = Field(ge=2)
    listen: _AddressText
    deadline: _Seconds = DEADLINE
    patience: _Seconds = PATIENCE
    allow_plain_tcp: bool = False
    neighbours: dict[str, _AddressText]
    learning: Learning
    tls: Tls | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.node >= self.nodes:
            raise ValueError(f"node must be from 0 to {self.nodes - 1}, not {self.node}")
        addresses = map(Address.parse, (self.listen, *self.neighbours.values()))
        exposed = [address for address in addresses if not address.is_loopback]
        if exposed and self.tls is None and not self.allow_plain_tcp:
            raise ValueError(
                f"{exposed[0]} is not on loopback, and without TLS anyone on the network could "
                "read and forge messages; keep TLS, or give `regretless cluster` --allow-plain-tcp"
            )
        return self


def checked_config(content: dict[str, Any], source: Path | str) -> NodeConfig:
    try:
        return NodeConfig.model_validate(content)
    except ValidationError as error:
        raise explain(error, NodeConfig, source) from None


def read_config(path: Path) -> NodeConfig:
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{path} has format {version}, but this regretless reads format {FORMAT}; upgrade it"
        )
    return checked_config(content, path)


def require_extra() -> None:
    if not all(map(importlib.util.find_spec, ("zenoh", "cryptography"))):
        raise RegretlessError("live nodes need an extra: in a clone, pip install '.[nodes]'")
