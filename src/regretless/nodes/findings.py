"""What a node has to tell its operator, and its neighbours: absences, warnings, disagreement."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

from regretless.data.formats.diagnostics import percent, quoted
from regretless.data.rounds.follow import BAD_ROW
from regretless.nodes.folder import SET_ASIDE
from regretless.nodes.protocol.addresses import node_name
from regretless.nodes.protocol.bulletin import LONGEST_CONCERN, MOST_CONCERNS
from regretless.nodes.protocol.peers import Peers
from regretless.nodes.protocol.probe import Absence, Prober
from regretless.nodes.site import Site
from regretless.nodes.supply import Supply

_DAYS_OF_NOTICE = 30
_SLOW_SECONDS, _LARGE_BYTES = 1.0, 2**20
_MISFIT_SHARE, _FEWEST_ROWS = 0.1, 20
_ACCURACY_GAP, _FEWEST_SCORED = 0.25, 200
_FAR, _TIMES_FURTHER = 0.5, 3.0
_FEWEST_EXCHANGES = 10
_UNTRIED = Absence("not heard", "its address has not been tried yet")


def absences(peers: Peers, prober: Prober) -> dict[str, dict[str, str]]:
    found = {}
    for number in peers.missing():
        why = prober.found.get(number, _UNTRIED)
        if number in peers.refusals:
            why = Absence("other settings", peers.refusals[number])
        address = str(peers.wiring.neighbours[number])
        found[node_name(number)] = {"address": address, **why._asdict()}
    return found


def warnings_of(
    site: Site, supply: Supply, pace: float | None, expires: datetime.datetime | None
) -> Iterator[str]:
    diagnostics, mailbox = supply.feed.diagnostics, site.mailbox
    yield from supply.feed.fit.warnings("this site's rows")
    yield from diagnostics.warnings
    if diagnostics.open_quote:
        yield f"{diagnostics.open_quote} opens a quote; the rows below wait until it is closed."
    if BAD_ROW in diagnostics.skipped_rows:
        yield f"Rows that cannot be read were set aside; {SET_ASIDE} names each."
    if expires and (expires - datetime.datetime.now(datetime.UTC)).days < _DAYS_OF_NOTICE:
        yield (
            f"This node's certificate or its authority expires on {expires:%Y-%m-%d}, and the "
            "links end with it. Have a new one signed."
        )
    if pace and pace > _SLOW_SECONDS and mailbox.longest > _LARGE_BYTES:
        plain = site.linear.algorithm.wrappers.compress is None
        advice = " `regretless cluster --compress int4` would shrink them." if plain else ""
        yield (
            f"Learning is slow: a round takes {pace:.0f} s, with messages of "
            f"{mailbox.longest / 1e6:.0f} MB to each neighbour.{advice}"
        )
    expected = mailbox.exchanges * len(mailbox.senders)
    if mailbox.exchanges >= _FEWEST_EXCHANGES and 2 * mailbox.lost > expected:
        yield "Most of the neighbours' messages never came, so this node has mostly learnt alone."


def concerns(supply: Supply, scores: Mapping[str, Any] | None) -> tuple[str, ...]:
    """Return why this site may be harming the shared model. Others see it, so it has no cell."""
    fit, found = supply.feed.fit, []
    for name, shares in fit.shares().items() if fit.rows >= _FEWEST_ROWS else ():
        for share, what in ((shares.clipped, "clipped"), (shares.unseen, "unseen categories")):
            if share >= _MISFIT_SHARE:
                found.append(f"{percent(share)} of its column {quoted(name)} are {what}")
    found += [f"its column {quoted(name)} seems to be in too large a unit" for name in fit.narrow()]
    recent = scores["recent"] if scores and scores["metric"] == "accuracy" else {"rows": 0}
    if recent["rows"] >= _FEWEST_SCORED and recent["alone"] - recent["served"] > _ACCURACY_GAP:
        found.append("the shared model does far worse on its rows than it does alone")
    return tuple(text[:LONGEST_CONCERN] for text in found[:MOST_CONCERNS])


def disagreements(site: Site, peers: Peers) -> dict[str, str]:
    """Name the sites that report a concern, and the neighbours whose values stay far from ours."""
    found = {n: list(each.concerns) for n, each in peers.notices()[0].items() if n != site.node}
    distances = site.mailbox.distances()
    for number, distance in distances.items():
        nearest = min((d for other, d in distances.items() if other != number), default=0)
        if distance > max(_FAR, _TIMES_FURTHER * nearest):
            found.setdefault(number, []).append(
                "the values that it sends stay far from this node's"
            )
    return {node_name(number): "; ".join(why) for number, why in sorted(found.items()) if why}
