"""Networks from what users type: a family's name, or an edge-list file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError, require_choice, suggest
from regretless.data.formats.edge_list import read_edges
from regretless.network import graphs
from regretless.network.network import Network


def family_named(spec: str, folder: Path = Path()) -> str | None:
    """Return the family that `spec` names. In another case or padded, it may be a file instead."""
    name = spec.replace("-", "_")
    if name not in graphs.FAMILIES and not (folder / spec).is_file():
        name = name.strip().lower()
    return name if name in graphs.FAMILIES else None


def is_family(spec: str) -> bool:
    """Tell a family's name from a file, and refuse what is neither."""
    return _family_unless_file(spec) is not None


def _family_unless_file(spec: str) -> str | None:
    family = family_named(spec)
    if family is None and not Path(spec).is_file():
        raise InputError(f"no graph or file is called {spec!r}; {suggest(spec, graphs.FAMILIES)}")
    return family


def network_from(
    spec: str,
    agents: int | None,
    *,
    seed: int = 0,
    sites: Sequence[str] | None = None,
    **options: Any,
) -> Network:
    """Build a family with its `options`, or read a file whose agents may be named like `sites`."""
    if family := _family_unless_file(spec):
        if agents is None:
            raise InputError(f"the {spec} graph needs a number of agents")
        return graphs.named(family, agents, seed=seed, **options)
    for option in options:
        require_choice("option of an edge list", option, ("directed", "weights"))
    network = read_network(spec, sites=sites, **options)
    if agents is not None and network.agents != agents:
        raise InputError(f"{spec} links {network.agents} agents, but there are {agents}")
    return network


def read_network(
    path: str | Path,
    *,
    directed: bool = False,
    weights: str | None = None,
    sites: Sequence[str] | None = None,
) -> Network:
    """Read an edge list: a sender and a receiver on each line, numbered or named.

    A third column gives the weight of each edge, unless `weights` names a rule. Each agent then
    keeps what its row lacks of 1, unless a line from it to itself says otherwise. `sites` fixes
    the order of named agents.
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
