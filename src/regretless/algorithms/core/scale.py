"""The public facts about a problem that default steps are chosen from. None comes from a row."""

import math
from dataclasses import dataclass

import jax
import numpy as np

from regretless.problem.domains import Ball, Box, Domain, L1Ball, Simplex
from regretless.problem.game import TotalLoss
from regretless.problem.losses import Huber, LinearLoss, Squared
from regretless.problem.problem import BaseProblem


@dataclass(frozen=True, kw_only=True)
class Scale:
    agents: int
    rounds: int | None
    dimension: int
    radius: float
    """The domain's half-width, or infinity."""
    task: str
    """`regression` or `classification` for a built-in loss, else `other`."""
    batch: int = 1
    features: int = 1
    row_energy: float = 1.0
    """A row's expected squared norm: the number of features, when they are standardised."""
    pooled: int = 1
    """The number of agents' losses that one loss adds up, in a centralised game."""
    constraints: int = 0
    """The number of constraints that each agent has in a round."""

    @property
    def plain_step(self) -> float:
        """The scale of a 1/√t step for a method that follows raw gradients."""
        if self.task == "regression":
            # A step beyond 2 / ‖row‖² overshoots that row's target.
            return 2 / self.row_energy
        if self.task == "classification":
            return min(self.radius, 4.0) / math.sqrt(self.row_energy)
        return 0.1 if math.isinf(self.radius) else 0.5 * self.radius


def scale_of(problem: BaseProblem, *, row_energy: float | None = None) -> Scale:
    """Describe a problem, assuming standardised features unless `row_energy` says otherwise."""
    loss = getattr(problem, "loss", None)
    task, batch, features = "other", 1, 1
    if isinstance(loss, LinearLoss):
        task = "regression" if isinstance(loss, Squared | Huber) else "classification"
        batch = problem.stream.sample().targets.shape[-1]
        features = problem.size // loss.outputs
    pooled = 1
    if isinstance(loss, TotalLoss):
        pooled = jax.tree.leaves(problem.stream.sample())[0].shape[2]
    return Scale(
        agents=problem.agent_count,
        rounds=problem.stream.rounds,
        dimension=problem.size,
        radius=_radius(problem.domain, problem.size),
        task=task,
        batch=batch,
        features=features,
        row_energy=features if row_energy is None else row_energy,
        pooled=pooled,
        constraints=getattr(problem, "constraint_count", 0),
    )


def _radius(domain: Domain, dimension: int) -> float:
    if isinstance(domain, Ball | L1Ball):
        return domain.radius
    if isinstance(domain, Box):
        widths = np.subtract(domain.high, domain.low) * np.ones(dimension)
        return float(np.linalg.norm(widths, axis=-1).max() / 2) or 1.0
    return 1.0 if isinstance(domain, Simplex) else math.inf
