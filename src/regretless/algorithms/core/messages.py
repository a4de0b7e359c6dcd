"""Marks that tell the communicator what a part of a message is. `mix` returns plain arrays."""

from typing import NamedTuple

import jax
from jax import Array

from regretless.base.arrays import Tree
from regretless.privacy.guard import Public


class Accumulator(NamedTuple):
    """Marks a sum of squares, as in AdaGrad. Its roots are compressed, and it stays positive.

    Attributes:
        value: an array that starts with the agents, with no negative entry.

    Examples:
        >>> class Spread(rl.Algorithm):
        ...     def update(self, state, now):
        ...         return rl.State(x=now.network.mix(rl.Accumulator(state.x)))
        >>> problem, ring = rl.least_squares(agents=4, rounds=5), rl.graphs.ring(4)
        >>> bool(rl.run(problem, ring, Spread(compress="int4"), measures=[]).models.min() >= 0)
        True
    """

    value: Array


class Exact(NamedTuple):
    """Marks a part that is never compressed, such as a few sums of losses.

    Attributes:
        value: an array that starts with the agents.

    Examples:
        >>> class Average(rl.Algorithm):
        ...     def update(self, state, now):
        ...         return rl.State(x=now.network.mix(rl.Exact(state.x)))
        >>> problem, ring = rl.least_squares(agents=4, rounds=5), rl.graphs.ring(4)
        >>> result = rl.run(problem, ring, Average(compress="int4"), measures=[])
        >>> result.bytes_sent == 8 * problem.size * result.messages
        True
    """

    value: Array


class PushSumWeight(NamedTuple):
    """Marks the weight that push-sum divides by. It starts at 1, and no data may touch it.

    It is neither compressed nor given privacy noise. On a network with faults, an agent sends only
    so much of its whole message that this weight stays at one half or more; on a random graph, at
    one tenth.

    Attributes:
        value: one number for each agent.

    Examples:
        >>> class Mean(rl.Algorithm):
        ...     needs = rl.Needs(weights="column")
        ...     def init(self, x, network):
        ...         return rl.State(x=x, weight=jnp.ones((len(x), 1)))
        ...     def update(self, state, now):
        ...         message = state.x * state.weight, rl.PushSumWeight(state.weight)
        ...         total, weight = now.network.mix(message)
        ...         return rl.State(x=total / weight, weight=weight)
        >>> ring = rl.graphs.ring(4, directed=True).with_faults(sleep=0.3)
        >>> result = rl.run(rl.least_squares(agents=4, rounds=50), ring, Mean(), measures=[])
        >>> bool(result.state.weight.min() > 0.499)
        True
    """

    value: Array


Marks = tuple[type | None, ...]
"""The mark of each leaf of a message."""


def unmarked(message: Tree) -> tuple[Tree, Marks]:
    """Return a message without these marks, and the marks. `Public` is noted, and stays on."""
    parts, layout = jax.tree.flatten(
        message, lambda part: isinstance(part, Accumulator | Exact | PushSumWeight | Public)
    )
    marks: list[type | None] = []
    for number, part in enumerate(parts):
        is_marked = isinstance(part, tuple)
        marks += [type(part) if is_marked else None] * len(jax.tree.leaves(part))
        if is_marked and not isinstance(part, Public):
            parts[number] = part.value
    return jax.tree.unflatten(layout, parts), tuple(marks)
