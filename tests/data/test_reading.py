"""Every way to save one table gives the same encoded rows, or a message with the cause."""

import bz2
import datetime
import gzip
import io
import json
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
import zstandard

from regretless.base.errors import InputError
from regretless.data.formats import text as text_module
from regretless.data.formats.memory import InMemory

NAMES = ["amount", "city", "day", "count", "label"]
ROWS = [
    [
        1000 + 37.25 * i,
        ["Köln", "Oslo", "São Paulo"][i % 3],
        datetime.date(2024, 3, 1 + i * 5 % 28),
        None if i == 7 else i * 7 % 11,
        ["no", "yes"][i % 2],
    ]
    for i in range(40)
]


def table(sep=",", number=str, date=str, gap="", order=range(5), names=NAMES):
    def cell(value):
        spell = {float: number, datetime.date: date}.get(type(value), str)
        return gap if value is None else spell(value)

    rows = [names, *ROWS] if names else ROWS
    return "".join(sep.join(cell(row[i]) for i in order) + "\n" for row in rows)


def frame():
    return pl.DataFrame(ROWS, schema=NAMES, orient="row")


def parquet():
    file = io.BytesIO()
    frame().write_parquet(file)
    return file.getvalue()


def workbook(sheets=1):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd"}) as book:
        for _ in range(sheets):
            sheet = book.add_worksheet()
            sheet.write(1, 1, "Sales")
            for number, row in enumerate([NAMES, *ROWS], 3):
                sheet.write_row(number, 1, row)
    return file.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


CLEAN = table()
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "windows ends": CLEAN.replace("\n", "\r\n"),
    "mac ends": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": table("\t"),
    "decimal commas": table(";", german),
    "thousands": table(number=lambda value: f'"{value:,}"'),
    "currency": table(number=lambda value: f"${value}"),
    "unit": table(number=lambda value: f"{value} kg"),
    "padding": table(" , "),
    "title": "Sales, by city\n\n" + CLEAN,
    "padded title": "Sales,,,,\nExported,2024-05-01,,,\n" + CLEAN,
    "sep line": "sep=;\n" + table(";"),
    "no header": table(names=None),
    "empty rows": CLEAN.replace("yes\n", "yes\n\n,,,,\n", 3),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "totals": CLEAN + "Total,,,200,yes\n",
    "header twice": CLEAN.replace("yes\n", "yes\n" + ",".join(NAMES) + "\n", 1),
    "cases": CLEAN.replace("yes", " YES", 3).replace("Oslo", "oslo ", 2),
    **{f"gap {gap}": table(gap=gap) for gap in ("NA", "?", "null", "NaN", "-")},
    **{
        f"date {form}": table(date=lambda day, form=form: f'"{day:{form}}"')
        for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%FT01:00+01:00")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zstd frames": b"".join(map(zstandard.compress, [CLEAN[:99].encode(), CLEAN[99:].encode()])),
    "json lines": "".join(
        json.dumps({n: v for n, v in zip(NAMES, row, strict=True) if v is not None}, default=str)
        + "\n"
        for row in ROWS
    ),
    "parquet": parquet(),
    "xlsx": workbook(),
}


def assert_same(found, expected):
    np.testing.assert_array_equal(found.x, expected.x)
    np.testing.assert_array_equal(found.y, expected.y)


@pytest.mark.parametrize("name", SAME)
def test_mess_gives_the_rows_of_the_clean_file(name, write, load):
    assert_same(load([write(SAME[name], "messy")]), load([write(CLEAN)]))


def test_frames_give_the_rows_of_the_file(write, load):
    clean = load([write(CLEAN)])
    pandas = pd.DataFrame(ROWS, columns=NAMES)
    assert_same(load(InMemory(frame())), clean)
    assert_same(load(InMemory(pandas[NAMES[:4]], pandas["label"])), clean)


def test_standard_input(write, load, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SAME["gzip"])))
    assert_same(load(["-"]), load([write(CLEAN)]))


def test_each_file_of_a_folder_has_its_own_order_and_conventions(write, load):
    write(CLEAN, "sites/site 2.csv")
    write("About these files", "sites/README.md")
    other = table(";", german, order=[4, 2, 0, 3, 1], names=[n.upper() for n in NAMES])
    found = load([write(other, "sites/site 10.csv").parent], site="file")
    assert found.data.site_names == ["site 2", "site 10"]
    np.testing.assert_array_equal(found.rows.features[:, 0], found.rows.features[:, 1])


def test_quoted_line_breaks_survive_block_boundaries(write, load, monkeypatch):
    path = write(CLEAN.replace("São Paulo", '"São\r\nPaulo"'), "broken")
    clean = load([write(CLEAN)])
    monkeypatch.setattr(text_module, "BLOCK_BYTES", 211)
    assert_same(load([path]), clean)


def test_what_only_late_rows_show_is_still_found(write, load, monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK_BYTES", 50_000)
    early = "".join(f"{i % 7};03/04/2020;;{i % 2}\n" for i in range(9000))
    found = load([write("a;b;c;y\n" + early + "2,5;25/04/2020;3;1\n")])
    assert (found.schema.decimal, found.schema.date_order) == (",", "dmy")
    assert [column.type for column in found.schema.columns] == ["number", "date", "number"]


AMBIGUOUS_DATES = "day,y\n" + "03/04/2020,a\n05/04/2020,b\n" * 3
REFUSED = {
    "stray word": (CLEAN.replace("1149.0", "oops"), r"rows.csv, line 6, column 'amount': 'oops'"),
    "infinity": (CLEAN.replace("1149.0", "inf"), "line 6, column 'amount' holds infinity"),
    "short row": (CLEAN[:-12], "line 41 has 3 cells"),
    "long row": (CLEAN.replace("1149.0", "1,149.0"), "line 6 has 6 cells"),
    "open quote": (CLEAN.replace("1149.0", '"1149.0'), "line 6 opens a quote"),
    "date order": (AMBIGUOUS_DATES, "line 2.*--date-order"),
    "decimal mark": ("x;y\n" + "1.234;a\n5.678;b\n" * 3, "line 2.*--decimal"),
    "empty": ("", "is empty"),
    "only a header": ("a,b\n", "no rows"),
    "one class": (CLEAN.replace("yes", "no"), "only one class"),
    "twin names": (CLEAN.replace("city", "Amount"), "both named"),
    "damaged text": (CLEAN.encode().replace(b"Oslo", b"\xd8slo", 1), "line 3.*--encoding"),
    "cut gzip": (SAME["gzip"][:-20], "cut off"),
    "cut bzip2": (SAME["bzip2"][:-20], "cut off"),
    "cut zstd": (SAME["zstd frames"][:-5], "cut off"),
    "cut parquet": (SAME["parquet"][:-20], "cut-off"),
    "cut xlsx": (SAME["xlsx"][:-200], "not a readable Excel workbook"),
    "cut json": (SAME["json lines"][:-9], "line 40 is not JSON"),
    "two sheets": (workbook(2), "--sheet"),
    "endless line": (gzip.compress(b"1" * 20_000_000, 1), "line 1 is longer than the limit"),
    "huge index": ("1 1:1\n\n-1 1000000000000:1\n", "line 3: feature index 1000000000000"),
    "bad pair": ("1 1:1\n1 2:1\n-1 2:x\n", "line 3: '2:x'"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(name, write, load):
    content, message = REFUSED[name]
    with pytest.raises(InputError, match=message):
        load([write(content)])


def test_the_date_order_flag_settles_dates(write, load):
    path = write(AMBIGUOUS_DATES)
    for order, middle in (("dmy", "2020-04-04"), ("mdy", "2020-04-03T12")):
        centre = load([path], date_order=order).schema.columns[0].centre
        assert centre == np.datetime64(middle, "s").astype(int)


def test_skipped_rows_are_counted(write, load):
    found = load([write(CLEAN.replace("yes", "NA", 2))])
    assert found.data.rows == 38
    assert "Skipped 2 rows: no target" in found.said


def test_a_mistyped_column_gets_the_nearest_name(write, load):
    with pytest.raises(InputError, match="did you mean 'label'"):
        load([write(CLEAN)], target="lable")


def test_fingerprints_follow_content(write, load):
    first, again = (load([write(CLEAN)]).fingerprints for _ in range(2))
    assert first == again != load([write(CLEAN.replace("1149", "1148"))]).fingerprints


def test_accountants_negatives_are_numbers(write, load):
    spelled = load([write("x,y\n(5),a\n2.5-,b\n4,a\n7,b\n", "books.csv")])
    np.testing.assert_array_equal(spelled.x, load([write("x,y\n-5,a\n-2.5,b\n4,a\n7,b\n")]).x)


def test_a_gap_in_a_workbook_costs_no_digits(tmp_path, write, load):
    import xlsxwriter

    rows = [["x", "y"], [1.234e-9, "a"], ["NA", "b"], [2.345e-9, "b"], [4.321e-9, "a"]]
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    text = "".join(f"{x},{y}\n" for x, y in rows)
    np.testing.assert_allclose(load([tmp_path / "book.xlsx"]).x, load([write(text)]).x, atol=1e-12)
