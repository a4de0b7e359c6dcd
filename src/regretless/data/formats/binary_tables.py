"""Tables whose cells have types: Parquet files and Excel workbooks."""

import io
import logging
from collections.abc import Collection, Iterator
from typing import Any

import polars as pl

from regretless.base.errors import InputError, suggest
from regretless.data.formats.blocks import Block, Origin
from regretless.data.formats.diagnostics import Diagnostics, counted, listed, quoted
from regretless.data.formats.header import HEAD_ROWS, column_names, find_head
from regretless.data.formats.names import key
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.sheet_marks import filled_down, sheet_marks

BLOCK_CELLS = 1_000_000


def frame_blocks(table: pl.DataFrame, source: str, first: int, named: bool) -> Iterator[Block]:
    step = max(1, BLOCK_CELLS // max(1, table.width))
    for start in range(0, len(table), step):
        part = table.slice(start, step)
        yield Block(Origin.run(source, "row", first + start, len(part)), part, named=named)


def parquet_blocks(stream: io.BufferedIOBase, source: str) -> Iterator[Block]:
    on_disk = isinstance(getattr(stream, "raw", None), io.FileIO)
    content: Any = stream if on_disk else stream.read()
    try:
        table = pl.scan_parquet(content)
        stored = table.collect_schema().names()
        names = column_names(stored, source)
        # pandas stores its row index as a column.
        kept = [name for name in names if not name.startswith("__index_level_")]
        step = 4 * BLOCK_CELLS // max(1, len(names))
        for start in range(0, table.select(pl.len()).collect().item(), step):
            part = table.slice(start, step).collect()
            part.columns = names
            yield from frame_blocks(part[kept], source, start + 1, named=True)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{source} is a cut-off or damaged Parquet file: {cause}") from None


def workbook_blocks(
    content: bytes,
    source: str,
    options: ReadOptions,
    expected: Collection[str],
    diagnostics: Diagnostics,
) -> Iterator[Block]:
    import fastexcel

    try:
        book = fastexcel.read_excel(content)
        sheet = _choose_sheet(book, source, options.sheet)
        top = book.load_sheet(
            sheet, header_row=None, skip_rows=0, n_rows=HEAD_ROWS, dtypes="string"
        ).to_polars()
        rows = [(n, row) for n, row in enumerate(top.fill_null("").rows()) if any(row)]
        if not rows:
            raise InputError(f"{source} has no rows in the sheet {quoted(sheet)}")
        head = find_head([row for _, row in rows], source, options.header, expected, diagnostics)
        if head.start == len(rows):
            return
        # Read again below the header, because numbers lose digits when they are read as text.
        start = rows[head.start][0]
        table = _sheet_body(book, sheet, start)
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{source} is not a readable Excel workbook ({cause}); unpack it if it is a zip archive"
        ) from None
    table.columns = head.names
    marks = sheet_marks(content, sheet)
    if marks.errors:
        diagnostics.warn(
            f"{source} has {counted(len(marks.errors), 'error cell')} such as #DIV/0! (first in "
            f"{marks.errors[0]}), which were read as gaps."
        )
    if not options.as_released:
        table = filled_down(table, marks.merged, start)
    if len(book.sheet_names) > 1 and options.sheet is None:
        diagnostics.note(f"{source}: only the sheet {quoted(sheet)} was read (--sheet).")
    yield from frame_blocks(table, source, start + 1, head.named)


def _sheet_body(book: Any, sheet: str, start: int) -> pl.DataFrame:
    import fastexcel

    def load(**how: Any) -> pl.DataFrame:
        table: pl.DataFrame = book.load_sheet(
            sheet, header_row=None, skip_rows=start, **how
        ).to_polars()
        return table

    # The library logs a line for each empty column, which is no news to users.
    log = logging.getLogger("fastexcel.types.dtype")
    was_disabled, log.disabled = log.disabled, True
    try:
        table = load(schema_sample_rows=None)
    except fastexcel.CalamineCellError:  # Some error cells keep it from settling a column's type.
        table = load(dtypes="string")
    finally:
        log.disabled = was_disabled
    # One "NA" turns a column into text with nine decimals, so those numbers are fetched again.
    rounded = [
        column
        for column in table
        if column.dtype == pl.String and column.cast(pl.Float64, strict=False).count()
    ]
    if rounded:
        exact = load(dtypes="float")
        for text in rounded:
            numbers = exact[text.name]
            lost = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
            table = table.with_columns(numbers.cast(pl.String).zip_with(lost, text))
    return table


def _choose_sheet(book: Any, source: str, wanted: str | None) -> str:
    names: list[str] = book.sheet_names
    if wanted is not None:
        numbered = {str(number): name for number, name in enumerate(names, 1)}
        found = (numbered | {key(name): name for name in names}).get(key(str(wanted)))
        if found is None:
            raise InputError(f"{source} has no sheet {quoted(wanted)}; {suggest(wanted, names)}")
        return found
    if len(names) == 1:
        return names[0]
    sheets = (book.load_sheet(name, header_row=None, n_rows=3, dtypes="string") for name in names)
    tables = [s.name for s in sheets if s.visible == "visible" and s.width > 1 and s.height > 1]
    if len(tables) > 1:
        raise InputError(f"{source} has several sheets ({listed(tables)}); choose one with --sheet")
    return str((tables or names)[0])
