"""The files that `learn` leaves in its output folder."""

from pathlib import Path

from regretless.base.files import write_json, write_text
from regretless.base.output_folder import SUMMARY
from regretless.learning.report import document_of
from regretless.learning.result import LearnResult
from regretless.report.page import write_page
from regretless.report.spreadsheet import write_csv


def write_outcome(outcome: LearnResult, folder: Path) -> None:
    outcome.model.save(folder)
    write_text(folder / "schema.json", outcome.model.schema.to_json())
    names, columns = zip(*outcome.curve_columns(), strict=True)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    write_csv(folder / "curves.csv", names, rows)
    write_page(document_of(outcome), folder / "report.html")
    write_json(folder / SUMMARY, outcome.summary)
