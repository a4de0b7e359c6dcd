"""Paternain, Lee, Zavlanos and Ribeiro: robots that learn to tell grass from pavement."""

from pathlib import Path

from regretless.papers.claims import Reproduction, tally
from regretless.papers.constrained import bounds, report, runs, textures, verdicts
from regretless.papers.parts import joined, part_not_run
from regretless.report.document import Document

_TITLE = "Constrained online learning: robots at an intersection"
_SOURCE = (
    'Paternain, Lee, Zavlanos and Ribeiro, "Constrained Online Learning in Networks with Sublinear '
    'Regret and Fit"'
)
_INSTALL = 'The photographs come with scikit-image: in a clone, pip install ".[images]".'


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    """Run the robots' experiments, which read no data files."""
    theorems = bounds.bounds_part(quick)
    try:
        images = textures.photographs()
    except ImportError:
        robots = part_not_run("Robots", verdicts.STATEMENTS, _INSTALL)
        return joined(_TITLE, _SOURCE, [robots, theorems])
    size = runs.QUICK if quick else runs.FULL
    described = textures.textures_of(images[..., : size.columns], passes=size.passes)
    found = runs.run_all(described, size)
    components = verdicts.principal_components(described.signed.training)
    claims = [*verdicts.claims_of(found, components), *theorems.claims]
    lead = f"{_SOURCE}, run again. {tally(claims)}"
    sections = [*report.sections_of(found, described, components, size), theorems.section]
    return Reproduction(Document(_TITLE, lead, sections), claims)
