import csv

import pytest

from regretless.base.errors import InputError
from regretless.data.formats.edge_list import read_edges
from regretless.data.formats.text import read_text
from regretless.report.spreadsheet import write_csv


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 2\n2 0\n",
        "# a ring\n1,2\r\n\r\n2,3\r\n3,1",
        "Ring\nFrom;To\nA;b\nB;c\nc;a\n".encode("utf-16"),
        "target\tsource\nsite 2\tsite 1\nsite 10\tsite 2\nsite 1\tsite 10\n",
        "0 1 {}\n1  2 {}\n2\t0 {}\n",
        "a -> b\nb -> c\nc -> a\n",
    ],
)
def test_edge_lists_in_any_spelling(content, write):
    names, edges, weights = read_edges(write(content))
    assert (len(names), edges.tolist(), weights) == (3, [[0, 1], [1, 2], [2, 0]], None)


def test_edge_weights(write):
    assert read_edges(write("u;v;weight\na;b;0,5\nb;c;2\n"))[2].tolist() == [0.5, 2]


@pytest.mark.parametrize("content", ["0 1\n1 2\n2\n", "0 1 1\n1 2 1\n2 0 x\n", "0 1\n1 2\n2 O\n"])
def test_a_bad_edge_names_its_line(content, write):
    with pytest.raises(InputError, match="line 3"):
        read_edges(write(content))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("café à 5 €", "cp1252"), ("Привет, это список городов и станций", "cp1251"), ("é", "utf-32")],
)
def test_text_is_decoded(text, encoding, write):
    assert read_text(write(f"{text}\r\n".encode(encoding))) == f"{text}\n"


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "out.csv", ["=1+1", " @x", "-1+2", "a\rb"], [["-1", "+1", -2.5, None]])
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=1+1", "' @x", "'-1+2", "a\rb"],
            ["-1", "+1", "-2.5", ""],
        ]
