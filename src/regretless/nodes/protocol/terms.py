"""What two nodes must agree on before they hear each other."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from regretless.base.files import digest
from regretless.data.columns.schema import Schema
from regretless.data.formats.diagnostics import quoted

_MOST_DIFFERENCES = 5
MEMBERSHIP = ("the number of nodes", "the removed nodes", "the graph's digest", "--rows")
"""The terms that change when a site is added or removed. A node's folder outlasts such a change."""
OTHER_MEMBERS = "it has another list of members, so one of the two has an old configuration"


class Terms:
    """Every message carries the `fingerprint`. The whole is sent only to name a difference."""

    def __init__(self, schema: Schema, settings: Mapping[str, Any]) -> None:
        # The order of the columns in a node's own files is its own business.
        self._schema = schema.model_copy(update={"layout": (), "from_rows": ()})
        self.settings: dict[str, Any] = json.loads(json.dumps(settings))
        self.schema_digest = digest(self._schema.to_json().encode())
        content = {"schema": json.loads(self._schema.to_json()), "settings": self.settings}
        self.encoded = json.dumps(content, sort_keys=True).encode()
        self.fingerprint = hashlib.sha256(self.encoded).digest()[:8]

    def difference(self, encoded: bytes) -> str:
        """Say how another node's terms differ from these."""
        try:
            content = json.loads(encoded)
            schema, settings = Schema.model_validate(content["schema"]), dict(content["settings"])
        except (ValueError, KeyError, TypeError, RecursionError):
            return "its schema and settings cannot be read"
        differing = [n for n in self.settings | settings if self.settings.get(n) != settings.get(n)]
        found = [
            f"{quoted(name)[1:-1]} is {_shown(self.settings.get(name))} here and "
            f"{_shown(settings.get(name))} there"
            for name in differing
        ]
        if in_schema := self._schema.differences(schema)[:_MOST_DIFFERENCES]:
            found.append(f"its schema differs (this node's comes first): {'; '.join(in_schema)}")
        elif set(differing) & set(MEMBERSHIP[:2]):
            return f"{OTHER_MEMBERS} ({'; '.join(found[:2])})"
        return "; ".join(found[-_MOST_DIFFERENCES:]) or "its schema or settings are spelt otherwise"


def _shown(value: Any) -> str:
    return "not set" if value is None else quoted(value)
