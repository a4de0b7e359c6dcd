"""Renew the manual's figures and table of claims. Give it the output of `reproduce all`."""

import json
import re
import shutil
import sys
from pathlib import Path

from regretless.learning.demo import demo_job
from regretless.learning.job import carry_out
from regretless.learning.preparation import Listener
from regretless.learning.report import regret_panel, scores_panel
from regretless.report.document import Figure
from regretless.report.figures import save_figure

HERE = Path(__file__).parent
MAIN_FIGURES = {
    "saddle-point": "figure-1-sample-run",
    "constrained": "fit",
    "min-max": "baselines",
    "newton-step": "unlike-sensors",
    "private": "figure-5-mnist",
}


def draw_demo():
    outcome = carry_out(demo_job(), Listener())
    panels = [scores_panel(outcome.summary), regret_panel(outcome, per_round=True)]
    _, pdf = save_figure(Figure("demo", "", panels), HERE)
    pdf.unlink()


def renew_claims(claims):
    columns = "paper", "claim", "reported", "measured", "verdict"
    rows = [[name.capitalize() for name in columns], *([c[key] for key in columns] for c in claims)]
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    lines.insert(1, "|---" * len(columns) + "|\n")
    page = HERE.parent / "papers.md"
    before = re.split(r"^\| Paper \| Claim", page.read_text("utf-8"), flags=re.MULTILINE)[0]
    page.write_text(before + "".join(lines), "utf-8")


if __name__ == "__main__":
    reproduced = Path(sys.argv[1])
    for paper, figure in MAIN_FIGURES.items():
        shutil.copyfile(reproduced / paper / "figures" / f"{figure}.png", HERE / f"{paper}.png")
    renew_claims(json.loads((reproduced / "claims.json").read_bytes()))
    draw_demo()
