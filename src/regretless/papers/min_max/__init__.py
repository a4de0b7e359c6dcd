"""Zhang, Zhang, Yuan, Xu and Lau: agents that track a target against the worst error."""

from pathlib import Path

from regretless.papers.claims import Reproduction, tally
from regretless.papers.min_max import report, runs, verdicts
from regretless.report.document import Document

_TITLE = "Online min-max optimisation: tracking a target"
_SOURCE = (
    'Zhang, Zhang, Yuan, Xu and Lau, "Distributed Online Stochastic Convex-Concave Optimization"'
)


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    """Run the tracking experiments, which read no data files."""
    size = runs.QUICK if quick else runs.FULL
    found = runs.run_all(size)
    claims = verdicts.claims_of(found)
    lead = f"{_SOURCE}, run again. {len(claims)} claims ({tally(claims)})."
    return Reproduction(Document(_TITLE, lead, report.sections_of(found, size)), claims)
