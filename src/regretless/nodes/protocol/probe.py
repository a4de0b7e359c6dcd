"""Finding out why a neighbour is not heard. Zenoh dials in silence, so this dials as well.

Only the addresses of the node's own neighbours are tried.
"""

import socket
import ssl
import threading
from collections.abc import Callable, Collection
from typing import NamedTuple

from regretless.nodes.protocol.link import Wiring

_SECONDS_FOR_ANSWER = 3.0
_SECONDS_FOR_VERDICT = 0.5
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0


class Absence(NamedTuple):
    cause: str
    """`refused`, `no answer`, `unknown host`, `certificate`, `not TLS` or `silent`."""
    detail: str


def probe(wiring: Wiring, neighbour: int) -> Absence:
    try:
        connection = socket.create_connection(wiring.neighbours[neighbour], _SECONDS_FOR_ANSWER)
    except (socket.gaierror, UnicodeError):
        return Absence("unknown host", "its name cannot be resolved")
    except ConnectionRefusedError:
        return Absence("refused", "nothing listens there; is it running, and is the port right?")
    except OSError as error:
        why = error.strerror or "timed out"
        return Absence("no answer", f"{why}; is the host right, and does a firewall let this pass?")
    with connection:
        fault = None if wiring.credentials is None else _handshake(connection, wiring, neighbour)
    if fault is not None:
        return fault
    if wiring.dials(neighbour):
        return Absence("silent", "it accepts a connection; does its configuration list this node?")
    return Absence(
        "silent", "it is up, and is the one to dial; does it have the right address for this node?"
    )


def _handshake(connection: socket.socket, wiring: Wiring, neighbour: int) -> Absence | None:
    assert wiring.credentials is not None
    authority, certificate, key = wiring.credentials
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags = ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        context.load_verify_locations(authority)
        context.load_cert_chain(certificate, key)
    except OSError:
        return Absence(
            "certificate", "this node's own key or certificates have changed; restart it"
        )
    try:
        secured = context.wrap_socket(connection)
    except ssl.SSLCertVerificationError as error:
        hint = "" if "expired" in error.verify_message else "; are its keys from another cluster?"
        return Absence("certificate", f"this node does not accept it: {error.verify_message}{hint}")
    except TimeoutError:
        return Absence("no answer", "it accepts a connection, but does not begin TLS")
    except OSError:
        return Absence("not TLS", "what listens there hangs up, or does not speak TLS")
    with secured:
        subject = (secured.getpeercert() or {}).get("subject", ())
        names = [pair[1] for part in subject for pair in part if pair[0] == "commonName"]
        if names != [wiring.name_of(neighbour)]:
            return Absence(
                "certificate",
                f"it is for {', '.join(names)[:60]!r}, not {wiring.name_of(neighbour)!r}; is the "
                "address another node's, or the certificate revoked?",
            )
        # In TLS 1.3, the other end's verdict on this one comes after the handshake.
        secured.settimeout(_SECONDS_FOR_VERDICT)
        try:
            secured.recv(1)
        except OSError as error:
            if "ALERT" in str(getattr(error, "reason", "")):
                return Absence("certificate", "it does not accept this node's certificate")
    return None


class Prober:
    """Keeps trying the neighbours that `missing` names, on a thread for each."""

    def __init__(self, wiring: Wiring, missing: Callable[[], Collection[int]]) -> None:
        self._wiring, self._missing = wiring, missing
        self.found: dict[int, Absence] = {}
        self._closed = threading.Event()
        for neighbour in wiring.neighbours:
            threading.Thread(target=self._watch, args=[neighbour], daemon=True).start()

    def _watch(self, neighbour: int) -> None:
        pause = _FIRST_PAUSE
        while not self._closed.wait(pause):
            if neighbour in self._missing():
                self.examine(neighbour)
                pause = min(1.5 * pause, _LONGEST_PAUSE)
            else:
                self.found.pop(neighbour, None)
                pause = _FIRST_PAUSE

    def examine(self, neighbour: int) -> None:
        now, before = probe(self._wiring, neighbour), self.found.get(neighbour)
        # A neighbour with the wrong keys may have given up since, which would hide the cause.
        if not (before and before.cause == "certificate" and now.cause == "refused"):
            self.found[neighbour] = now

    def close(self) -> None:
        self._closed.set()
