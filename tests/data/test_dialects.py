"""A random table, written in a random dialect, is read back as the values that it holds."""

import csv
import datetime
import gzip
import io
import random
from contextlib import ExitStack

import numpy as np
import pytest

from regretless.data.columns.ingestion import ingest
from regretless.data.formats import text as text_module
from regretless.data.formats.names import tidy
from regretless.data.formats.options import ReadOptions
from regretless.data.formats.sources import FileSource

WORDS = ["Köln", "São Paulo", "a, b", "c; d", '5" pipe', "two\nlines", "it's", "x|y", "total", "#1"]
CODES = ["02134", "2134", "00501", "94110"]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%F 01:00 CET"]
EPOCH = datetime.date(1970, 1, 1)


def random_table(draw):
    """Return each column's kind and values. The first row settles every convention."""
    rows = draw.randint(30, 150)
    makers = {
        "number": lambda: round(draw.gauss(0, 10 ** draw.randint(0, 5)), 2),
        "date": lambda: EPOCH + datetime.timedelta(draw.randint(10_000, 20_000)),
        "word": lambda: draw.choice(WORDS),
        "code": lambda: draw.choice(CODES),
    }
    first = {"number": 1234.5, "date": datetime.date(2020, 1, 31), "word": "total", "code": "02134"}
    table = {}
    for position, kind in enumerate(["number", *draw.choices(list(makers), k=draw.randint(1, 5))]):
        rest = [None if draw.random() < 0.05 else makers[kind]() for _ in range(rows - 1)]
        table[f"{kind} {position}"] = [first[kind], *rest]
    names = draw.sample(list(table), len(table))
    return {name: table[name] for name in names} | {"label": draw.choices(["no", "yes"], k=rows)}


def written(table, draw):
    marks = draw.choice([".,", ",.", ". ", ", "])
    number = draw.choice(["{:.2f}", "{:,.2f}", "{:,.2f} €", "{:.2f}%", "{:.2f} kg"])
    date, gap = draw.choice(DATES), draw.choice(["", "NA", "null", "#N/A", "#DIV/0!"])

    def cell(value):
        if isinstance(value, float):
            return number.format(value).translate(str.maketrans(".,", marks))
        return gap if value is None else f"{value:{date}}" if not isinstance(value, str) else value

    file, end = io.StringIO(), draw.choice(["\n", "\r\n"])
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(file, delimiter=draw.choice(",;\t|"), lineterminator=end, quoting=quoting)
    file.write(draw.choice(["", "", f"Quarterly report{end}{end}"]))
    writer.writerow(table)
    for row in zip(*table.values(), strict=True):
        writer.writerow(map(cell, row))
        file.write(end * (draw.random() < 0.02))
    content = file.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(content) if draw.random() < 0.2 else content


@pytest.mark.parametrize(
    "seed", [*range(30), *(pytest.param(s, marks=pytest.mark.extended) for s in range(30, 200))]
)
def test_a_random_table_in_a_random_dialect_is_read_back(seed, write, monkeypatch):
    draw = random.Random(seed)
    table = random_table(draw)
    source = FileSource(write(written(table, draw)))
    monkeypatch.setattr(text_module, "BLOCK_BYTES", draw.choice([2500, 2**20]))
    with ExitStack() as stack:
        ingested = ingest([source], ReadOptions(), None, False, stack)
        blocks = [block for block, _ in ingested.with_rows()]
    counted, worded = ingested.plan.features("number", "date"), ingested.plan.features("category")
    assert counted == [name for name in table if name.startswith(("number", "date"))]
    assert worded == [name for name in table if name.startswith(("word", "code"))]
    for name, found in zip(counted, np.concatenate([b.numbers for b in blocks]).T, strict=True):
        values = [
            (v - EPOCH).days * 86400 if isinstance(v, datetime.date) else v for v in table[name]
        ]
        np.testing.assert_array_equal(found, np.array(values, float))
    for position, name in enumerate(worded):
        cells = [cell for block in blocks for cell in block.words[position].cells()]
        found = [None if cell.lower() in ingested.plan.gaps else tidy(cell) for cell in cells]
        assert found == [value and tidy(value) for value in table[name]]
    assert [cell for block in blocks for cell in block.labels.cells()] == table["label"]
