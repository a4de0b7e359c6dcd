"""Koppel, Jakubiec and Ribeiro: least squares on many networks, and intrusion detection."""

from pathlib import Path

from regretless.papers.claims import Reproduction
from regretless.papers.parts import joined
from regretless.papers.saddle_point.bounds import bounds_part
from regretless.papers.saddle_point.intrusion import intrusion_part
from regretless.papers.saddle_point.least_squares import least_squares_parts

_SOURCE = (
    "Koppel, Jakubiec and Ribeiro, “A Saddle Point Algorithm for Networked Online Convex "
    "Optimization”"
)


def reproduce(data: Path | None, quick: bool) -> Reproduction:
    parts = [*least_squares_parts(quick), intrusion_part(data, quick), bounds_part(quick)]
    return joined("The saddle point method", _SOURCE, parts)
