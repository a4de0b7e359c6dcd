"""Chu's sensor network: sizes, topologies, three baselines, and sensors that differ."""

from pathlib import Path

from regretless.papers.claims import Reproduction
from regretless.papers.newton_step.bounds import bounds_part
from regretless.papers.newton_step.comparisons import comparison_parts
from regretless.papers.parts import joined

_SOURCE = "Chu, “A Distributed Online Newton Step Algorithm for Multi-Agent Systems”"


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    """Run the sensors' experiments, which read no data files."""
    parts = [*comparison_parts(quick), bounds_part(quick)]
    return joined("The distributed online Newton step", _SOURCE, parts)
