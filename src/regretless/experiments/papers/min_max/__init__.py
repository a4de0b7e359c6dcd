"""Zhang, Zhang, Yuan, Xu and Lau: agents that track a target against the worst error."""

from pathlib import Path

from regretless.experiments.document import Document
from regretless.experiments.papers.claims import Reproduction, tally
from regretless.experiments.papers.min_max import runs, verdicts, write_up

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
    return Reproduction(Document(_TITLE, lead, write_up.sections_of(found, size)), claims)
