"""The packages that only live nodes need."""

import importlib.util

from regretless.base.errors import RegretlessError


def require_extra() -> None:
    if not all(map(importlib.util.find_spec, ("zenoh", "cryptography", "prometheus_client"))):
        raise RegretlessError("live nodes need an extra: in a clone, pip install '.[nodes]'")
