"""Writing a cluster's files: a configuration and a key for each node, and what they share."""

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from regretless.base import defaults
from regretless.base.errors import InputError, RegretlessError, require_count
from regretless.base.files import write_text
from regretless.data.columns.schema import Schema, read_schema
from regretless.data.formats.text import read_text
from regretless.learning.settings import LearnSettings
from regretless.network.network import Network
from regretless.nodes import config
from regretless.nodes.learner import Learner
from regretless.nodes.protocol.addresses import Address, node_name
from regretless.runs.networks import is_family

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
    algorithm: str = defaults.ALGORITHM,
    loss: str | None = None,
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
    """Do what `regretless cluster` does, and return the path of each node's configuration.

    Each flag of the command is a keyword, and `settings` holds what `--set` would. Nothing is
    written unless all of it is sound.
    """
    config.require_extra()
    require_count("--nodes", nodes, least=2)
    require_count("--rows", rows)
    if batch is not None:
        require_count("--batch", batch)
    folder, graph = Path(folder), str(graph)
    agreed = schema if isinstance(schema, Schema) else read_schema(schema)
    addresses = _addresses(nodes, hosts, base_port)
    changes = {key: value for key, value in (settings or {}).items() if value is not None}
    learning: dict[str, Any] = {"algorithm": algorithm, "loss": loss}
    learning |= {"epsilon": epsilon, "delta": delta}
    chosen = LearnSettings(graph=graph, changes=changes, **learning)
    network = Learner(agreed, chosen, node=0, nodes=nodes, rows=rows, batch=batch).network

    files = {_SCHEMA: agreed.to_json()}
    if not is_family(graph):
        files[_GRAPH], graph = read_text(graph), _GRAPH
    learning |= {"schema": _SCHEMA, "graph": graph, "rows": rows, "batch": batch, "set": changes}
    shared = {"deadline": deadline, "patience": patience, "allow_plain_tcp": allow_plain_tcp}
    for node in range(nodes):
        content = _wiring(node, network, addresses, tls) | shared | {"learning": learning}
        checked = config.checked_config(content, "the cluster")
        table = checked.model_dump(by_alias=True, exclude_none=True)
        files[f"node-{node}.toml"] = tomli_w.dumps(table)

    _make_room(folder, files, overwrite)
    if tls:
        _write_keys(folder, nodes)
    for name, text in files.items():
        write_text(folder / name, text)
    return [folder / f"node-{node}.toml" for node in range(nodes)]


def neighbours_of(network: Network, node: int) -> list[int]:
    """Return those that a node hears or is heard by: it keeps step with both."""
    ends = network.senders[network.receivers == node], network.receivers[network.senders == node]
    return [int(other) for other in np.union1d(*ends)]


def _addresses(nodes: int, hosts: Sequence[str] | None, base_port: int) -> list[Address]:
    require_count("--base-port", base_port)
    hosts = ["127.0.0.1"] * nodes if hosts is None else hosts
    if isinstance(hosts, str) or len(hosts) != nodes:
        raise InputError(f"--hosts needs a list of {nodes} hosts, one for each node")
    addresses = [Address.parse(host, base_port + node) for node, host in enumerate(hosts)]
    for address, count in Counter(addresses).items():
        if count > 1:
            raise InputError(f"{count} nodes cannot all listen on {address}")
    return addresses


def _wiring(node: int, network: Network, addresses: list[Address], tls: bool) -> dict[str, Any]:
    keys = {"authority": "ca.pem", "certificate": f"node-{node}.pem", "key": f"node-{node}.key"}
    return {
        "node": node,
        "nodes": network.agents,
        "listen": str(addresses[node]),
        "neighbours": {node_name(n): str(addresses[n]) for n in neighbours_of(network, node)},
        "tls": keys if tls else None,
    }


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


def _write_keys(folder: Path, nodes: int) -> None:
    from regretless.nodes.protocol.certificates import Authority

    authority = Authority()
    issued = {name: authority.issue(name) for name in map(node_name, range(nodes))}
    for name, (certificate, key) in (issued | {"ca": authority.own}).items():
        write_text(folder / f"{name}.pem", certificate.decode())
        _write_secret(folder / f"{name}.key", key)


def _write_secret(path: Path, content: bytes) -> None:
    """The file has its mode from the start, so nobody else can have opened it."""
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise RegretlessError(f"cannot write {path}: {error.strerror}") from None
