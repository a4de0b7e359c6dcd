"""Choosing the holdout, and each training row's agent and round."""

from typing import Any, NamedTuple

import numpy as np

from regretless.base import defaults
from regretless.base.arrays import Floats, Ints
from regretless.base.errors import InputError
from regretless.data.formats.options import Dealing

_HOLDOUT, _SHUFFLE, _TESTS = range(3)


class Deal(NamedTuple):
    slots: Ints
    """Each training row's position in an array of [rounds, agents, batch]."""
    rows_per_agent: list[int]


class Batches(NamedTuple):
    size: int
    evened: bool = True
    """Whether to even out an agent's batches if its last would be less than half full. Each batch
    weighs the same, so those few rows would decide the model."""

    def turns(self, sizes: Ints) -> Ints:
        """Return each row's round times `size`, plus its place, for rows grouped by agent."""
        turns, rows = _turns(sizes), np.repeat(sizes, sizes)
        short = (rows % self.size > 0) & (rows % self.size < self.size / 2) & self.evened
        if not short.any():
            return turns
        count = -(-rows // self.size)
        rounds = turns * count // rows
        return np.where(short, rounds * self.size + turns + (-rounds * rows) // count, turns)


def ticks_of(times: Floats) -> Ints:
    """Number the distinct times in order. The first column of `times` matters most."""
    order = np.lexsort(times.T[::-1])
    changes = np.zeros(len(order), dtype=bool)
    for column in times.T:
        changes[1:] |= np.diff(column[order]) != 0
    ticks = np.empty(len(order), np.int64)
    ticks[order] = np.cumsum(changes)
    return ticks


def choose_training(rows: int, holdout: float, seed: int, ticks: Ints | None) -> Any:
    """Return a mask of the rows that are not held out: a random part, or the earliest."""
    held = min(max(1, round(rows * holdout)), rows - 1) if holdout else 0
    training = np.ones(rows, dtype=bool)
    if not held:
        return training
    if ticks is None:
        training[np.random.default_rng([seed, _HOLDOUT]).permutation(rows)[:held]] = False
        return training
    latest = np.argsort(ticks, kind="stable")[rows - held :]
    training[latest] = False
    # Rows of one moment stay together, unless that would hold out far more than was asked.
    earlier = ticks < ticks[latest[0]]
    return earlier if earlier.any() and rows - earlier.sum() <= 1.5 * held else training


def count_agents(dealing: Dealing, rows: int) -> int:
    if dealing.agents is None:
        return min(defaults.AGENTS, max(1, rows // 2))
    if rows < dealing.agents:
        raise InputError(
            f"there are fewer training rows ({rows:,}) than agents ({dealing.agents:,}); "
            "lower --agents or --holdout"
        )
    return dealing.agents


def deal_to_sites(sites: Ints, agents: int, batches: Batches, ticks: Ints | None) -> Deal:
    order = np.argsort(sites, kind="stable") if ticks is None else np.lexsort((ticks, sites))
    sizes = np.bincount(sites, minlength=agents)
    turns = batches.turns(sizes) if ticks is None else _turns_in_time(sizes, ticks[order])
    return _deal(order, sizes, turns, batches.size)


def spread_over_sites(sites: Ints, agents: int, batches: Batches, seed: int) -> Deal:
    """Shuffle each site's rows, and space its batches evenly over the largest site's rounds.

    Otherwise the model forgets a small site, and the last rows of a sorted file, by the end.
    """
    order = np.lexsort((np.random.default_rng([seed, _SHUFFLE]).permutation(len(sites)), sites))
    sizes = np.bincount(sites, minlength=agents)
    counts = np.repeat(-(-sizes // batches.size), sizes)
    number, place = np.divmod(batches.turns(sizes), batches.size)
    rounds = (2 * number + 1) * counts.max() // (2 * counts)
    return _deal(order, sizes, rounds * batches.size + place, batches.size)


def deal_in_turn(rows: int, agents: int, batches: Batches, first: int) -> Deal:
    """Deal rows in their order, to one agent after the other, starting with `first`."""
    return deal_to_sites((first + np.arange(rows)) % agents, agents, batches, None)


def owners_of_tests(targets: Floats, agents: int, seed: int, shards: Floats | None) -> Ints:
    """Deal test rows as the training rows were: evenly, or by the sorted targets in `shards`."""
    random = np.random.default_rng([seed, _TESTS])
    if shards is None:
        return random.permutation(len(targets)) % agents
    low, high = (np.searchsorted(shards, targets, side) for side in ("left", "right"))
    places = low + random.random(len(targets)) * (high - low)
    owners: Ints = np.minimum(places * agents // len(shards), agents - 1).astype(int)
    return owners


def deal_evenly(
    rows: int, agents: int, batches: Batches, seed: int, ticks: Ints | None, targets: Floats | None
) -> Deal:
    """Deal shuffled rows, or equal shards of rows sorted by `targets` if those are given."""
    random = np.random.default_rng([seed, _SHUFFLE])
    shuffled = random.permutation(rows)
    sizes = rows // agents + (np.arange(agents) < rows % agents)
    if targets is None and ticks is None:
        return _deal(shuffled, sizes, batches.turns(sizes), batches.size)
    owners = np.empty(rows, np.int64)
    if targets is not None:
        by_label = shuffled[np.argsort(targets[shuffled], kind="stable")]
        owners[by_label] = np.repeat(np.arange(agents), sizes)
    elif ticks is not None:
        owners[shuffled[np.argsort(ticks[shuffled], kind="stable")]] = np.arange(rows) % agents
    order = np.lexsort((random.permutation(rows) if ticks is None else ticks, owners))
    return _deal(order, sizes, batches.turns(sizes), batches.size)


def _turns(sizes: Ints) -> Ints:
    """Count 0, 1, 2, … within each agent, for rows that are grouped by agent."""
    turns: Ints = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return turns


def _turns_in_time(sizes: Ints, ticks: Ints) -> Ints:
    """Let the busiest site set the pace; the others wait for it when they have no rows."""
    sites = [site for site in np.split(ticks, np.cumsum(sizes)[:-1]) if len(site)]
    starts = np.unique([site[0] for site in sites])
    turn_at_start = np.zeros(len(starts), np.int64)
    clock = np.zeros(ticks.max() + 1, np.int64)
    for site in sorted(sites, key=lambda site: site[0]):
        first = turn_at_start[np.searchsorted(starts, site[0])]
        reached = (first + np.searchsorted(site, starts)) * (starts > site[0])
        turn_at_start = np.maximum(turn_at_start, reached)
        clock[site] = np.maximum(clock[site], first + np.searchsorted(site, site))
    clock = np.maximum.accumulate(clock)
    waits = (np.maximum.accumulate(clock[site] - np.arange(len(site))) for site in sites)
    turns: Ints = _turns(sizes) + np.concatenate(list(waits))
    return turns


def _deal(order: Ints, sizes: Ints, turns: Ints, batch: int) -> Deal:
    """`order` lists the rows agent by agent, and `turns` says when each is due."""
    agents = len(sizes)
    slots = np.empty(len(order), np.int64)
    owners = np.repeat(np.arange(agents), sizes)
    slots[order] = (turns // batch * agents + owners) * batch + turns % batch
    return Deal(slots, sizes.tolist())
