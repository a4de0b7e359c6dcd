"""Write a method, check it, and compare it with a built-in one."""

from dataclasses import dataclass

import jax.numpy as jnp

import regretless as rl


@dataclass(frozen=True)
class HeavyBall(rl.Algorithm):
    """Gossip, then step along a running mean of the gradients."""

    step: rl.Schedule = rl.Step(0.2)
    momentum: float = 0.8

    def init(self, x, network):
        return rl.State(x=x, velocity=jnp.zeros_like(x))

    def update(self, state, now):
        velocity = self.momentum * state.velocity + (1 - self.momentum) * now.gradient(state.x)
        x = now.network.mix(state.x) - self.step(now.t) * velocity
        return rl.State(x=now.domain.project(x), velocity=velocity)


if __name__ == "__main__":
    print("passed:", ", ".join(rl.check_algorithm(HeavyBall())))
    problem = rl.Problem(
        rl.Squared(), rl.drifting_target(agents=10, rounds=2000, dimension=5, drift=0)
    )
    network = rl.graphs.ring(10).with_faults(drop=0.1)
    for method in (HeavyBall(), rl.GradientDescent(rl.Step(0.2))):
        print(f"{method.label}: regret {rl.run(problem, network, method).network_regret:.1f}")
