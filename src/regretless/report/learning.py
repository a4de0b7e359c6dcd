"""The files that `learn` leaves in its output folder."""

from pathlib import Path

from regretless.base.files import write_json, write_text
from regretless.data.spreadsheet import write_csv
from regretless.experiments.learning.findings import document_of
from regretless.experiments.learning.outcome import Outcome
from regretless.experiments.output_folder import SUMMARY
from regretless.report.page import write_page


def write_outcome(outcome: Outcome, folder: Path) -> None:
    outcome.model.save(folder)
    write_text(folder / "schema.json", outcome.model.schema.to_json())
    names, columns = zip(*outcome.curve_columns(), strict=True)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    write_csv(folder / "curves.csv", names, rows)
    write_page(document_of(outcome), folder / "report.html")
    write_json(folder / SUMMARY, outcome.summary)
