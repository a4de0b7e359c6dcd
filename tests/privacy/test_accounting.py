import json
import math
from dataclasses import dataclass

import dp_accounting
import numpy as np
import pytest
from dp_accounting.pld import PLDAccountant

import regretless as rl
from regretless.algorithms.baselines.private import PRIVATE_METHODS, private_method
from regretless.privacy.guard import Usage
from regretless.privacy.mechanisms import gaussian_scale

STREAM = rl.ArrayStream(np.ones((5, 3, 4)), np.ones((5, 3)))
PROBLEM = rl.Problem(rl.Squared(), STREAM)
SHARED = rl.SharedProblem(rl.Squared(), rl.deal(np.ones((5, 4)), np.ones(5), agents=1), agents=3)


def account(privacy, algorithm=None, problem=PROBLEM, *, gradients=1, exchanges=1):
    return privacy.account(problem, Usage(algorithm, gradients, exchanges), 5, None)


def reference_epsilon(event, times, delta):
    return (
        PLDAccountant(value_discretization_interval=1e-3).compose(event, times).get_epsilon(delta)
    )


@pytest.mark.parametrize("epsilon", [0.001, 0.2, 1, 8, 300])
@pytest.mark.parametrize("delta", [1e-12, 1e-5, 0.3])
def test_the_gaussian_scale_is_dp_accountings(epsilon, delta):
    expected = dp_accounting.get_sigma_gaussian(epsilon, delta)
    assert gaussian_scale(epsilon, delta) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("gradients", "passes"), [(1, 1), (3, 1), (2, 2)])
@pytest.mark.parametrize("delta", [None, 1e-5])
def test_every_use_of_a_row_is_counted(gradients, passes, delta):
    claim = account(rl.RowPrivacy(0.8, delta, clip=3, passes=passes), gradients=gradients)
    kind = dp_accounting.GaussianDpEvent if delta else dp_accounting.LaplaceDpEvent
    event = kind(claim.noise_scale / (2 * 3))
    assert (claim.epsilon, claim.delta, claim.unit) == (0.8, delta or 0, "row")
    assert claim.releases == gradients * passes
    whole = reference_epsilon(event, gradients * passes, delta or 1e-12)
    assert whole == pytest.approx(claim.epsilon, abs=5e-3)
    one_round = reference_epsilon(event, gradients, delta or 1e-12)
    assert one_round == pytest.approx(claim.epsilon_per_round, abs=5e-3)


def test_the_papers_scheme_costs_epsilon_in_every_round():
    claim = account(rl.MessagePrivacy(0.5, clip=2), rl.BlockDualAveraging(), SHARED)
    assert claim.noise_scale == 2 * 3 * 2 / 0.5
    assert (claim.epsilon_per_round, claim.unit) == (0.5, "batch")
    event = dp_accounting.LaplaceDpEvent(claim.noise_scale / (2 * 3 * 2))
    assert reference_epsilon(event, 5, 1e-12) == pytest.approx(claim.epsilon, abs=5e-3)
    assert "decisions" in claim.outside[0]


@pytest.mark.parametrize(
    ("domain", "step", "expected"),
    [(rl.Box(), rl.Step(0.3), 0.6), (rl.Ball(), rl.PerRound([0.1, 0.4]), 0.8 * math.sqrt(4))],
)
def test_gradient_descents_noise_covers_its_longest_step_and_its_projection(domain, step, expected):
    problem = rl.Problem(rl.Squared(), STREAM, domain=domain)
    claim = account(rl.MessagePrivacy(1.0), rl.GradientDescent(step), problem)
    assert claim.noise_scale == pytest.approx(expected)


def test_a_raw_scale_claims_nothing():
    claim = account(rl.MessagePrivacy(noise_scale=1.0), rl.GossipAdaGrad())
    summary = json.loads(json.dumps(claim.as_dict()))
    assert summary["epsilon"] is summary["epsilon_per_round"] is summary["unit"] is None
    assert str(claim).startswith("no guarantee")


@dataclass(frozen=True)
class Altered(rl.DualAveraging):
    def update(self, state, now):
        return super().update(state, now).replace(z=100 * now.gradient(state.x))


@pytest.mark.parametrize(
    ("algorithm", "exchanges", "message"),
    [
        (rl.GossipAdaGrad(), 1, "no ε is proved"),
        (Altered(), 1, "no ε is proved"),
        (private_method("DPSR", epsilon=1)[0], 1, "no ε is proved"),
        (rl.GradientDescent(lambda t: 1.0 * t), 1, "bounded step"),
        (rl.DualAveraging(), math.inf, "an exchange in every round"),
    ],
)
def test_an_epsilon_without_a_proof_is_refused(algorithm, exchanges, message):
    with pytest.raises(rl.InputError, match=message):
        account(rl.MessagePrivacy(1.0), algorithm, exchanges=exchanges)


@pytest.mark.parametrize("name", sorted(set(PRIVATE_METHODS) - {"DPSR"}))
def test_the_papers_names_stand_for_methods_with_an_epsilon(name):
    algorithm, privacy = private_method(name.lower(), epsilon=0.5, step=1.0)
    shared = algorithm.needs.problem == "shared"
    claim = account(privacy, algorithm, SHARED if shared else PROBLEM)
    assert (claim.epsilon, claim.noise_scale) == (2.5, 12 if shared else 4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        *[(lambda e=e: rl.RowPrivacy(e), "epsilon") for e in (0, -1, math.inf, math.nan, "1")],
        *[(lambda d=d: rl.RowPrivacy(1, d), "delta") for d in (0, 0.0, 1.0, -0.1, math.nan, "x")],
        (lambda: rl.RowPrivacy(1, clip=0), "clip"),
        (lambda: rl.RowPrivacy(1, passes=0), "passes"),
        (lambda: rl.MessagePrivacy(), "either"),
        (lambda: rl.MessagePrivacy(1, noise_scale=1), "not both"),
        (lambda: rl.MessagePrivacy(noise_scale=-1), "noise_scale"),
        (lambda: private_method("DPSDA", epsilon=1), "did you mean"),
    ],
)
def test_bad_settings_are_named(build, message):
    with pytest.raises(rl.InputError, match=message):
        build()
