"""Renew the manual's figures and count of claims. Give it the output of `reproduce all`."""

import json
import re
import shutil
import sys
from pathlib import Path

from regretless.learning.demo import demo_job
from regretless.learning.job import carry_out
from regretless.learning.preparation import Listener
from regretless.learning.report import regret_panel, scores_panel
from regretless.papers.catalogue import PAPERS
from regretless.papers.claims import Claim, counts
from regretless.papers.outputs import CLAIMS
from regretless.report.document import Figure
from regretless.report.figures import save_figure

HERE = Path(__file__).parent
FIGURES = {
    "saddle-point": ("saddle-point", "figure-5-baselines"),
    "constrained": ("constrained", "disagreement"),
    "min-max": ("min-max", "baselines"),
    "newton-step": ("newton-step", "figure-3-baselines-ill-conditioned"),
    "private": ("private", "figure-5-mnist"),
    "theorems-saddle-point": ("saddle-point", "theorems"),
    "theorems-constrained": ("constrained", "theorems"),
}
"""Each of the manual's figures, with its paper and its name in that paper's report."""


def draw_demo():
    outcome = carry_out(demo_job(), Listener())
    panels = [scores_panel(outcome.summary), regret_panel(outcome, per_round=True)]
    _, pdf = save_figure(Figure("demo", "", panels), HERE)
    pdf.unlink()


def renew_papers(reproduced):
    for name, (paper, figure) in FIGURES.items():
        shutil.copyfile(reproduced / paper / "figures" / f"{figure}.png", HERE / f"{name}.png")
    claims = {
        paper: [Claim(**row) for row in json.loads((reproduced / paper / CLAIMS).read_bytes())]
        for paper in PAPERS
    }
    everything = [claim for each in claims.values() for claim in each]
    groups = {f"[`{paper}`](#{paper})": (each, "experiment") for paper, each in claims.items()}
    groups["All five papers' experiments"] = everything, "experiment"
    groups["Their [theorems](theorems.md)"] = everything, "theorem"
    groups["Our own variants and checks"] = everything, "ours"
    lines = ["| Claims | Hold | Depend on the reading | Differ |", "|---|---|---|---|"]
    for name, (some, kind) in groups.items():
        *found, not_run = counts([claim for claim in some if claim.kind == kind]).values()
        assert not not_run, "run reproduce with --data"
        lines.append(f"| {name} | {' | '.join(map(str, found))} |")
    page = HERE.parent / "papers.md"
    table = re.compile(r"^\| Claims \|.*?\n\n", re.MULTILINE | re.DOTALL)
    page.write_text(table.sub("\n".join(lines) + "\n\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    renew_papers(Path(sys.argv[1]))
    draw_demo()
