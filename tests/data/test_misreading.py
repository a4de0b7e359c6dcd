"""Input that could be misread in silence is read right, warned of, or refused."""

import datetime
import io

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from regretless.base.errors import InputError
from regretless.data.columns.cells import plain
from regretless.data.columns.dates import as_seconds
from regretless.data.columns.parsing import parse_source
from regretless.data.columns.plan import ReadPlan
from regretless.data.columns.roles import roles_from_schema
from regretless.data.columns.schema import parse_schema
from regretless.data.features.prediction_input import prediction_blocks
from regretless.data.formats import text as text_module
from regretless.data.formats.diagnostics import Diagnostics
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.sources import FileSource
from regretless.data.formats.wording import with_keywords

X = np.random.default_rng(0).uniform(20, 80, 60).round(1).tolist()
YES_NO = ["no", "yes"] * 30


def text(sep=",", **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def warned(found):
    return " ".join(found.data.warnings)


def noted(**notes):
    return [notes.get(f"row{i}", "ok") for i in range(60)]


@pytest.mark.parametrize("block_bytes", [150, 2**20])
@pytest.mark.parametrize("closing", ["row6", "row40"])
def test_a_stray_quote_swallows_no_rows(closing, block_bytes, write, load, monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK_BYTES", block_bytes)
    notes = noted(row5='"urgent', **{closing: 'is 15"'})
    found = load([write(text("\t", x=X, note=notes, y=YES_NO))])
    assert found.data.rows == 60
    assert "line 7 opens a quote" in warned(found)


def test_a_cell_of_two_lines_is_no_stray_quote(write, load):
    found = load([write(text(x=X, note=noted(row5='"a,b\nc,d"'), y=YES_NO))])
    assert (found.data.rows, found.data.warnings) == (60, [])


def test_backslashes_escape_quotes_only_where_they_must(write, load):
    notes = noted(row1=r'"a 5\" pipe, bent"', row2=r'"7\""', row3='"C:\\"')
    schema = load([write(text(x=X, note=notes, y=YES_NO))]).schema
    assert set(schema.columns[1].categories) == {'a 5" pipe, bent', '7"', "C:\\", "ok"}


SCHEMA = parse_schema(
    {"target": {"name": "y", "labels": ["no", "yes"]}, "columns": [{"name": "x", "range": [0, 9]}]},
    "schema",
)


class Lenient(Diagnostics):
    def bad_row(self, error):
        self.warn(str(error))


def read(path, diagnostics, schema=SCHEMA):
    plan = ReadPlan.from_schema(schema, roles_from_schema(schema, ReadOptions()), ReadOptions())
    return parse_source(FileSource(path), plan, diagnostics)


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n1,no\n2,yes\n3\n4,no\n",
        'x,y\n1,no\n2,yes\n3,"no\n4,no\n',
        '\n{"x":1,"y":"no"}\n{"x":2,"y":"no"}\n{"x":\n{"x":4,"y":"no"}\n',
    ],
)
def test_the_rows_around_a_bad_line_are_handed_over(content, write):
    path, lenient = write(content), Lenient()
    strict = read(path, Diagnostics())
    assert next(strict).numbers[:, 0].tolist() == [1, 2]
    with pytest.raises(InputError, match="line 4"):
        next(strict)
    assert [x for block in read(path, lenient) for x in block.numbers[:, 0]] == [1, 2, 4]


def test_every_line_is_used_or_counted(write):
    content = "Title\n\nx,y\n1,no\n\n# note\n2,\n3,\nx,y\n4,yes\nTotal,no\n"
    list(read(write(content), diagnostics := Diagnostics()))
    reasons = {"above the table": 1, "empty": 2, "comment": 1, "repeated header": 1, "totals": 1}
    assert diagnostics.skipped_rows == reasons | {"no target": 2}
    rows = diagnostics.rows_used + sum(diagnostics.skipped_rows.values())
    assert (rows, diagnostics.lost_share) == (content.count("\n") - 1, 0.5)
    assert "50% of the rows were skipped" in diagnostics.warnings[0]


def with_subtotals(label, above=False, mean=False):
    lines = ["shop,item,x,y"]
    for shop, start in zip("ABC", (0, 20, 40), strict=True):
        xs = X[start : start + 20]
        rows = [f"{shop},{'pq'[i % 2]},{x},{2 * x}" for i, x in enumerate(xs)]
        total = sum(xs) / (20 if mean else 1)
        summary = [f"{label.format(shop)},{total:.2f},{2 * total:.2f}"]
        lines += summary + rows if above else rows + summary
    return "\n".join([*lines, f"Grand Total,,{sum(X):.1f},{2 * sum(X):.1f}\n"])


@pytest.mark.parametrize(
    ("label", "how"),
    [
        *((label, {}) for label in ("{} Total,", "Subtotal,", "{},Total", "Summe {},", ",")),
        ("{},Total", {"above": True}),
        ("{} Average,", {"mean": True}),
    ],
)
def test_subtotals_are_skipped_and_counted(label, how, write, load):
    found = load([write(with_subtotals(label, **how))], site="shop")
    assert (found.data.site_names, found.data.rows) == (["A", "B", "C"], 60)
    assert "Skipped 4 rows: totals" in found.said


def test_total_may_be_a_category(write, load):
    kinds = ["partial", "total", "knee", "total knee", "none", "subtotal", *["x"] * 3, "average"]
    found = load([write(text(surgery=kinds * 6, x=X, y=YES_NO))])
    assert (found.data.rows, found.data.warnings) == (60, [])


def test_merged_and_error_cells_of_a_workbook(write, load):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(1, 2, ["shop", "x", "y"])
        sheet.merge_range(2, 2, 31, 2, "A")
        sheet.merge_range(32, 2, 61, 2, "B")
        sheet.write_column(2, 3, X)
        sheet.write_column(2, 4, YES_NO)
        for row, error in ((5, "#DIV/0!"), (6, "#NAME?"), (7, "#VALUE!")):
            sheet.write_formula(row, 3, "=1/0", None, error)
    found = load([write(file.getvalue(), "book.xlsx")], site="shop")
    assert (found.data.site_names, found.data.rows_per_agent) == (["A", "B"], [30, 30])
    assert found.schema.columns[0].gaps == 3 / 60
    assert "3 error cells" in warned(found)


def test_merged_and_error_cells_saved_as_text(write, load):
    regions = ["" if i % 20 else f"r{i}" for i in range(60)]
    errors = ["#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#####", *X[5:]]
    found = load([write(text(region=regions, x=errors, y=[*YES_NO[:-1], "#REF!"]))])
    assert (found.schema.labels, found.schema.columns[1].gaps) == (["no", "yes"], 5 / 59)
    assert "merged cells" in warned(found)
    assert "'x' has error cells" in warned(found)


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ({"x": [f"{x}%" for x in X]}, {"x": [x / 100 for x in X]}, "mixes percentages"),
        ({"x": [f"${x}" for x in X]}, {"x": [f"{x} €" for x in X]}, "two currencies"),
        ({"x": [f"USD {x}" for x in X]}, {"x": [f"{x} GBP" for x in X]}, "two currencies"),
        ({}, {"x": [100 * x for x in X]}, "same unit"),
        ({"x": [36 + x / 40 for x in X]}, {"x": [96.8 + x * 0.045 for x in X]}, "same unit"),
        ({}, {"y": [0, 1] * 30}, "spell them alike"),
        ({}, {"y": ["healthy", "ill"] * 30}, "spell them alike"),
        ({"y": [0, 1] * 30}, {"y": [-1, 1] * 30}, "spell them alike"),
        ({"c": ["M", "F"] * 30}, {"c": ["male", "female"] * 30}, "spell them alike"),
        ({"c": X}, {}, "lacks 'c'"),
        ({}, {"c": X}, "lacks 'c'"),
    ],
)
def test_files_that_disagree_are_both_named(first, second, said, write, load):
    paths = [
        write(text(**{"x": X, "y": YES_NO} | changes), name)
        for name, changes in (("a.csv", first), ("b.csv", second))
    ]
    found = load(paths, site="file", target="y")
    sentence = next(each for each in found.data.warnings if said in each)
    assert "a.csv" in sentence
    assert "b.csv" in sentence
    assert found.data.rows == 120


def test_rows_of_one_file_that_disagree(write, load):
    sizes = [x * (1000 if i < 30 else 1) for i, x in enumerate(X)]
    path = write(text(s=["p"] * 30 + ["q"] * 30, x=sizes, y=["Y", *YES_NO[1:]]))
    said = warned(load([path], site="s"))
    assert "in site 'q' but" in said
    assert "both 'Y'" in said


def test_other_units_are_converted(write, load):
    cells = [f"{x} kg" if i % 3 else f"{x * 1000:.0f}g" for i, x in enumerate(X)]
    cells[1] = f"{X[1] / 0.45359237} lb"
    found = load([write(text(x=cells, y=YES_NO))])
    np.testing.assert_allclose(found.x, load([write(text(x=X, y=YES_NO))]).x)
    assert "converted to 'kg'" in warned(found)


def test_limits_are_read_as_numbers_unless_they_name_groups(write, load):
    cells = ["<30" if x < 30 else "≥ 70" if x >= 70 else x for x in X]
    found = load([write(text(x=cells, age=["<30", ">30", "30"] * 20, y=YES_NO))])
    clipped = load([write(text(x=np.clip(X, 30, 70), y=YES_NO))])
    np.testing.assert_allclose(found.x[:, 0], clipped.x[:, 0])
    assert found.schema.columns[1].type == "category"
    assert "read as that limit" in warned(found)


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("c", ["02134", "10001", "94110"]),
        ("c", ["007", "07", "7"]),
        ("c", ["90071992547409921", "90071992547409922", "90071992547409923"]),
        ("c", ["+4915112345678", "+4915112345679", "+14155550100"]),
        ("c", ["10E2", "1E3", "1000"]),
        ("store_id", ["1", "2", "30"]),
        ("icd9", ["250.1", "250.10", "401.9"]),
    ],
)
def test_a_code_stays_a_code(name, codes, write, load):
    path = write(text(**{name: codes * 20}, x=X, y=YES_NO))
    found = load([path])
    assert set(found.schema.columns[0].categories) == set(codes)
    assert len(np.unique(found.x[:, 1:], axis=0)) == 3
    assert set(load([path], target=name).schema.labels) == set(codes)
    assert set(load([path], site=name).data.site_names) == set(codes)
    assert load([path], numeric=name).schema.columns[0].type == "number"


def test_a_late_leading_zero_still_marks_codes(write, load):
    path = write("c,y\n" + "10001,no\n94110,yes\n" * 2600 + "02134,no\n")
    assert load([path]).schema.columns[0].categories == ("02134", "10001", "94110")


def test_missing_says_what_a_gap_is(write, load):
    path = write(text(x=[-999] * 5 + X[5:], y=["EU", "NA", "US"] * 20))
    found = load([path])
    assert "'NA' counts as a gap; if it is a class, --missing '' keeps it" in found.said
    assert "often holds -999" in warned(found)
    found = load([path], missing="-999")
    assert (found.schema.labels, found.schema.columns[0].gaps) == (["EU", "NA", "US"], 5 / 60)
    np.testing.assert_array_equal(load([path], schema=found.schema).x, found.x)


def test_counts_as_classes_point_to_regression(write, load):
    assert "--task regression" in warned(load([write(text(x=X, y=list(range(12)) * 5))]))


MOMENTS = {
    "2015-04-01T00:00": [
        *("2015-04", "2015/4", "04/2015", "Apr 2015", "April 2015", "Apr-15", "2015 Apr"),
        *("2015M04", "2015-Q2", "2015Q2", "Q2 2015", "2Q15", "2015-W14-3", "1. April 2015"),
        *("1 avril 2015", "1 de abril de 2015", "01APR2015", "2015-Apr-01", "20150401"),
        "2015年4月1日",
    ],
    "2015-07-06T00:00": ["2015-W28"],
    "2015-07-06T15:00": [
        *("2015-07-06 17:00 CEST", "2015-07-06 11:00:00 EDT", "2015-07-06 17:00 Europe/Paris"),
        *("2015-07-06T17:00+02:00[Europe/Paris]", "2015-07-06 17:00 GMT+2", "20150706T150000Z"),
        *(
            "Mon Jul  6 08:00:00 PDT 2015",
            "Mon, 06 Jul 2015 10:00:00 EST",
            "July 6, 2015 at 3 p.m.",
        ),
        *("06/Jul/2015:08:00:00 -0700", "2015-07-06 20:30 IST", "2015-07-06 15:00:00,000"),
    ],
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_months_quarters_weeks_and_named_zones(moment):
    seconds = as_seconds(plain(pl.Series(MOMENTS[moment])), None).to_list()
    expected = np.datetime64(moment, "s").astype(int)
    assert dict(zip(MOMENTS[moment], seconds, strict=True)) == dict.fromkeys(
        MOMENTS[moment], expected
    )


def test_months_order_rows_but_seasons_stay_words(write, load):
    months = [f"{2015 + i // 12}-{i % 12 + 1:02}" for i in reversed(range(60))]
    seasons = [f"20{i % 10 + 5:02}-{i % 10 + 6:02}" for i in range(60)]
    found = load([write(text(month=months, x=range(0, 120, 2), s=seasons, y=YES_NO))], time="month")
    assert (np.diff(found.x[:, 0]) < 0).all()
    assert found.schema.columns[1].type == "category"


def days(form, count=60):
    start = datetime.date(2023, 1, 1)
    dates = [f"{start + datetime.timedelta(i % count):{form}}" for i in range(60)]
    return text(day=dates, y=YES_NO)


def test_each_file_has_its_own_order_of_dates(write, load):
    uk, us = write(days("%d/%m/%Y"), "uk.csv"), write(days("%m/%d/%Y"), "us.csv")
    unsure = write(days("%m/%d/%Y", 12), "new.csv")
    found = load([uk, us], site="file")
    np.testing.assert_array_equal(found.rows.features[:, 0], found.rows.features[:, 1])
    assert "new.csv, line 3) may have the day or the month" in warned(load([uk, unsure]))
    with pytest.raises(InputError, match=r"new.csv.*uk.csv.*us.csv"):
        load([uk, us, unsure])
    with pytest.raises(InputError, match="--date-order"):
        list(prediction_blocks([unsure], schema=found.schema))


def test_two_digit_years_are_warned_of(write, load):
    path = write(text(born=[f"13/01/{40 + i}" for i in range(60)], y=YES_NO))
    assert "two-digit years" in warned(load([path]))


def test_results_inside_a_folder_are_not_data(write, load):
    folder = write(text(x=X, y=YES_NO), "data/a.csv").parent
    for name in ("done/model.npz", "done/curves.csv", "now/.regretless.lock", "now/curves.csv"):
        write("round,loss\n1,2\n", f"data/{name}")
    found = load([folder])
    assert found.data.rows == 60
    assert "'done/ (results)'" in found.said


def test_under_privacy_no_row_chooses_the_code_page(write, load):
    content = {"target": {"name": "y", "labels": ["no", "yes"]}}
    schema = parse_schema(content | {"columns": [{"name": "c", "categories": ["Köln", "x"]}]}, "")
    rest = "Köln,yes,-\nx,no,-\n".encode("cp1252") * 20
    first, second = (
        load([write(b"c,y,note\nx,no," + note + b"\n" + rest)], schema=schema, private=True).x
        for note in (b"-", ("頭痛と倦怠感" * 50).encode("cp932"))
    )
    np.testing.assert_array_equal(first, second)
    assert first[1, 0] == 0.5


def test_advice_fits_the_caller(write):
    with pytest.raises(InputError) as refusal:
        list(prediction_blocks([write("x\n1\n2\noops\n")], schema=SCHEMA))
    assert [word for word in str(refusal.value).split() if word[:2] == "--"] == ["--missing"]
    message = "'--site' isn't it; use --date-order dmy or --decimal , or --sheet."
    expected = """'--site' isn't it; use date_order="dmy" or decimal="," or `sheet`."""
    assert with_keywords(message) == expected
