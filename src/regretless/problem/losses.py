"""The loss of one agent in one round: built in for rows, or any JAX function."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.base.arrays import Floats, Tree
from regretless.base.errors import InputError, require_count, require_non_negative, require_positive
from regretless.base.settings import Settings
from regretless.problem.rows import Entries, Rows, SparseFeatures
from regretless.problem.structure import Structure


def l1_norm(x: Array) -> Array:
    """Return ‖x‖₁ with slope 0 at 0, where JAX's `abs` has slope 1.

    Args:
        x: an array of any shape.

    Returns:
        The sum of the entries' sizes.

    Examples:
        >>> float(rl.l1_norm(jnp.array([1.0, -2.0])))
        3.0
    """
    return jnp.sum(x * jnp.sign(x))


@dataclass(frozen=True, kw_only=True)
class Loss(Settings, ABC):
    """f(x) = (fit to one agent's data of one round) + l1 ‖x‖₁ + (l2 / 2) ‖x‖²."""

    l1: float = 0.0
    l2: float = 0.0
    penalties: tuple[bool, bool] = field(init=False, repr=False, default=(False, False))
    """Which of the two terms are present, so that compiled code can leave out the others."""

    def __post_init__(self) -> None:
        require_non_negative("l1", self.l1)
        require_non_negative("l2", self.l2)
        object.__setattr__(self, "penalties", (bool(self.l1 > 0), bool(self.l2 > 0)))

    @abstractmethod
    def fit(self, x: Array, data: Tree) -> Array:
        """Return the part of the loss that reads data."""

    def fit_gradient(self, x: Array, data: Tree) -> Array:
        gradient: Array = jax.grad(self.fit)(x, data)
        return gradient

    def penalty(self, x: Array) -> Array | float:
        has_l1, has_l2 = self.penalties
        lasso = self.l1 * l1_norm(x) if has_l1 else 0.0
        return lasso + 0.5 * self.l2 * jnp.sum(x * x) if has_l2 else lasso

    def penalty_gradient(self, x: Array) -> Array | float:
        has_l1, has_l2 = self.penalties
        lasso = self.l1 * jnp.sign(x) if has_l1 else 0.0
        return lasso + self.l2 * x if has_l2 else lasso

    def __call__(self, x: Array, data: Tree) -> Array:
        return self.fit(x, data) + has_rows(data) * self.penalty(x)

    def gradient(self, x: Array, data: Tree) -> Array:
        if not any(self.penalties):
            return self.fit_gradient(x, data)
        return self.fit_gradient(x, data) + has_rows(data) * self.penalty_gradient(x)

    def totals(self, decisions: Array, data: Tree) -> Array:
        """Return each of some decisions' loss summed over all agents in one round's data."""
        on_everyone = jax.vmap(self, in_axes=(None, 0))
        return jax.vmap(lambda x: jnp.sum(on_everyone(x, data)))(decisions)


def has_rows(data: Tree) -> Array | float:
    """Return 0 for a batch that is all padding, which carries no loss and no penalty, else 1."""
    if isinstance(data, Rows) and data.mask is not None:
        return jnp.max(data.mask, axis=-1)
    return 1.0


def row_weights(rows: Rows) -> Array:
    """Return each row's share of its batch's loss."""
    if rows.mask is None:
        return jnp.full(rows.targets.shape, 1 / rows.targets.shape[-1], rows.targets.dtype)
    weights: Array = rows.mask / jnp.maximum(jnp.sum(rows.mask, axis=-1, keepdims=True), 1)
    return weights


@dataclass(frozen=True)
class CustomLoss(Loss):
    """A user's function of (x, one agent's data of one round), differentiated by JAX."""

    function: Callable[[Tree, Tree], Array]
    structure: Structure | None = field(default=None, repr=False)

    def fit(self, x: Array, data: Tree) -> Array:
        return self.function(x if self.structure is None else self.structure(x), data)


@dataclass(frozen=True)
class LinearLoss(Loss):
    """The mean over a batch of a loss of each row's scores, which are linear in x."""

    name: ClassVar[str]

    @property
    def outputs(self) -> int:
        """Scores per row. x holds one block of weights for each, end to end."""
        return 1

    @abstractmethod
    def row_losses(self, scores: Array, targets: Array) -> Array:
        """Map scores [..., outputs] and targets [...] to losses [...]."""

    @abstractmethod
    def slopes(self, scores: Array, targets: Array) -> Array:
        """Return the derivative of `row_losses` in the scores, [..., outputs]."""

    def check_targets(self, targets: Floats) -> None:
        """Refuse targets that this loss cannot read."""

    def scores(self, x: Array, features: Array | SparseFeatures | Entries) -> Array:
        """Return the scores of a batch, [batch, outputs]."""
        weights = jnp.asarray(x).reshape(self.outputs, -1)
        if isinstance(features, Entries):
            terms = weights[:, features.indices] * features.values
            return jax.ops.segment_sum(terms.T, features.rows, len(features.batch))
        if isinstance(features, SparseFeatures):
            return jnp.sum(weights[:, features.indices] * features.values, axis=-1).T
        if self._fuses(features):
            return jnp.sum(features[:, None, :] * weights, axis=-1)
        return features @ weights.T

    def combine(
        self, slopes: Array, features: Array | SparseFeatures | Entries, size: int
    ) -> Array:
        """Return Σ over rows of slope ⊗ features: the transpose of `scores`, of length `size`."""
        if isinstance(features, Entries):
            empty = jnp.zeros((self.outputs, size // self.outputs), slopes.dtype)
            terms = slopes[features.rows].T * features.values
            return empty.at[:, features.indices].add(terms).ravel()
        if isinstance(features, SparseFeatures):
            empty = jnp.zeros((self.outputs, size // self.outputs), slopes.dtype)
            terms = slopes.T[:, :, None] * features.values
            return empty.at[:, features.indices].add(terms).ravel()
        if self._fuses(features):
            return jnp.sum(slopes[:, :, None] * features[:, None, :], axis=0).ravel()
        return (slopes.T @ features).ravel()

    def _fuses(self, features: Array) -> bool:
        # With one row, a product and a sum fuse with their neighbours; a matrix product does not.
        return features.shape[0] == 1

    def fit(self, x: Array, data: Rows) -> Array:
        losses = self.row_losses(self.scores(x, data.features), data.targets)
        return jnp.sum(losses * row_weights(data))

    def fit_gradient(self, x: Array, data: Rows) -> Array:
        slopes = self.slopes(self.scores(x, data.features), data.targets)
        return self.combine(slopes * row_weights(data)[:, None], data.features, x.size)

    def totals(self, decisions: Array, data: Rows) -> Array:
        features = jax.tree.map(lambda part: part.reshape(-1, part.shape[-1]), data.features)
        if isinstance(features, SparseFeatures):
            scores = jax.vmap(self.scores, in_axes=(0, None), out_axes=1)(decisions, features)
        else:
            weights = decisions.reshape(len(decisions), self.outputs, -1)
            scores = jnp.einsum("rf,sof->rso", features, weights)
        losses = self.row_losses(scores, data.targets.reshape(-1, 1))
        fits = jnp.sum(losses * row_weights(data).reshape(-1, 1), axis=0)
        if not any(self.penalties):
            return fits
        batches = jnp.sum(jnp.broadcast_to(has_rows(data), data.targets.shape[:1]))
        return fits + batches * jax.vmap(self.penalty)(decisions)


@dataclass(frozen=True)
class Squared(LinearLoss):
    """The loss ½ (s − b)², for a row a with score s = a·x and target b.

    A batch's loss is the mean over its rows, plus the penalties.

    Args:
        l1: the weight of the penalty l1 ‖x‖₁.
        l2: the weight of the penalty (l2 / 2) ‖x‖².

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rows = rl.Rows(jnp.array([[1.0]]), jnp.array([4.0]))
        >>> round(float(rl.Squared()(jnp.array([1.0]), rows)), 3)
        4.5
    """

    name = "squared"

    def row_losses(self, scores: Array, targets: Array) -> Array:
        return 0.5 * (scores[..., 0] - targets) ** 2

    def slopes(self, scores: Array, targets: Array) -> Array:
        return scores - targets[..., None]


@dataclass(frozen=True)
class Huber(LinearLoss):
    """The loss ½ (s − b)² while |s − b| ≤ delta, and linear beyond, for score s and target b.

    A batch's loss is the mean over its rows, plus the penalties.

    Args:
        delta: the error at which the loss turns linear.
        l1: the weight of the penalty l1 ‖x‖₁.
        l2: the weight of the penalty (l2 / 2) ‖x‖².

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rows = rl.Rows(jnp.array([[1.0]]), jnp.array([4.0]))
        >>> round(float(rl.Huber(1.0)(jnp.array([1.0]), rows)), 3)
        2.5
    """

    name = "huber"
    delta: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("delta", self.delta)

    def row_losses(self, scores: Array, targets: Array) -> Array:
        error = jnp.abs(scores[..., 0] - targets)
        linear = self.delta * (error - 0.5 * self.delta)
        return jnp.where(error <= self.delta, 0.5 * (scores[..., 0] - targets) ** 2, linear)

    def slopes(self, scores: Array, targets: Array) -> Array:
        return jnp.clip(scores - targets[..., None], -self.delta, self.delta)


@dataclass(frozen=True)
class MarginLoss(LinearLoss):
    """A loss for two classes, with targets −1 and +1."""

    def check_targets(self, targets: Floats) -> None:
        wrong = targets[np.abs(targets) != 1]
        if wrong.size:
            raise InputError(f"the {self.name} loss needs targets of -1 and +1, not {wrong[0]:g}")


@dataclass(frozen=True)
class Logistic(MarginLoss):
    """The loss log(1 + exp(−b s)), for score s and target b = ±1.

    A batch's loss is the mean over its rows, plus the penalties.

    Args:
        l1: the weight of the penalty l1 ‖x‖₁.
        l2: the weight of the penalty (l2 / 2) ‖x‖².

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rows = rl.Rows(jnp.array([[1.0]]), jnp.array([1.0]))
        >>> round(float(rl.Logistic()(jnp.array([0.0]), rows)), 3)
        0.693
    """

    name = "logistic"

    def row_losses(self, scores: Array, targets: Array) -> Array:
        return jax.nn.softplus(-targets * scores[..., 0])

    def slopes(self, scores: Array, targets: Array) -> Array:
        return -targets[..., None] * jax.nn.sigmoid(-targets[..., None] * scores)


@dataclass(frozen=True)
class Hinge(MarginLoss):
    """The loss max(0, 1 − b s), for score s and target b = ±1, with slope 0 at the kink.

    A batch's loss is the mean over its rows, plus the penalties.

    Args:
        l1: the weight of the penalty l1 ‖x‖₁.
        l2: the weight of the penalty (l2 / 2) ‖x‖².

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rows = rl.Rows(jnp.array([[1.0]]), jnp.array([1.0]))
        >>> round(float(rl.Hinge()(jnp.array([0.25]), rows)), 3)
        0.75
    """

    name = "hinge"

    def row_losses(self, scores: Array, targets: Array) -> Array:
        losses: Array = jax.nn.relu(1 - targets * scores[..., 0])
        return losses

    def slopes(self, scores: Array, targets: Array) -> Array:
        return jnp.where(targets[..., None] * scores < 1, -targets[..., None], 0)


@dataclass(frozen=True)
class Softmax(LinearLoss):
    """Cross-entropy, with targets 0 … classes − 1. x holds each class's weights in turn.

    A batch's loss is the mean over its rows, plus the penalties.

    Args:
        classes: the number of classes, at least 2.
        l1: the weight of the penalty l1 ‖x‖₁.
        l2: the weight of the penalty (l2 / 2) ‖x‖².

    Raises:
        InputError: if a setting is out of range.

    Examples:
        >>> rows = rl.Rows(jnp.array([[1.0]]), jnp.array([2.0]))
        >>> round(float(rl.Softmax(3)(jnp.array([0.0, 0.0, 0.0]), rows)), 3)
        1.099
    """

    name = "softmax"
    classes: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("classes", self.classes, least=2)

    @property
    def outputs(self) -> int:
        return self.classes

    def _is_target(self, targets: Array) -> Array:
        return targets[..., None] == jnp.arange(self.classes)

    def row_losses(self, scores: Array, targets: Array) -> Array:
        right = jnp.sum(jnp.where(self._is_target(targets), scores, 0), axis=-1)
        return jax.nn.logsumexp(scores, axis=-1) - right

    def slopes(self, scores: Array, targets: Array) -> Array:
        return jax.nn.softmax(scores, axis=-1) - self._is_target(targets)

    def check_targets(self, targets: Floats) -> None:
        wrong = targets[~np.isin(targets, np.arange(self.classes))]
        if wrong.size:
            raise InputError(
                f"the softmax loss needs targets 0 to {self.classes - 1}, not {wrong[0]:g}"
            )


LOSSES: dict[str, type[LinearLoss]] = {
    loss.name: loss for loss in (Squared, Huber, Logistic, Hinge, Softmax)
}
