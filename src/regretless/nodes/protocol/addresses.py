"""What a node is called, and where it listens."""

import ipaddress
import re
from typing import NamedTuple

from regretless.base.errors import InputError

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_][A-Za-z0-9_.-]*))(?::([0-9]{1,9}))?")


def node_name(number: int) -> str:
    return f"node-{number}"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Address":
        match = _ADDRESS.fullmatch(text)
        port = int(match[3]) if match and match[3] else default_port
        if match is None or port is None:
            raise InputError(f"{text!r} is no address like host:7450 or [::1]:7450")
        if not 1 <= port <= 65535:
            raise InputError(f"a port must be from 1 to 65535, not {port}")
        return cls(match[1] or match[2], port)

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
