"""Zhang, Zhang, Yuan, Xu and Lau: agents that track a target against the worst error."""

from pathlib import Path

from regretless.papers.claims import Reproduction, tally
from regretless.papers.min_max import bounds, report, runs, verdicts
from regretless.report.document import Document

_TITLE = "Online min-max optimisation: tracking a target"
_SOURCE = (
    'Zhang, Zhang, Yuan, Xu and Lau, "Distributed Online Stochastic Convex-Concave Optimization"'
)


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    """Run the tracking experiments, which read no data files."""
    size = runs.QUICK if quick else runs.FULL
    found = runs.run_all(size)
    theorems = bounds.bounds_part(size)
    claims = [*verdicts.claims_of(found), *theorems.claims]
    sections = [*report.sections_of(found, size), theorems.section]
    return Reproduction(
        Document(_TITLE, f"{_SOURCE}, run again. {tally(claims)}", sections), claims
    )
