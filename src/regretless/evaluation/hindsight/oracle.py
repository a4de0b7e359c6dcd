"""The total of any JAX loss and one of its subgradients, a pass at a time."""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Tree
from regretless.base.precision import cast_floats
from regretless.evaluation.hindsight.reading import Replay
from regretless.evaluation.hindsight.regulariser import Regulariser, is_built_in
from regretless.problem.losses import Loss, has_rows
from regretless.problem.problem import Problem
from regretless.runtime.process_group import ProcessGroup


class Oracle:
    """Splits the total loss into a `regulariser` and a function that is only evaluated."""

    def __init__(self, problem: Problem, group: ProcessGroup) -> None:
        self._loss, self._group = problem.objective, group
        self._chunks = Replay(problem, group, _on_device, _bytes)
        counts = np.zeros(2)
        for chunk in self._chunks:
            counts += _batches(chunk), _bytes(chunk) / 8
        self.batches, self.entries = map(float, group.sum(counts))
        l1, l2 = self.batches * self._loss.l1, self.batches * self._loss.l2
        # A user's domain cannot be projected on together with the l1 term.
        self._own_l1 = 0.0 if is_built_in(problem.domain) else l1
        self.regulariser = Regulariser(problem.domain, l1 - self._own_l1, l2)

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        total = np.zeros(len(x) + 1)
        for chunk in self._chunks:
            total += np.asarray(_fit_and_gradient(self._loss, x, chunk))
        total = self._group.sum(total)
        lasso = self._own_l1 * np.sign(x)
        return float(total[0] + lasso @ x), total[1:] + lasso


def _on_device(chunks: Iterator[Tree]) -> Iterator[Tree]:
    return (jax.device_put(cast_floats(chunk, np.float64)) for chunk in chunks)


def _bytes(chunk: Tree) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(chunk))


def _batches(chunk: Tree) -> float:
    front = jax.tree.leaves(chunk)[0].shape[:2]
    return float(np.broadcast_to(np.asarray(has_rows(chunk)), front).sum())


@jax.jit
def _fit_and_gradient(loss: Loss, x: Array, chunk: Tree) -> Array:
    def total(x: Array) -> Array:
        return jnp.sum(jax.vmap(jax.vmap(partial(loss.fit, x)))(chunk))

    value, gradient = jax.value_and_grad(total)(x)
    return jnp.concatenate([value[None], gradient])
