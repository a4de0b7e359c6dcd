"""Agents train a small neural net together, with any Optax optimiser. Needs `pip install optax`."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import optax

import regretless as rl


@dataclass(frozen=True)
class GossipOptax(rl.Algorithm):
    """Each agent takes its optimiser's step, and then averages with its neighbours."""

    optimiser: optax.GradientTransformation

    def init(self, x, network):
        return rl.State(x=x, memory=jax.vmap(self.optimiser.init)(x))

    def update(self, state, now):
        gradient = now.gradient(state.x)
        step, memory = jax.vmap(self.optimiser.update)(gradient, state.memory, state.x)
        return rl.State(x=now.network.mix(state.x + step), memory=memory)


def predict(net, features):
    return jnp.tanh(features @ net["hidden"] + net["bias"]) @ net["output"]


def loss(net, rows):
    return jnp.mean((predict(net, rows.features) - rows.targets) ** 2)


def truth(features):
    return np.sin(2 * features[..., 0]) * features[..., 1]


random = np.random.default_rng(0)
features = random.uniform(-1.5, 1.5, size=(600, 6, 16, 2))  # rounds, agents, batch, features
problem = rl.Problem(loss, rl.ArrayStream(features, truth(features)))
net = {
    "hidden": random.normal(size=(2, 16)),
    "bias": random.normal(size=16),
    "output": np.zeros(16),
}

method = GossipOptax(optax.adam(optax.cosine_decay_schedule(0.05, 600)))
result = rl.run(problem, rl.graphs.ring(6), method, start=net, measures=["loss", "gradient_norm"])

fresh = random.uniform(-1.5, 1.5, size=(1000, 2))
error = np.mean((predict(result.model, fresh) - truth(fresh)) ** 2)
print(f"R² on fresh rows: {1 - error / truth(fresh).var():.3f}")
print(f"gradient norm: from {result.curves['gradient_norm'][0]:.3f} to {result.gradient_norm:.4f}")
