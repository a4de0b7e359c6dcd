"""Economic dispatch: generators meet a noisy demand at least cost, and share only a price."""

import numpy as np

import regretless as rl


def cost(output, hour):
    return hour["quadratic"] * output[0] ** 2 + hour["linear"] * output[0]


def shortfall(output, hour):
    """One generator's term. Only the sum over all generators has to be at most 0."""
    return hour["demand"] - output


random = np.random.default_rng(0)
hours, generators = 8000, 8
quadratic, linear, demand = np.broadcast_arrays(
    random.uniform(0.5, 2, generators),
    random.uniform(0, 1, generators),
    random.uniform(0.6, 1.2, generators) + 0.1 * random.normal(size=(hours, generators)),
)
capacity = random.uniform(0.6, 2.5, size=(generators, 1))

problem = rl.CoupledProblem(
    cost,
    rl.ArrayStream({"quadratic": quadratic, "linear": linear, "demand": demand}),
    constraints=shortfall,
    domain=rl.Box(0, capacity),
    dimension=1,
)
result = rl.run(problem, rl.graphs.ring(generators), rl.CoupledPrimalDual())

print(f"outputs           {result.model[:, 0].round(2)}")
print(f"best in hindsight {result.optimum.x[:, 0].round(2)}")
print(f"price {result.state.multipliers.mean():.2f}")
print(f"per hour: regret {result.regret / hours:.3f}, shortfall {result.fit / hours:.3f}")
