"""A Zenoh session that reaches a node's neighbours, and nobody else."""

import json
import re
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from regretless.base.errors import RegretlessError
from regretless.nodes.protocol.addresses import Address, node_name
from regretless.nodes.protocol.fragments import Outbox

if TYPE_CHECKING:
    from regretless.nodes.protocol.certificates import Credentials

_LARGEST_PUT = 2**20
_SECONDS_BLOCKED = 120
"""After which Zenoh gives up a link that takes no fragment. No round waits for that."""
_SECONDS_TO_FLUSH = 2.0


def channel(sender: int, receiver: int) -> str:
    return f"regretless/{node_name(sender)}/{node_name(receiver)}"


@dataclass(frozen=True, kw_only=True)
class Wiring:
    node: int
    listen: Address
    neighbours: Mapping[int, Address]
    credentials: "Credentials | None"
    """None for plain TCP."""
    names: Mapping[int, str] = field(default_factory=dict)
    """The name in a neighbour's certificate, where that is not the node's own."""

    def name_of(self, neighbour: int) -> str:
        return self.names.get(neighbour, node_name(neighbour))

    def dials(self, neighbour: int) -> bool:
        return neighbour < self.node


def session_settings(wiring: Wiring) -> dict[str, Any]:
    scheme = "tcp" if wiring.credentials is None else "tls"
    dialled = [address for other, address in wiring.neighbours.items() if wiring.dials(other)]
    blocking = {"wait_before_close": _SECONDS_BLOCKED * 10**6}
    link: dict[str, Any] = {
        "protocols": [scheme],
        "rx": {"max_message_size": _LARGEST_PUT},
        "tx": {"queue": {"congestion_control": {"block": blocking}}},
    }
    settings = {
        "mode": "peer",
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}, "delay": 0},
        "listen": {"endpoints": [f"{scheme}/{wiring.listen}"], "exit_on_failure": True},
        "connect": {
            "endpoints": [f"{scheme}/{address}" for address in dialled],
            "exit_on_failure": False,
            "timeout_ms": -1,
            "retry": {"period_init_ms": 100, "period_max_ms": 1000, "period_increase_factor": 1.5},
        },
        "open": {"return_conditions": {"connect_scouted": False, "declares": False}},
        "transport": {"link": link, "shared_memory": {"enabled": False}},
    }
    if wiring.credentials is not None:
        link["tls"] = _mutual_tls(wiring.credentials)
        settings["access_control"] = _access_by_name(wiring)
    return settings


def _mutual_tls(credentials: "Credentials") -> dict[str, Any]:
    authority, certificate, key = map(str, credentials)
    return {
        "enable_mtls": True,
        "root_ca_certificate": authority,
        "listen_certificate": certificate,
        "listen_private_key": key,
        "connect_certificate": certificate,
        "connect_private_key": key,
        "close_link_on_expiration": True,
        # A peer is known by the name in its certificate, not by its host, which may change.
        "verify_name_on_connect": False,
    }


def _access_by_name(wiring: Wiring) -> dict[str, Any]:
    """Let each neighbour's certificate write on its channel to this node and read the reverse."""
    rules, subjects, policies = [], [], []
    for other in wiring.neighbours:
        name, inward, outward = (
            node_name(other),
            channel(other, wiring.node),
            channel(wiring.node, other),
        )
        allowed = [
            {
                "id": f"{name} {flow} {message}",
                "permission": "allow",
                "flows": [flow],
                "messages": [message],
                "key_exprs": [key],
            }
            for flow, message, key in (
                ("ingress", "put", inward),
                ("egress", "declare_subscriber", inward),
                ("egress", "put", outward),
                ("ingress", "declare_subscriber", outward),
            )
        ]
        rules += allowed
        subjects.append({"id": name, "cert_common_names": [wiring.name_of(other)]})
        policies.append({"subjects": [name], "rules": [rule["id"] for rule in allowed]})
    return {
        "enabled": True,
        "default_permission": "deny",
        "rules": rules,
        "subjects": subjects,
        "policies": policies,
    }


class Link:
    """Calls `receive` with a neighbour's number and a fragment, on one of Zenoh's threads."""

    def __init__(self, wiring: Wiring, receive: Callable[[int, bytes], None]) -> None:
        import zenoh  # An extra.

        try:
            self._session = zenoh.open(
                zenoh.Config.from_json5(json.dumps(session_settings(wiring)))
            )
        except zenoh.ZError as error:
            cause = re.sub(r" at \S+\.rs:\d+\.?", "", str(error))
            raise RegretlessError(f"cannot listen on {wiring.listen}: {cause}") from None

        def deliver(sender: int, sample: zenoh.Sample) -> None:
            receive(sender, sample.payload.to_bytes())

        def put(publisher: zenoh.Publisher, fragment: bytes) -> bool:
            try:
                publisher.put(fragment)
            except zenoh.ZError:
                return False
            return True

        self._outboxes = {}
        for other in wiring.neighbours:
            # Called directly, so that no queue can grow between the socket and `receive`.
            handler = zenoh.handlers.Callback(partial(deliver, other), indirect=False)
            self._session.declare_subscriber(channel(other, wiring.node), handler)
            publisher = self._session.declare_publisher(
                channel(wiring.node, other),
                congestion_control=zenoh.CongestionControl.BLOCK,
                express=True,
            )
            self._outboxes[other] = Outbox(partial(put, publisher))

    def send(self, neighbour: int, message: bytes, *, superseded_by_next: bool = False) -> None:
        """Return at once. Messages arrive in order, or not at all."""
        self._outboxes[neighbour].add(message, superseded_by_next)

    def close(self) -> None:
        import zenoh

        limit = time.monotonic() + _SECONDS_TO_FLUSH
        for outbox in self._outboxes.values():
            outbox.close(limit)
        with suppress(zenoh.ZError):
            self._session.close()  # type: ignore[no-untyped-call]
