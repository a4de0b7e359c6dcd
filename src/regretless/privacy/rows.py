"""Privacy for each row over the whole run: noise is added once, where the data enters."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from regretless.base.arrays import Tree
from regretless.base.errors import InputError, require_count, require_positive
from regretless.base.settings import Settings
from regretless.privacy.clipping import clipped, clipped_linear_sum, equal_share, without_repeats
from regretless.privacy.guarantee import Guarantee, outside_the_guarantee
from regretless.privacy.guard import Guard, Moment, Privacy, Usage
from regretless.privacy.mechanisms import (
    GAUSSIAN,
    LAPLACE,
    Mechanism,
    gaussian_epsilon,
    gaussian_scale,
)
from regretless.privacy.noise import NoiseSource, noise_source
from regretless.problem.losses import LinearLoss, has_rows
from regretless.problem.problem import BaseProblem
from regretless.problem.rows import Rows, SparseFeatures


@dataclass(frozen=True)
class RowPrivacy(Settings, Privacy):
    """Make a whole run (ε, δ)-differentially private for the replacement of any one row.

    Each row's gradient is clipped to `clip`, and noise is added to the batch's sum: Laplace noise
    and the ℓ1 norm without `delta`, Gaussian noise and the ℓ2 norm with it. Nothing else may read
    the rows, so all states, messages and models are covered.

    Args:
        epsilon: ε for the whole run. Smaller is more private.
        delta: δ for the whole run, well below 1 / rows. None gives pure ε.
        clip: the largest norm that one row's gradient may have.
        passes: the most times that one row occurs in the stream. The run cannot tell.

    Raises:
        InputError: if a number is out of range.

    Examples:
        >>> features = np.random.default_rng(0).normal(size=(800, 3))
        >>> rows = rl.deal(features, np.sign(features[:, 0]), agents=4, batch=50)
        >>> problem, privacy = rl.Problem(rl.Logistic(), rows), rl.RowPrivacy(1.0, 1e-5)
        >>> print(rl.run(problem, rl.graphs.ring(4), privacy=privacy, measures=[]).privacy)
        ε = 1, δ = 1e-05 for the whole run, per row, covering all messages, states and models
    """

    epsilon: float
    delta: float | None = None
    _: KW_ONLY
    clip: float = 1.0
    passes: int = 1

    def __post_init__(self) -> None:
        require_positive("epsilon", self.epsilon)
        if self.delta is not None and not (isinstance(self.delta, float) and 0 < self.delta < 1):
            raise InputError(
                f"delta must be above 0 and below 1, not {self.delta!r}; leave it out for pure ε"
            )
        require_positive("clip", self.clip)
        require_count("passes", self.passes)

    @property
    def mechanism(self) -> Mechanism:
        return LAPLACE if self.delta is None else GAUSSIAN

    def noise_scale(self, gradients: int = 1) -> float:
        """Return the scale of the noise on a batch's sum, for so many gradients a round."""
        sensitivity, releases = 2 * self.clip, gradients * self.passes
        if self.delta is None:
            return sensitivity * releases / self.epsilon
        # k Gaussian releases are exactly as private as one with √k times the sensitivity.
        return sensitivity * math.sqrt(releases) * gaussian_scale(self.epsilon, self.delta)

    def guard(self, problem: BaseProblem, usage: Usage, seed: int | None) -> Guard:
        if not isinstance(problem.stream.sample(), Rows):
            raise InputError(
                "privacy per row must tell the rows apart: give the stream features and targets, "
                "as in ArrayStream(features, targets) or Rows(features, targets)"
            )
        return RowGuard(
            clip=self.clip,
            scale=self.noise_scale(_gradients_per_round(usage)),
            gaussian=self.mechanism is GAUSSIAN,
            source=noise_source(problem.agent_count, seed),
        )

    def account(
        self, problem: BaseProblem, usage: Usage, rounds: int, seed: int | None
    ) -> Guarantee:
        gradients = _gradients_per_round(usage)
        return Guarantee(
            epsilon=float(self.epsilon),
            delta=float(self.delta or 0),
            unit="row",
            covers="all messages, states and models",
            mechanism=self.mechanism.name,
            epsilon_per_round=self._epsilon_per_pass(),
            noise_scale=float(self.noise_scale(gradients)),
            clip=float(self.clip),
            releases=int(gradients * self.passes),
            seeded=seed is not None,
            outside=outside_the_guarantee(
                "other runs on the same rows, whose ε adds to this one", seeded=seed is not None
            ),
        )

    def _epsilon_per_pass(self) -> float:
        if self.delta is None or self.passes == 1:
            return float(self.epsilon / self.passes)
        scale = gaussian_scale(self.epsilon, self.delta) * math.sqrt(self.passes)
        return gaussian_epsilon(scale, self.delta)


def _gradients_per_round(usage: Usage) -> int:
    if math.isinf(usage.gradients):
        raise InputError(
            f"{usage.algorithm.label} takes a number of gradients per round that is not known "
            "before the run, so its privacy cost is unbounded; call now.gradient directly, or in "
            "now.repeat with a fixed count"
        )
    return max(int(usage.gradients), 1)


@dataclass(frozen=True)
class RowGuard(Guard):
    clip: float
    scale: float
    gaussian: bool
    source: NoiseSource

    @property
    def _mechanism(self) -> Mechanism:
        return GAUSSIAN if self.gaussian else LAPLACE

    def readable(self, data: Tree) -> Tree:
        return Withheld()

    def gradients(self, problem: BaseProblem, decisions: Tree, data: Rows, at: Moment) -> Tree:
        owned = problem.gradient_mask(at.agents)
        sums = self._clipped_sums(problem, decisions, data, at.agents)
        noise = self.source.like(sums, self._mechanism, at)

        def released(total: Array, noise: Array, penalty: Array) -> Array:
            mean: Array = (total + self.scale * noise) / self._divisor(data, total.shape[-1])
            return (mean + penalty) * owned * jnp.expand_dims(has_rows(data), -1)

        return jax.tree.map(released, sums, noise, _penalty_gradients(problem, decisions))

    def _divisor(self, data: Rows, dimension: int) -> Array | int:
        """Return the batch sizes, except that a short batch may not magnify its noise or few rows.

        Leftover rows would otherwise end a run with its largest and blindest step.
        """
        full: int = data.targets.shape[-1]
        if data.mask is None:
            return full
        rows = jnp.sum(data.mask > 0, axis=-1, keepdims=True, dtype=data.mask.dtype)
        noise_in_rows = self.scale * self._mechanism.deviation * math.sqrt(dimension) / self.clip
        return jnp.where(2 * rows < full, full, jnp.clip(noise_in_rows, rows, full))

    def _clipped_sums(
        self, problem: BaseProblem, decisions: Tree, data: Rows, agents: Array
    ) -> Tree:
        loss, norm = getattr(problem, "objective", None), self._mechanism.norm
        if not isinstance(loss, LinearLoss):
            return self._sums_row_by_row(problem, decisions, data, agents)
        if isinstance(data.features, SparseFeatures):
            data = data._replace(features=without_repeats(data.features))
        owned = jnp.broadcast_to(problem.gradient_mask(agents), decisions.shape) > 0
        one_agent = partial(clipped_linear_sum, loss, clip=self.clip, norm=norm)
        if problem.kind == "shared":
            batch = jax.tree.map(lambda part: part[0], data)
            return jax.vmap(one_agent, in_axes=(0, None, 0))(decisions, batch, owned)
        return jax.vmap(one_agent)(decisions, data, owned)

    def _sums_row_by_row(
        self, problem: BaseProblem, decisions: Tree, data: Rows, agents: Array
    ) -> Tree:
        """Differentiate a user's loss on batches of one row, so that it cannot mix rows up."""
        penalties, owned = _penalty_gradients(problem, decisions), problem.gradient_mask(agents)
        norm = self._mechanism.norm
        bound = self.clip * equal_share(problem, norm)
        clip_each = jax.vmap(partial(clipped, bound=bound, norm=norm))

        def one_row(row: Rows) -> Tree:
            whole = problem.gradients(decisions, jax.tree.map(lambda a: a[:, None], row), agents)
            fits = clip_each(jax.tree.map(lambda a, b: (a - b) * owned, whole, penalties))
            real = True if row.mask is None else row.mask[:, None] > 0
            return jax.tree.map(lambda part: jnp.where(real, part, 0), fits)

        return jax.tree.map(lambda part: part.sum(axis=0), jax.vmap(one_row, in_axes=1)(data))


def _penalty_gradients(problem: BaseProblem, decisions: Tree) -> Tree:
    """Return the l1 and l2 terms' gradients, which read no data and need no clip."""
    loss = getattr(problem, "objective", None)
    return jax.tree.map(lambda x: 0.0 if loss is None else loss.penalty_gradient(x), decisions)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Withheld:
    """Stands in for the data. It holds nothing: it can be passed on, but not looked into."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "under privacy, rows may be read only through gradients, but the method or a "
            "constraint reads them directly; use one that does not, such as gossip_adagrad"
        )

    __getitem__ = __iter__ = __len__ = __array__ = _refuse

    def __getattr__(self, name: str) -> NoReturn:
        if name in Rows._fields or name in ("_replace", "_asdict"):
            self._refuse()
        raise AttributeError(name)
