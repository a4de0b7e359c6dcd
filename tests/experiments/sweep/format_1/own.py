from dataclasses import dataclass

import numpy as np

import regretless as rl


def make(agents, rounds, seed, spread=1.0):
    rows = np.random.default_rng(seed).normal(size=(rounds, agents, 2)) * spread
    return rl.Problem(rl.Squared(), rl.ArrayStream(rows, rows.sum(axis=-1)))


@dataclass(frozen=True)
class Lazy(rl.Algorithm):
    step: float = 0.1

    def update(self, state, now):
        mixed = (state.x + now.network.mix(state.x)) / 2
        return rl.State(x=mixed - self.step * now.gradient(state.x))
