"""The `reproduce` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from regretless.cli.flags import Out, Overwrite
from regretless.cli.terminal import say, warn

if TYPE_CHECKING:
    from regretless.papers.claims import Claim

_NAMES = "saddle-point, constrained, min-max, newton-step, private, or all."
_DATA = "The folder of data sets. Parts that lack their files say what to download."


def reproduce(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES)],
    out: Out,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help=_DATA)] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run a shortened form.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Rerun a paper's experiments, and say which of its claims hold."""
    from regretless.papers.catalogue import SHORTENED
    from regretless.papers.outputs import reproduce_into

    page = reproduce_into(
        name,
        out,
        data=data,
        quick=quick,
        overwrite=overwrite,
        starting=lambda paper: say(f"Running {paper} …"),
        finished=_print_claims,
    )
    if quick:
        warn(SHORTENED)
    say(f"Report: {page}")


def _print_claims(claims: Sequence["Claim"]) -> None:
    from regretless.papers.claims import tally

    for claim in claims:
        say(f"  {claim.verdict:9}{claim.claim}\n  {'':9}  {claim.measured}")
        if claim.cause:
            say(f"  {'':9}  cause: {claim.cause}")
    say(f"  {tally(claims)}\n")
