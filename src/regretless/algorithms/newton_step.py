import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, State
from regretless.algorithms.core.memory import require_memory
from regretless.algorithms.core.messages import Exact
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.core.scale import Scale
from regretless.base.errors import InputError, require_choice, require_positive
from regretless.problem.metric_projections import METRIC_DOMAINS, project_in_metric
from regretless.problem.positive_systems import solve_positive
from regretless.problem.problem import BaseProblem

_WORKING_COPIES = 6
"""The matrices per agent that a round holds at once: old, new, mixed and factorised."""


@dataclass(frozen=True)
class NewtonStep(Algorithm):
    """The distributed online Newton step, D-ONS: few rounds, at p² numbers per agent.

        H_i ← H_i + g_i g_iᵀ                  from H_i = εI, with g_i = ∇f_it(x_i)
        H_i ← Σ_j W_ij H_j                    if `curvature` is `shared`
        x_i ← Π_H(Σ_j W_ij x_j − H_i⁻¹ g_i / β)

    Π_H projects in the norm of H_i. β is `beta` and ε is `epsilon`; left out, they are chosen for
    standardised data. `local` curvature, the paper's, sends p numbers and costs O(p²) a round, but
    settles on the wrong point when agents' data differ. `shared` sends p² more and costs O(p³).
    From Chu, "A Distributed Online Newton Step Algorithm for Multi-Agent Systems".

    Attributes:
        beta: β. A larger one takes shorter steps.
        epsilon: ε, the first curvature.
        curvature: `shared` or `local`. Shared matrices are never compressed.
        gossip_steps: exchanges per mix.
        compress: how to compress messages; see `Algorithm`.
        robust: the defence against liars, if any.
        bandit: 1 or 2, for bandit feedback.

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> problem = rl.least_squares(agents=4, rounds=20)
        >>> network = rl.graphs.ring(4)
        >>> rl.run(problem, network, rl.NewtonStep(), measures=[]).messages
        160
    """

    name = "newton_step"
    beta: float | None = None
    epsilon: float | None = None
    curvature: str = "shared"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("curvature", self.curvature, ("shared", "local"))
        for name in ("beta", "epsilon"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))

    def check(self, problem: BaseProblem) -> None:
        if type(problem.domain) not in METRIC_DOMAINS:
            known = ", ".join(domain.__name__ for domain in METRIC_DOMAINS)
            raise InputError(
                f"{self.label} projects in its own norm, which it can do on {known}, but not on "
                f"{type(problem.domain).__name__}; gossip_adagrad takes any domain"
            )

    def settled(self, scale: Scale) -> Self:
        beta = self.beta or 0.3 * math.sqrt(scale.batch)
        # Until H has grown, the method is gradient descent with the step 1 / (βε).
        epsilon = self.epsilon or 1 / (0.6 * beta * scale.plain_step)
        return dataclasses.replace(super().settled(scale), beta=beta, epsilon=epsilon)

    def init(self, x: Array, network: Neighbours) -> State:
        assert self.epsilon is not None
        agents, size = x.shape
        require_memory(
            _WORKING_COPIES * agents * size**2 * x.dtype.itemsize,
            f"{self.label} with a {size:,} × {size:,} matrix for each of {agents:,} agents",
            "use fewer features or agents, or gossip_adagrad, which keeps no matrix",
        )
        identity = jnp.broadcast_to(jnp.eye(size, dtype=x.dtype), (agents, size, size))
        state = State(x=x, curvature=self.epsilon * identity)
        if self.curvature == "shared":
            return state
        return state.replace(inverse_root=identity / jnp.sqrt(self.epsilon))

    def update(self, state: State, now: Round) -> State:
        assert self.beta is not None
        gradient = now.gradient(state.x)
        curvature = state.curvature + gradient[:, :, None] * gradient[:, None, :]
        if self.curvature == "shared":
            # Rounded entry by entry, the matrix would not stay positive definite.
            mixed, curvature = now.network.mix((state.x, Exact(curvature)))
            direction = jax.vmap(solve_positive)(curvature, gradient)
        else:
            mixed = now.network.mix(state.x)
            root, direction = jax.vmap(_sherman_morrison)(state.inverse_root, gradient)
            state = state.replace(inverse_root=root)
        x = project_in_metric(now.domain, mixed - direction / self.beta, curvature)
        return state.replace(x=x, curvature=curvature)


def _sherman_morrison(root: Array, gradient: Array) -> tuple[Array, Array]:
    """From S with H⁻¹ = SᵀS, return the S of H + ggᵀ, and (H + ggᵀ)⁻¹ g.

    This is Potter's form of the update. Rounding cannot make SᵀS indefinite, as it can H⁻¹ itself.
    """
    half = root @ gradient
    whole = half @ root
    growth = 1 + jnp.sum(half * half)
    return root - jnp.outer(half / (growth + jnp.sqrt(growth)), whole), whole / growth
