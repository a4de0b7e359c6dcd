"""The files that `learn` leaves in its output folder."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from regretless.base.arrays import Floats
from regretless.base.files import write_json, write_text
from regretless.base.output_folder import SUMMARY
from regretless.data.features.coefficients import coefficients
from regretless.evaluation.context import scored_agents
from regretless.learning.model import MODEL_FILE, Model, load_model
from regretless.learning.own_parts import OWN_PARTS_FILE
from regretless.learning.privacy import marked_curves
from regretless.learning.result import LearnResult
from regretless.learning.setup import network_of
from regretless.report.spreadsheet import write_csv

REPORT, _CURVES, _SCHEMA = "report.html", "curves.csv", "schema.json"
_SHARED, _OF_SITES = "coefficients.csv", "site_coefficients.csv"
OUTPUTS = (MODEL_FILE, REPORT, _CURVES, _SCHEMA, OWN_PARTS_FILE, _SHARED, _OF_SITES)
_MOST_COEFFICIENTS = 200_000
"""Of a larger model, only the terms with the largest coefficients are written."""


def write_result(result: LearnResult, folder: Path) -> None:
    model, written = result.model, {MODEL_FILE, OWN_PARTS_FILE, _SCHEMA, _CURVES}
    model.save(folder)
    write_text(folder / _SCHEMA, model.schema.to_json())
    names, columns = zip(*marked_curves(list(result.curve_columns()), model.privacy), strict=True)
    write_csv(folder / _CURVES, names, zip(*(column.tolist() for column in columns), strict=True))
    if model.kind == "linear":
        written |= _write_coefficients(model, folder)
    if result.summary["compared"]:
        from regretless.learning.report import document_of
        from regretless.report.page import write_page

        write_page(document_of(result), folder / REPORT)
        written.add(REPORT)
    for name in set(OUTPUTS) - written:  # An overwritten run's would pass for this one's.
        (folder / name).unlink(missing_ok=True)
    write_json(folder / SUMMARY, result.summary)


def read_result(folder: Path, summary: dict[str, Any]) -> LearnResult:
    """Return the result of a run that had finished already."""
    model, table = load_model(folder), pl.read_csv(folder / _CURVES, infer_schema_length=None)
    each = [name for name in table.columns if name.startswith("regret_")]
    curves = {name: table[name].to_numpy() for name in table.columns if name not in each}
    if each:
        curves["regret"] = table.select(each).to_numpy()
    network = network_of(model.settings, len(model.agents), model.agents)
    scored = scored_agents(None, network.agents)
    return LearnResult(model=model, summary=summary, curves=curves, scored=scored, network=network)


def _write_coefficients(model: Model, folder: Path) -> set[str]:
    labels = model.schema.labels if model.schema.task == "multiclass" else []
    header = ["column", "term", *([f"coefficient_{label}" for label in labels] or ["coefficient"])]
    write_csv(folder / _SHARED, header, _terms(model, model.weights_of(), _MOST_COEFFICIENTS))
    # A private run's folder holds nothing readable that its guarantee does not cover.
    if (own := model.own_parts) is None or model.privacy is not None:
        return {_SHARED}
    most, sites = _MOST_COEFFICIENTS // len(own.sites), zip(own.sites, own.weights, strict=True)
    rows = ([site, *row] for site, weights in sites for row in _terms(model, weights, most))
    write_csv(folder / _OF_SITES, ["site", *header], rows)
    return {_SHARED, _OF_SITES}


def _terms(model: Model, weights: Floats, most: int) -> Iterator[list[Any]]:
    found = coefficients(model.schema, weights)
    sizes = abs(weights.reshape(len(found.values), -1)[:, :-1]).max(axis=0)
    for place in sorted((-sizes).argsort(kind="stable")[: max(most // len(found.values), 100)]):
        yield [found.columns[place], found.terms[place], *found.values[:, place].tolist()]
    yield ["(intercept)", "", *found.intercept.tolist()]
