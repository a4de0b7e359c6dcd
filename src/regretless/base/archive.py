"""One file that holds a JSON header and plain arrays. `numpy.load` and `unzip` both open it."""

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from regretless.base.errors import InputError
from regretless.base.files import replacing

FORMAT = 2
"""The newest that can be read. A file has the oldest that describes it: 2 is for newer models."""
_HEADER = "header.json"


def write_archive(
    path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Replace `path` atomically. Equal content gives equal bytes."""
    text = json.dumps({"format": 1, "kind": kind, **header}, indent=1, ensure_ascii=False)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), allow_pickle=False)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and the arrays, or say why the file is no `kind` that we can read."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            _require_readable(path, kind, header)
            arrays = {}
            for name in archive.namelist():
                if name.endswith(".npy"):
                    with archive.open(name) as member:
                        arrays[name[:-4]] = np.lib.format.read_array(member, allow_pickle=False)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the {kind} {path}: {error.strerror or error}") from None
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError) as error:
        raise InputError(f"{path} is damaged, or is no {kind}: {error}") from None
    return header, arrays


def _require_readable(path: Path, kind: str, header: Any) -> None:
    if not isinstance(header, dict) or not isinstance(header.get("format"), int):
        raise InputError(f"{path} has no format number, so it is no {kind}")
    if header["format"] > FORMAT:
        raise InputError(
            f"{path} has format {header['format']}, but this regretless reads up to format "
            f"{FORMAT}; upgrade regretless to open it"
        )
    if header.get("kind") != kind:
        raise InputError(f"{path} holds a {header.get('kind')}, not a {kind}")
