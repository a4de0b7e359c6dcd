"""Every registered method passes the battery, and each check catches a wrong method."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pytest

import regretless as rl

BUILT_IN = {
    name: method
    for name, method in rl.registered_algorithms().items()
    if method.__module__.startswith("regretless.")
}


QUICK = {"gossip_adagrad", "push_sum_gradient_descent", "extra", "saddle_point"}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.extended] * (n not in QUICK)) for n in BUILT_IN]
)
def test_registered_method_passes(name):
    assert len(rl.check_algorithm(BUILT_IN[name]())) == 7


@pytest.mark.extended
@pytest.mark.parametrize(
    "algorithm",
    [
        rl.BlockDualAveraging(mixing="push_sum"),
        rl.SaddlePoint(augmentation=0.5, gossip_steps=2),
        rl.GossipAdaGrad(compress="int4"),
    ],
    ids=["push_sum blocks", "augmented saddle point", "compressed"],
)
def test_variant_passes(algorithm):
    assert len(rl.check_algorithm(algorithm)) == 7


class Telepathic(rl.GradientDescent):
    def update(self, state, now):
        return super().update(rl.State(x=0.5 * (state.x + state.x.mean(axis=0))), now)


@dataclass(frozen=True)
class Clairvoyant(rl.GradientDescent):
    targets: Any = None

    def for_problem(self, problem):
        return replace(self, targets=problem.stream.chunk(0, 48).targets)

    def update(self, state, now):
        x = super().update(state, now).x
        return rl.State(x=now.domain.project(x + 1e-6 * self.targets[now.t % 48]))


class Unprojected(rl.GradientDescent):
    def update(self, state, now):
        return rl.State(x=now.network.mix(state.x) - self.step(now.t) * now.gradient(state.x))


class Unseeded(rl.GradientDescent):
    def update(self, state, now):
        jitter = 1e-9 * np.random.default_rng().normal()
        return rl.State(x=now.domain.project(super().update(state, now).x + jitter))


class NeedsNeighbours(rl.GradientDescent):
    def update(self, state, now):
        degree = now.network.total(jnp.ones((now.network.edges, 1)))
        return rl.State(x=super().update(state, now).x * (degree / degree))


class Selfish(rl.GradientDescent):
    def update(self, state, now):
        return rl.State(x=now.domain.project(state.x - self.step(now.t) * now.gradient(state.x)))


class DrainsItsWeight(rl.PushSumGradientDescent):
    def update(self, state, now):
        moved = state.weight * state.x - self.step(now.t) * now.gradient(state.x)
        total, weight = now.network.mix((moved, state.weight))
        return rl.State(x=now.domain.project(total / weight), weight=weight)


class LosesItsSum(rl.GradientTracking):
    def update(self, state, now):
        gradient = now.gradient(state.x)
        tracker = now.network.mix(state.tracker) + gradient - state.gradient
        x = now.domain.project(now.network.mix(state.x - self.step(now.t) * tracker))
        return rl.State(x=x, tracker=tracker, gradient=gradient)


@pytest.mark.parametrize(
    ("algorithm", "check"),
    [
        (Telepathic(), "locality"),
        (Clairvoyant(), "causality"),
        (Unprojected(), "domain"),
        (Unseeded(), "repeatability"),
        (NeedsNeighbours(), "one_agent"),
        (DrainsItsWeight(), "faults"),
        (LosesItsSum(), "faults"),
        (Selfish(), "sublinear_regret"),
        (rl.GradientDescent(step=0.05), "sublinear_regret"),
        (rl.NewtonStep(curvature="local"), "sublinear_regret"),
    ],
    ids=lambda value: getattr(value, "label", value),
)
def test_each_check_bites(algorithm, check):
    with pytest.raises(rl.CheckFailedError) as caught:
        rl.check_algorithm(algorithm, checks=[check])
    assert list(caught.value.failures) == [check]
    assert check == "one_agent" or "non-finite" not in str(caught.value)
