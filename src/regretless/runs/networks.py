"""Networks from what users type: a family's name, or an edge-list file."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_choice, suggest
from regretless.base.names import find_name, known_name
from regretless.data.formats.edge_list import read_edges
from regretless.network import graphs
from regretless.network.faults import Faults
from regretless.network.network import Network
from regretless.runs.settings import FAULTS

_FAMILIES: dict[str, Callable[..., Network]] = {**graphs.FAMILIES, "isolated": Network.isolated}


def family_named(spec: str, folder: Path = Path()) -> str | None:
    """Return the family that `spec` names. In another case or padded, it may be a file instead."""
    is_file = spec.replace("-", "_") not in _FAMILIES and (folder / spec).is_file()
    return None if is_file else find_name(spec, _FAMILIES)


def is_family(spec: str) -> bool:
    """Tell a family's name from a file, and refuse what is neither."""
    family = family_named(spec)
    if family is None and not Path(spec).is_file():
        raise InputError(f"no graph or file is called {spec!r}; {suggest(spec, graphs.FAMILIES)}")
    return family is not None


def network_from(
    spec: str | Callable[..., Network],
    agents: int | None,
    *,
    seed: int = 0,
    sites: Sequence[str] | None = None,
    faults: Faults | None = None,
    link_probability: float | None = None,
    **options: Any,
) -> Network:
    """Build a family or a user's own, or read a file whose agents may be named like `sites`.

    `options` are the family's, or faults by name.
    """
    named = {name: options.pop(name) for name in FAULTS if name in options}
    faults = dataclasses.replace(faults or Faults(), **named)
    if isinstance(spec, str) and not is_family(spec):
        _require_options(options, ("directed", "weights"), "an edge list")
        network = read_network(spec, sites=sites, **options)
        if agents is not None and network.agents != agents:
            raise InputError(f"{spec} links {network.agents} agents, but there are {agents}")
    else:
        if agents is None and isinstance(spec, str):
            raise InputError(f"the {spec} graph needs a number of agents")
        family = _FAMILIES[known_name("graph", spec, _FAMILIES)] if isinstance(spec, str) else spec
        own = inspect.signature(family).parameters
        _require_options(options, own, f"the {getattr(family, '__name__', 'given')} graph")
        network = family(agents, **options, **({"seed": seed} if "seed" in own else {}))
    if link_probability is not None:
        network = network.with_random_links(link_probability)
    return dataclasses.replace(network, faults=faults) if faults.present else network


def _require_options(options: Iterable[str], own: Iterable[str], owner: str) -> None:
    known = dict.fromkeys([*own, *FAULTS, "link_probability"])
    for name in options:
        require_choice(f"option of {owner}", name, known)


def read_network(
    path: str | Path,
    *,
    directed: bool = False,
    weights: str | None = None,
    sites: Sequence[str] | None = None,
) -> Network:
    """Read an edge list: a sender and a receiver on each line, numbered or named.

    A third column gives the weight of each edge. Each agent then keeps what its row lacks of 1,
    unless a line from it to itself says otherwise.

    Args:
        path: the file.
        directed: whether a line is a link in one direction only.
        weights: a rule for the weights, in place of the file's.
        sites: the order of named agents.

    Returns:
        The network.

    Raises:
        InputError: if the file cannot be read, or its graph is not connected.

    Examples:
        >>> with open("links.csv", "w") as file:
        ...     print("north,east", "east,south", sep="\\n", file=file)
        >>> rl.read_network("links.csv").agents
        3
    """
    names, pairs, given = read_edges(Path(path))
    if sites is not None:
        names, pairs = _in_order_of(sites, names, pairs, path)
    if given is None or weights is not None:
        return Network.from_edges(
            pairs, agents=len(names), directed=directed, weights=weights, names=names
        )
    return Network.from_weights(_matrix(pairs, given, len(names), directed), names=names)


def _in_order_of(
    sites: Sequence[str], names: list[str], pairs: Ints, path: str | Path
) -> tuple[list[str], Ints]:
    number = {site.strip().casefold(): index for index, site in enumerate(sites)}
    unknown = [name for name in names if name.casefold() not in number]
    if not unknown:
        return list(sites), np.array([number[name.casefold()] for name in names])[pairs]
    if all(name.isdigit() for name in names):
        return list(sites) if len(sites) == len(names) else names, pairs
    raise InputError(f"{path} names {unknown[0]!r}, which is no site; {suggest(unknown[0], sites)}")


def _matrix(pairs: Ints, weights: Floats, agents: int, directed: bool) -> Any:
    entries = {} if directed else dict(zip(map(tuple, pairs), weights, strict=True))
    entries |= dict(zip(map(tuple, pairs[:, ::-1]), weights, strict=True))
    rows, columns = np.array(list(entries)).T
    matrix = sparse.csr_array((list(entries.values()), (rows, columns)), shape=(agents, agents))
    has_loop = np.isin(np.arange(agents), rows[rows == columns])
    rest = np.where(has_loop, 0, np.maximum(1 - matrix.sum(axis=1), 0))
    return matrix + sparse.diags_array(rest)
