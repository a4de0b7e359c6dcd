"""Small problems and probes that several test files use."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

import regretless as rl
from regretless.runs.setup import set_up


def least_squares(agents=6, rounds=40, features=3, seed=0, **options):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(rounds, agents, features))
    targets = rows @ np.arange(1.0, features + 1) + 0.1 * random.normal(size=(rounds, agents))
    return rl.Problem(rl.Squared(), rl.ArrayStream(rows, targets), **options)


def simulation_of(problem, network, algorithm, **options):
    return set_up(rl.Task(problem), network, algorithm, **options).simulation()


def no_loss(x, data):
    return 0.0 * jnp.sum(x)


def idle(agents, rounds, dimension=1):
    """A problem with nothing to learn, for watching gossip alone."""
    return rl.Problem(no_loss, rl.ArrayStream(np.zeros((rounds, agents))), dimension=dimension)


@dataclass(frozen=True)
class Gossip(rl.Algorithm):
    weights: str = "doubly"

    @property
    def needs(self):
        return rl.Needs(weights=self.weights)

    def update(self, state, now):
        return rl.State(x=now.network.mix(state.x))


def weights_played(network, rounds, seed=0, algorithm=None):
    """Return the product of the weights of the first 0, 1, … rounds, by gossiping the identity."""
    size = network.agents
    options = {"start": np.eye(size), "measures": [], "keep_decisions": True, "seed": seed}
    return rl.run(idle(size, rounds, size), network, algorithm or Gossip(), **options).decisions
