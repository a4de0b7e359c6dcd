"""The sites' own models, which are kept in a file apart from the one that may be shared."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from regretless.base.archive import read_archive, write_archive
from regretless.base.arrays import Floats
from regretless.base.errors import InputError
from regretless.base.files import digest
from regretless.data.formats.names import key

OWN_PARTS_FILE = "own_parts.npz"
_KIND = "file of own parts"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OwnParts:
    sites: tuple[str, ...]
    weights: Floats
    """[sites, weights]: the shared model with each site's own part added."""
    column: str | None = None
    """The column that named the sites, or "file"."""
    state: dict[str, Any] = field(default_factory=dict)
    """The arrays that the model's agents kept to themselves, from which they can go on."""

    @cached_property
    def _places(self) -> dict[str, int]:
        return {key(site): place for place, site in enumerate(self.sites)}

    def of(self, site: object) -> Floats | None:
        place = self._places.get(key(str(site)))
        return None if place is None else np.asarray(self.weights[place])

    def save(self, folder: Path, shared: Floats) -> None:
        header = {"sites": self.sites, "column": self.column, "shared": digest(shared)}
        arrays = {"weights": self.weights} | {f"state/{k}": a for k, a in self.state.items()}
        write_archive(folder / OWN_PARTS_FILE, _KIND, header, arrays)

    @classmethod
    def load(cls, file: Path, shared: Floats) -> Self | None:
        """Return None if the file is absent, or was written with other shared weights."""
        if not file.exists():
            return None
        header, arrays = read_archive(file, _KIND)
        if header.get("shared") != digest(shared):
            return None
        sites, weights = tuple(header.get("sites", ())), arrays.pop("weights", np.zeros(0))
        if weights.shape != (len(sites), shared.shape[1]) or not np.isfinite(weights).all():
            raise InputError(f"{file} is damaged: its weights do not fit the model")
        state = {name.removeprefix("state/"): array for name, array in arrays.items()}
        return cls(sites=sites, weights=weights, column=header.get("column"), state=state)
