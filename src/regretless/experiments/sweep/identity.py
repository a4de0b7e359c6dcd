"""A description of all that decides an experiment's numbers, to refuse resuming another one."""

import dataclasses
import re
from importlib.metadata import version
from typing import Any

import jax
import numpy as np

from regretless import __version__
from regretless.base.arrays import Tree
from regretless.base.files import digest
from regretless.base.precision import in_float64
from regretless.base.settings import describe
from regretless.evaluation.comparator import GivenComparator
from regretless.experiments.batching.blocks import Member
from regretless.experiments.sweep.experiment import Experiment
from regretless.network.network import Network
from regretless.problem.checks import plain_array
from regretless.problem.stream import Stream
from regretless.runtime.loop import play_round

_READ_BYTES = 8 * 2**20
_LONGEST_TEXT = 300
_TRACED = "the code of a round, as traced by"
_SAME_NUMBERS_SINCE = "0.1.0"
"""Runs keep their numbers between releases, so an upgrade does not spoil a checkpoint."""


def versions() -> dict[str, str]:
    return {"regretless": __version__} | {name: version(name) for name in ("jax", "numpy", "scipy")}


def _tree_digest(tree: Tree) -> str:
    return digest(*map(np.asarray, jax.tree.leaves(tree)))


def data_digest(stream: Stream) -> str:
    per_round = sum(part.nbytes for part in jax.tree.leaves(stream.sample()))
    length = min(max(_READ_BYTES // per_round, 1), stream.rounds or 256)

    parts: list[bytes] = []
    while (chunk := stream.chunk(len(parts) * length, length)) is not None:
        parts.append(_tree_digest(chunk).encode())
    return digest(*parts)


def brief(value: Any) -> Any:
    """Return settings as JSON, with a digest in place of a long list of numbers."""
    if dataclasses.is_dataclass(value) and describe(value) is value:
        value = {"type": type(value).__name__} | vars(value)
    value = describe(value)
    if isinstance(value, dict):
        return {name: brief(part) for name, part in value.items()}
    if isinstance(value, list) and len(text := repr(value)) > _LONGEST_TEXT:
        return f"a list with digest {digest(text.encode())}"
    if isinstance(value, list):
        return [brief(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, str | int | float) else type(value).__name__


def _network(network: Network) -> dict[str, Any]:
    arrays = network.senders, network.receivers, network.weights, network.own_weights
    return {
        "agents": network.agents,
        "links and weights": digest(*arrays),
        "random order": network.random_order,
        "link probability": network.link_probability,
        "faults": describe(network.faults),
    }


def _comparator(given: GivenComparator) -> str | None:
    if given is None:
        return None
    return str(brief(given)) if callable(given) else _tree_digest(given)


@in_float64
def traced_code(members: list[Member], earlier: dict[str, Any] | None) -> dict[str, Any]:
    """Describe what a round computes, which shows a change in any value that users' code reads.

    Another release may trace the same round differently, so its description is taken on trust.
    """
    name = f"{_TRACED} {__version__}"
    if earlier is not None and name not in earlier:
        return {key: value for key, value in earlier.items() if key.startswith(_TRACED)}
    parts: list[Any] = []
    for model in dict.fromkeys(member.model for member in members):
        inputs = model.plan, model.carry, np.int64(1), model.round_shapes
        traced = jax.make_jaxpr(lambda *given: play_round(*given))(*inputs)
        parts.append(re.sub("0x[0-9a-f]+", "", str(traced)).encode())
        parts += [np.asarray(plain_array(each)) for each in traced.consts]
    return {name: digest(*parts)}


def identity_of(
    experiment: Experiment, firsts: dict[str, Member], tuned: dict[str, Any]
) -> dict[str, Any]:
    """Describe an experiment by the first trial of each of its settings."""
    streams = {id(member.problem.stream): member.problem.stream for member in firsts.values()}
    digests = {key: data_digest(stream) for key, stream in streams.items()}
    names = "trials", "tuning_trials", "objective", "seed", "measures", "scored", "dtype"
    return {
        **{name: brief(getattr(experiment, name)) for name in names},
        "comparator": _comparator(experiment.comparator),
        "version of": versions() | {"regretless": _SAME_NUMBERS_SINCE},
        "setting": {
            f"({name})": {
                "place": place,
                "rounds": member.problem.stream.rounds,
                "problem": brief(member.problem),
                "network": _network(member.network),
                "algorithm": brief(member.algorithm),
                "tune": tuned[name],
                "privacy": brief(member.privacy),
                "start": _tree_digest(member.start),
                "data": digests[id(member.problem.stream)],
            }
            for place, (name, member) in enumerate(firsts.items())
        },
    }
