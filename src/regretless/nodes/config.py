"""A node's configuration file."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from regretless.base import defaults
from regretless.base.errors import InputError
from regretless.base.files import write_text
from regretless.data.formats.text import read_text
from regretless.data.formats.validation import explain
from regretless.nodes.protocol.addresses import Address, node_name

FORMAT = 2
DEADLINE = 5.0
PATIENCE = 60.0
ROWS = 10_000
_CONFIG = re.compile(r"node-\d+\.toml")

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
    model: Literal["linear", "neural", "auto"] | None = None
    passes: Literal["auto"] | Annotated[int, Field(ge=1)] | None = None
    own_parts: bool | None = None
    drift: bool | None = None
    """Format 1 has none of these four: a linear model, one pass, no own parts and no drift."""
    changes: dict[str, Any] = Field(default={}, alias="set")


class Tls(_Table):
    authority: str
    certificate: str
    key: str
    names: dict[str, str] | None = None
    """The name in a node's certificate, where that is not the node's own."""

    def name_of(self, node: int) -> str:
        return (self.names or {}).get(node_name(node), node_name(node))


class NodeConfig(_Table):
    """Paths are relative to the file."""

    format: Literal[1, 2] = 1
    node: int = Field(ge=0)
    nodes: int = Field(ge=2, le=10**6)
    removed: list[int] | None = None
    """Numbers below `nodes` whose sites have left. They are never given out again."""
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
        if self.node not in self.members:
            raise ValueError(f"{node_name(self.node)} has been removed from the cluster")
        addresses = map(Address.parse, (self.listen, *self.neighbours.values()))
        exposed = [address for address in addresses if not address.is_loopback]
        if exposed and self.tls is None and not self.allow_plain_tcp:
            raise ValueError(
                f"{exposed[0]} is not on loopback, and without TLS anyone on the network could "
                "read and forge messages; keep TLS, or give `regretless cluster` --allow-plain-tcp"
            )
        return self

    @property
    def members(self) -> list[int]:
        return sorted(set(range(self.nodes)) - set(self.removed or ()))

    def naming(self, node: int, name: str) -> Self:
        """Return this configuration, trusting only certificates with `name` to be that node."""
        assert self.tls is not None
        names = (self.tls.names or {}) | {node_name(node): name}
        tls = self.tls.model_copy(update={"names": names})
        return self.model_copy(update={"tls": tls, "format": FORMAT})

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(by_alias=True, exclude_none=True))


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
            f"{path} has format {version}, but this regretless reads up to format {FORMAT}; "
            "upgrade it"
        )
    return checked_config(content, path)


def config_path(folder: Path, node: int) -> Path:
    return folder / f"{node_name(node)}.toml"


def read_configs(folder: Path) -> dict[int, NodeConfig]:
    """Return every member's configuration from the folder that `regretless cluster` wrote."""
    found = [read_config(p) for p in folder.glob("node-*.toml") if _CONFIG.fullmatch(p.name)]
    if not found:
        raise InputError(f"{folder} holds no cluster; give the folder of `regretless cluster`")
    # Should a change have been broken off, the configuration that has come furthest counts.
    members = max(found, key=lambda each: (each.nodes, len(each.removed or ()))).members
    configs = {each.node: each for each in found}
    if absent := [node for node in members if node not in configs]:
        raise InputError(
            f"{config_path(folder, absent[0])} is missing; this needs the folder of "
            "`regretless cluster`, with every node's configuration"
        )
    return {node: configs[node] for node in members}


def write_configs(folder: Path, configs: Iterable[NodeConfig]) -> None:
    for config in configs:
        write_text(config_path(folder, config.node), config.to_toml())
