"""JSON Lines: one object a line, whose keys are the columns."""

import json
from collections.abc import Iterator, Sequence

import polars as pl

from regretless.base.errors import InputError
from regretless.data.formats.blocks import Block, Origin, around_bad_lines
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.limits import MAX_COLUMNS
from regretless.data.formats.names import key, tidy


def json_blocks(
    texts: Iterator[tuple[int, bytes]], source: str, diagnostics: Diagnostics
) -> Iterator[Block]:
    for first, text in texts:
        rows = []
        for number, line in enumerate(map(bytes.strip, text.split(b"\n")[:-1]), first):
            if line and not line.startswith((b"```", b"//")):
                rows.append((number, line))
            else:
                diagnostics.pass_over(line, f"{source}, line {number}")
        yield from around_bad_lines(rows, source, _block, _object, diagnostics)


def _block(origin: Origin, objects: Sequence[bytes]) -> Block:
    return Block(origin, _merge_spellings(_table(objects, origin)), named=True, omits_gaps=True)


def _table(objects: Sequence[bytes], origin: Origin) -> pl.DataFrame:
    """Read every value as text, so that a column is typed by the same rule as in a CSV file."""
    text = b"\n".join(objects)
    try:
        names = pl.scan_ndjson(text, infer_schema_length=None).collect_schema().names()
        _require_few(len(names), origin)
        table = pl.read_ndjson(text, schema=dict.fromkeys(names, pl.String))
        if len(table) == len(objects) and all(line.startswith(b"{") for line in objects):
            return table
    except pl.exceptions.PolarsError:
        pass  # Polars names no line, and refuses the NaN that Python writes.
    rows = [_object(line, origin.at(row)) for row, line in enumerate(objects)]
    names = list(dict.fromkeys(name for row in rows for name in row))
    _require_few(len(names), origin)
    return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String))


def _require_few(keys: int, origin: Origin) -> None:
    if keys > MAX_COLUMNS:
        raise InputError(f"{origin.source} has {keys:,} keys; the limit is {MAX_COLUMNS:,}")


def _object(line: bytes, place: str) -> dict[str, str | None]:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too large")
        raise InputError(f"{place} is not JSON ({cause}); each line must hold one object") from None
    if not isinstance(content, dict):
        raise InputError(f"{place} is not a JSON object; each line must hold one object")
    return {
        name: value if value is None or isinstance(value, str) else json.dumps(value)
        for name, value in content.items()
    }


def _merge_spellings(table: pl.DataFrame) -> pl.DataFrame:
    """Join keys that differ only in case or padding."""
    columns: dict[str, pl.Series] = {}
    for column in table:
        earlier = columns.get(key(column.name))
        merged = column if earlier is None else earlier.zip_with(earlier.is_not_null(), column)
        columns[key(column.name)] = merged.alias(tidy(merged.name))
    return pl.DataFrame(list(columns.values()))
