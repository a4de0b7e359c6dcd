"""Agents with decisions of their own, which a constraint on their sum ties together."""

from dataclasses import dataclass
from typing import ClassVar

from regretless.base.arrays import Tree
from regretless.problem.constrained import ProblemWithConstraints


@dataclass(frozen=True)
class CoupledProblem(ProblemWithConstraints):
    """Minimise Σ_t Σ_i f_it(x_i), subject to Σ_i h_it(x_i) ≤ 0 on average over the rounds.

    Each agent has its own decision, so the agents are not meant to agree. A run's `model` holds
    all of them, as [agents, dimension].

    Args:
        loss: an agent's cost, as in `Problem`.
        stream: each agent's data of each round, which may hold its own constants too.
        constraints: h, a JAX function of (x, one agent's data of one round) that returns the
            agent's term of each constraint, or a list of such functions.
        domain: the set that each decision must lie in. A `Box` may have a row for each agent.
        dimension: the length of one agent's x, unless the stream holds `Rows`.
        gradient_noise: the standard deviation of Gaussian noise added to the cost's gradients.
        like: an example of a decision that is a pytree, in place of `dimension`.

    Raises:
        InputError: if the parts do not fit each other, or JAX cannot compile a function.

    Examples:
        >>> demand = rl.ArrayStream(np.ones((50, 2)))  # rounds, agents
        >>> problem = rl.CoupledProblem(
        ...     lambda x, demand: x @ x,
        ...     demand,
        ...     constraints=lambda x, demand: demand - x,
        ...     domain=rl.Box(0, [[0.5], [3.0]]),
        ...     dimension=1,
        ... )
        >>> rl.coupled_optimum(problem).x.round(3).tolist()
        [[0.5], [1.5]]
    """

    kind: ClassVar[str] = "coupled"

    def assemble(self, decisions: Tree) -> Tree:
        return decisions
