"""Your own loss: shops learn how much to stock, so as to run out on only one day in ten."""

import jax.numpy as jnp
import numpy as np

import regretless as rl


def pinball(x, day):
    shortfall = day["demand"] - x @ day["features"]
    return jnp.maximum(0.9 * shortfall, -0.1 * shortfall)


random = np.random.default_rng(0)
days, shops = 1000, 8
weather = random.normal(size=(days, shops))
features = np.stack([weather, np.ones_like(weather)], axis=-1)
demand = 3 + weather + random.exponential(size=(days, shops))

stream = rl.ArrayStream({"features": features, "demand": demand})
problem = rl.Problem(pinball, stream, dimension=2, domain=rl.Ball(10))
result = rl.run(problem, rl.graphs.ring(shops))

print(f"out of stock on {np.mean(demand > features @ result.model):.1%} of days")
print(f"learnt {result.model.round(2)}, best in hindsight {result.optimum.x.round(2)}")
