"""Six sensors estimate one vector, and each knows a safety limit that the others do not."""

import jax.numpy as jnp
import numpy as np

import regretless as rl

random = np.random.default_rng(0)
rounds, agents = 5000, 6
readings = random.normal([1.0, 0.8, -0.5], 0.2, size=(rounds, agents, 3))
# Agent i must keep normals[i] · x below a limit that changes from round to round.
normals = np.broadcast_to(np.vstack([np.eye(3), -np.eye(3)]), readings.shape)
limits = random.uniform(0.6, 0.62, size=(rounds, agents))

problem = rl.ConstrainedProblem(
    lambda x, data: jnp.sum((x - data["reading"]) ** 2) / 2,
    rl.ArrayStream({"reading": readings, "normal": normals, "limit": limits}),
    constraints=lambda x, data: data["normal"] @ x - data["limit"],
    domain=rl.Ball(2.0),
    dimension=3,
)
result = rl.run(problem, rl.graphs.ring(agents), rl.ConstrainedSaddlePoint())

print("learned:              ", result.model.round(3))
print("best in hindsight:    ", result.optimum.x.round(3))
print(f"regret per round:      {result.network_regret / rounds:.4f}")
print(f"worst fit per round:   {result.clipped_fit.max() / rounds:.4f}")
