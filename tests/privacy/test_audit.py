"""An adversary who hears every message tries to tell two neighbouring data sets apart."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import beta

import regretless as rl
from regretless.base.precision import in_float64
from regretless.privacy.noise import SeededNoise
from regretless.runtime.loop import play_round
from regretless.runtime.transport import Transport
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore:this run is an experiment")

RUNS, ROUNDS, AGENTS, RISK = 40_000, 2, 2, 0.005
PURE, APPROXIMATE, PRINTED = rl.RowPrivacy(1.0), rl.RowPrivacy(1.0, 1e-5), rl.MessagePrivacy(0.5)
CASES = {
    "laplace": (rl.GossipAdaGrad(step=0.1), PURE),
    "gaussian": (rl.DualAveraging(step=0.1), APPROXIMATE),
    "laplace, blocks": (rl.BlockDualAveraging(step=0.1, mixing="push_sum"), PURE),
    "gaussian, blocks": (rl.BlockDualAveraging(step=0.1), APPROXIMATE),
    "messages, blocks": (rl.BlockDualAveraging(step=0.1, mixing="push_sum"), PRINTED),
    "messages, descent": (rl.GradientDescent(step=0.1), PRINTED),
}


@dataclass(frozen=True)
class Tap(Transport):
    overhear: Callable

    def share(self, values, t, exchange):
        self.overhear(values)
        return values, None


@jax.jit
def transcripts(plan, carry, data, seeds):
    """Return every number that is sent in each seed's run."""

    def one_run(seed):
        def one_round(carry, revealed):
            heard = []
            guard = replace(plan.guard, source=SeededNoise(seed))
            tapped = plan._replace(transport=Tap(heard.append), guard=guard)
            carry, _ = play_round(tapped, carry, *revealed)
            return carry, jnp.concatenate([part.ravel() for part in jax.tree.leaves(heard)])

        return jax.lax.scan(one_round, carry, (1 + jnp.arange(ROUNDS), data))[1].ravel()

    return jax.vmap(one_run)(seeds)


def neighbour(shared, target):
    """Return rows of which one is huge. Opposite targets give it opposite gradients."""
    shape = (ROUNDS, 1 if shared else AGENTS, 2)
    features, targets = np.full((*shape, 2), 0.01), np.ones(shape)
    features[0, 0, 0], targets[0, 0, 0] = (100, 100 if shared else 0), target
    return rl.Rows(features, targets)


def bounds(hits, false_alarms, trials, delta):
    """Return the ε that such counts prove, by Clopper and Pearson's intervals."""
    least = np.nan_to_num(beta.ppf(RISK, hits, trials - hits + 1))
    most = np.nan_to_num(beta.isf(RISK, false_alarms + 1, trials - false_alarms), nan=1)
    return np.log(np.maximum(least - delta, 1e-300) / most)


def lower_bound(first, second, delta):
    """Choose a linear test on half of the runs, and judge it on the other half."""
    (first, first_held), (second, second_held) = np.split(first, 2), np.split(second, 2)
    spread = np.cov(first.T) + np.cov(second.T) + 1e-9 * np.eye(first.shape[1])
    direction = np.linalg.solve(spread, first.mean(axis=0) - second.mean(axis=0))

    def proved(ones, others, thresholds):
        counts = [np.sum(runs @ direction >= thresholds[:, None], 1) for runs in (ones, others)]
        return bounds(*counts, len(ones), delta)

    thresholds = np.quantile(first @ direction, np.linspace(0, 0.99, 100))
    best = thresholds[[np.argmax(proved(first, second, thresholds))]]
    return proved(first_held, second_held, best)[0]


@cache
def simulation_of(case):
    algorithm, privacy = CASES[case]
    shared = algorithm.needs.problem == "shared"
    stream = rl.ArrayStream(neighbour(shared, 1))
    loss = rl.Squared()
    problem = rl.SharedProblem(loss, stream, agents=AGENTS) if shared else rl.Problem(loss, stream)
    return support.simulation_of(
        problem, rl.graphs.path(AGENTS), algorithm, privacy=privacy, seed=0
    )


@in_float64
def audit(case, **factors):
    """Return the proved ε and the claim, after multiplying some of the guard's numbers."""
    simulation = simulation_of(case)
    problem, guard = simulation.problem, simulation.plan.guard
    changes = {name: getattr(guard, name) * factor for name, factor in factors.items()}
    plan = simulation.plan._replace(guard=replace(guard, **changes))
    heard = [
        transcripts(plan, simulation.carry, neighbour(problem.kind == "shared", target), seeds)
        for target, seeds in zip((1, -1), np.arange(2 * RUNS).reshape(2, RUNS), strict=True)
    ]
    claim = simulation.privacy.account(problem, simulation.usage, ROUNDS, 0)
    return lower_bound(*map(np.asarray, heard), claim.delta), claim


every_case = pytest.mark.parametrize(
    "case",
    [pytest.param(c, marks=pytest.mark.extended if "blocks" in c else ()) for c in CASES],
)


@every_case
def test_the_claim_holds(case):
    proved, claim = audit(case)
    # The row reaches one round's messages here, so even the claim for one round must hold.
    assert 0.2 < proved < claim.epsilon_per_round <= claim.epsilon


@every_case
def test_a_quarter_of_the_noise_is_caught(case):
    proved, claim = audit(case, scale=0.25)
    assert proved > claim.epsilon


@every_case
def test_missing_clipping_is_caught(case):
    proved, claim = audit(case, **{"bound" if CASES[case][1] is PRINTED else "clip": 1e12})
    assert proved > claim.epsilon
