"""Eight agents each see a noisy payoff table of rock-paper-scissors, and learn to play it."""

import jax
import jax.numpy as jnp

import regretless as rl

# Rock's win over scissors counts double, which makes paper the most common move.
TABLE = [[0, 1, -2], [-1, 0, 1], [2, -1, 0]]


def noisy_table(draw):
    return jnp.array(TABLE) + jax.random.normal(draw.key, (3, 3)) / jnp.sqrt(draw.t)


def loss(x, y, table):
    """The expected payment from x to y. The squares charge both for being predictable."""
    return x @ table @ y + 0.5 * (x @ x - y @ y)


stream = rl.GeneratedStream(noisy_table, agents=8, rounds=2000)
game = rl.Game(loss, stream, dimension=3, domain=rl.Simplex(), domain_y=rl.Simplex())
method = rl.MirrorDescentAscent(step=rl.Step(1.0), geometry="entropy", geometry_y="entropy")
result = rl.run(game, rl.graphs.ring(8), method, seed=0)

x, y = result.model
print(f"x plays {x.round(2)} and y plays {y.round(2)}")
print(f"worst saddle regret per round: {result.upper_regret / result.rounds:.4f}")
print(f"bound on the solver's error in it: {result.saddle_residual / result.rounds:.0e}")
