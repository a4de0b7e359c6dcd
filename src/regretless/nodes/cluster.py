"""A cluster's files: a configuration for each node, and what they share."""

import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from regretless.base import defaults
from regretless.base.errors import InputError, RegretlessError, require_count
from regretless.base.files import write_text
from regretless.base.names import known_name
from regretless.data.columns.schema import Schema, read_schema
from regretless.data.formats.text import read_text
from regretless.learning import privacy
from regretless.learning.request import MODELS, passes_from
from regretless.nodes import config, keys
from regretless.nodes.config import NodeConfig, config_path
from regretless.nodes.extra import require_extra
from regretless.nodes.protocol.addresses import Address, node_name
from regretless.nodes.site import Site
from regretless.runs.networks import family_named, is_family

BASE_PORT = 7450
_SCHEMA, _GRAPH = "schema.json", "graph.txt"
_OWN_FILE = re.compile(r"node-\d+\.(toml|key|pem)|ca\.(key|pem)")


def write_cluster(
    folder: str | Path,
    *,
    nodes: int,
    schema: Schema | str | Path,
    graph: str | Path = defaults.GRAPH,
    base_port: int = BASE_PORT,
    hosts: Sequence[str] | None = None,
    site_keys: bool = False,
    model: str = "linear",
    passes: int | str = "auto",
    own_parts: bool = True,
    drift: bool = True,
    algorithm: str = defaults.ALGORITHM,
    loss: str | None = None,
    compress: str | None = None,
    robust: bool | str = False,
    settings: Mapping[str, Any] | None = None,
    rows: int = config.ROWS,
    batch: int | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    deadline: float = config.DEADLINE,
    patience: float = config.PATIENCE,
    tls: bool = True,
    allow_plain_tcp: bool = False,
    overwrite: bool = False,
) -> list[Path]:
    """Write the configurations and the authority of live nodes, as `regretless cluster` does.

    Nothing is written unless all of it is sound.

    Args:
        folder: where the files go.
        nodes: the number of sites.
        schema: the agreed encoding of the columns, or its file.
        graph: a family of graphs, or the path of an edge list.
        base_port: node `i` listens on this + `i`, unless its host names a port.
        hosts: a `host` or `host:port` for each node. By default all are on 127.0.0.1.
        site_keys: make no node's key. Each site makes its own with `make_key`.
        model: `linear`, `neural`, or `auto` for the one that validates better.
        passes: how often to go through finished files. `auto` lets validation decide.
        own_parts: whether each site fits an own part, which it never sends.
        drift: whether the model follows a change, on followed files and pipes.
        algorithm: a method's name.
        loss: `logistic`, `hinge`, `softmax`, `squared` or `huber`.
        compress: how to shrink messages: `int4`, `int8` or `top:SHARE`.
        robust: defend against neighbours that lie.
        settings: any other settings, as `--set` takes them.
        rows: the rows expected at all nodes together, where they get a single pass.
        batch: rows for each node and round. By default, a round takes rows that are waiting.
        epsilon: differential privacy for each row.
        delta: with `epsilon`, use Gaussian noise with this δ.
        deadline: seconds of silence after which a neighbour's message counts as lost.
        patience: seconds to wait for an absent neighbour.
        tls: False for plain TCP.
        allow_plain_tcp: allow that off loopback too.
        overwrite: replace the folder's cluster and all its keys.

    Returns:
        The path of each node's configuration.

    Raises:
        InputError: if a setting cannot be used on live nodes, or the folder holds a cluster.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("schema.json").write_text(
        ...     '{"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "scale": 1}]}'
        ... )
        >>> [path.name for path in rl.write_cluster("net", nodes=2, schema="schema.json")]
        ['node-0.toml', 'node-1.toml']
    """
    require_extra()
    require_count("--nodes", nodes, least=2)
    require_count("--rows", rows)
    if batch is not None:
        require_count("--batch", batch)
    if site_keys and not tls:
        raise InputError("--site-keys is about TLS, so it cannot go with --no-tls")
    folder = Path(folder)
    agreed = schema if isinstance(schema, Schema) else read_schema(schema)
    require_count("--base-port", base_port)
    hosts = ["127.0.0.1"] * nodes if hosts is None else hosts
    if isinstance(hosts, str) or len(hosts) != nodes:
        raise InputError(f"--hosts needs a list of {nodes} hosts, one for each node")
    addresses = {node: Address.parse(host, base_port + node) for node, host in enumerate(hosts)}
    changes = {"compress": compress, "robust": robust or None, **(settings or {})}
    files = {_SCHEMA: agreed.to_json()}
    learning = {
        **{"schema": _SCHEMA, "graph": _graph(graph, files), "algorithm": algorithm, "loss": loss},
        **{"rows": rows, "batch": batch, "epsilon": epsilon, "delta": delta},
        **{"model": known_name("model", model, MODELS), "passes": passes_from(passes) or "auto"},
        **{"own_parts": own_parts, "drift": drift},
        "set": {key: value for key, value in changes.items() if value is not None},
    }
    shared = {"format": config.FORMAT, "nodes": nodes, "deadline": deadline, "patience": patience}
    shared |= {"allow_plain_tcp": allow_plain_tcp}
    drafts = {
        node: shared | {"learning": learning} | _identity(node, addresses[node], tls, None)
        for node in range(nodes)
    }
    configs, site = _wired(drafts, addresses, agreed, files)
    files |= {config_path(folder, each.node).name: each.to_toml() for each in configs}

    _make_room(folder, files, overwrite)
    if tls:
        keys.write_authority(folder)
        keys.write_trial_keys(folder, () if site_keys else range(nodes))
    for name, text in files.items():
        write_text(folder / name, text)
    for text in privacy.warnings_about(site.guarantee(None, False)):
        warnings.warn(text, stacklevel=2)
    return [config_path(folder, node) for node in range(nodes)]


def change_members(
    folder: str | Path,
    *,
    add: Sequence[str] = (),
    remove: Sequence[int] = (),
    graph: str | Path | None = None,
    new_authority: bool = False,
) -> dict[int, Path]:
    """Add and remove sites, as `regretless members` does.

    Every site then needs its new configuration, and a restart. It keeps its model, and the record
    of the rows that it has used.

    Args:
        folder: the folder that `write_cluster` wrote.
        add: the `host` or `host:port` of each new site. They get numbers that nobody has had.
        remove: the numbers of the sites to shut out.
        graph: a new family or edge list. An edge list numbers the members in their order, from 0.
        new_authority: sign from now on with a new authority. `ca.pem` keeps the old ones too.

    Returns:
        The path of each member's configuration, by its number.

    Raises:
        InputError: if a site is unknown, fewer than two would be left, or the graph does not fit.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("schema.json").write_text(
        ...     '{"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "scale": 1}]}'
        ... )
        >>> _ = rl.write_cluster("net", nodes=3, schema="schema.json")
        >>> list(rl.change_members("net", add=["127.0.0.1"], remove=[1]))
        [0, 2, 3]
    """
    require_extra()
    folder = Path(folder)
    before = config.read_configs(folder)
    add = [add] if isinstance(add, str) else add
    for node in remove:
        if node not in before:
            known = ", ".join(map(str, before))
            raise InputError(f"there is no node {node!r} to remove; the members are {known}")
    kept = {node: each for node, each in before.items() if node not in remove}
    if len(kept) + len(add) < 2 or not kept:
        raise InputError("a cluster needs two nodes, and one that was in it before")
    first = next(iter(kept.values()))
    if new_authority and first.tls is None:
        raise InputError(f"the cluster in {folder} does not use TLS")
    if add or remove or graph is not None:
        _rewire(folder, before, kept, add, graph)
    if new_authority:
        keys.write_authority(folder)
    return {node: config_path(folder, node) for node in config.read_configs(folder)}


def _rewire(
    folder: Path,
    before: Mapping[int, NodeConfig],
    kept: Mapping[int, NodeConfig],
    add: Sequence[str],
    graph: str | Path | None,
) -> None:
    first, issued = next(iter(kept.values())), max(each.nodes for each in before.values())
    # Behind NAT, a node is dialled at another address than it listens on.
    dialled = {name: at for each in before.values() for name, at in each.neighbours.items()}
    addresses = {
        n: Address.parse(dialled.get(node_name(n), each.listen)) for n, each in kept.items()
    }
    new = {n: Address.parse(host, BASE_PORT + n) for n, host in enumerate(add, issued)}
    drafts = {n: each.model_dump(by_alias=True) for n, each in kept.items()}
    for node, address in new.items():
        names = first.tls.names if first.tls else None
        identity = _identity(node, address, first.tls is not None, names)
        drafts[node] = first.model_dump(by_alias=True) | identity
    files: dict[str, str] = {}
    if graph is None and family_named(first.learning.graph, folder) is None:
        raise InputError("the graph is an edge list, so give one for the new members with --graph")
    chosen = {} if graph is None else {"graph": _graph(graph, files)}
    removed = sorted(set(range(issued)) - set(kept))
    for draft in drafts.values():
        draft |= {"format": config.FORMAT, "nodes": issued + len(new), "removed": removed or None}
        draft["learning"] = draft["learning"] | chosen
    schema = read_schema(folder / first.learning.schema_file)
    configs, _ = _wired(drafts, addresses | new, schema, files)

    if first.tls is not None and (folder / first.tls.key).exists():
        keys.write_trial_keys(folder, new)
    for name, text in files.items():
        write_text(folder / name, text)
    config.write_configs(folder, reversed(configs))
    for node in before.keys() - kept.keys():
        config_path(folder, node).unlink()


def _graph(graph: str | Path, files: dict[str, str]) -> str:
    """Return the graph as a configuration names it. An edge list is added to `files`."""
    if is_family(str(graph)):
        return str(graph)
    files[_GRAPH] = read_text(graph)
    return _GRAPH


def _identity(
    node: int, address: Address, tls: bool, names: Mapping[str, str] | None
) -> dict[str, Any]:
    name = node_name(node)
    files = {"authority": keys.AUTHORITY, "certificate": f"{name}.pem", "key": f"{name}.key"}
    own = {"node": node, "listen": str(address), "neighbours": {}}
    return own | {"tls": files | {"names": names} if tls else None}


def _wired(
    drafts: Mapping[int, dict[str, Any]],
    addresses: Mapping[int, Address],
    schema: Schema,
    files: Mapping[str, str],
) -> tuple[list[NodeConfig], Site]:
    """Check the drafts as a node would, and give each its neighbours."""
    for address, count in Counter(addresses.values()).items():
        if count > 1:
            raise InputError(f"{count} nodes cannot all listen on {address}")
    first = config.checked_config(next(iter(drafts.values())), "the cluster")
    learning = first.learning
    with tempfile.TemporaryDirectory() as home:
        write_text(Path(home) / _GRAPH, files.get(_GRAPH, ""))
        try:
            site = Site(schema, learning, Path(home), node=first.node, members=first.members)
        except InputError as error:
            raise InputError(
                str(error).replace(str(Path(home) / _GRAPH), "the edge list")
            ) from None
    configs = []
    for node, draft in drafts.items():
        known = draft["neighbours"]
        names = {node_name(n): str(addresses[n]) for n in site.neighbours_of(node)}
        wired = draft | {"neighbours": {name: known.get(name, at) for name, at in names.items()}}
        configs.append(config.checked_config(wired, "the cluster"))
    return configs, site


def _make_room(folder: Path, files: Mapping[str, str], overwrite: bool) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = sorted(path for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name))
        # The schema that was given may well lie in this folder already.
        changed = [
            folder / name
            for name, text in files.items()
            if (folder / name).exists() and (folder / name).read_bytes() != text.encode()
        ]
        if (taken := earlier + changed) and not overwrite:
            raise InputError(
                f"{folder} already holds {taken[0].name}; choose another folder, or add "
                "--overwrite to replace the cluster and all its keys"
            )
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise RegretlessError(f"cannot write to {folder}: {error.strerror}") from None
