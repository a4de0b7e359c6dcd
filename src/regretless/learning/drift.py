"""Serving a model while a stream goes on: following a change, and scoring what was served."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import Algorithm, Needs, State
from regretless.algorithms.core.messages import Accumulator, Exact
from regretless.algorithms.core.round import Neighbours, Round
from regretless.algorithms.gossip_adagrad import GossipAdaGrad
from regretless.base.arrays import Floats
from regretless.problem.domains import Box, Domain, WholeSpace

_FORGETTING = (0.0, 0.001, 0.01, 0.1)
"""The share of its accumulators that each copy forgets in a round."""
_DISCOUNT = 0.995
_CLEAR_LEAD = 1.0
_EXPERTS = len(_FORGETTING) + 1
OWN = "own_"
"""How the names begin of the arrays that a site keeps to itself."""


class _Copies(NamedTuple):
    """Copies of AdaGrad that forget at different rates, and a tail average of the first."""

    x: Array
    """[agents, copies, dimension]."""
    squares: Array
    average: Array

    @property
    def experts(self) -> Array:
        return jnp.concatenate([self.average[:, None], self.x], axis=1)

    def moved(
        self, gradients: Array, method: GossipAdaGrad, now: Round, domain: Domain
    ) -> tuple[Array, Array]:
        rates = jnp.array(_FORGETTING, self.x.dtype)[:, None]
        squares = (1 - rates * now.has_rows[:, None, None]) * self.squares + gradients**2
        metric = squares
        if not isinstance(domain, WholeSpace | Box):
            metric = jnp.mean(squares, axis=-1, keepdims=True)
        # A copy that remembers only 1 / rate rounds takes the step of a run of that length.
        ages = jnp.minimum(now.t, 1 / jnp.maximum(rates, 1e-12))
        steps = jax.vmap(jax.vmap(method.step))(ages)
        return domain.project(self.x - steps * gradients / jnp.sqrt(metric + 1e-20)), squares

    def averaged(self, x: Array, method: GossipAdaGrad, now: Round) -> Array:
        share = (method.recency + 1) / (now.t + method.recency)
        return self.average + share * (x[:, 0] - self.average)


def _on_own_rows(function: Any, models: Array, now: Round) -> Array:
    """Apply a function of (x, an agent's rows) to [agents, models, dimension]."""
    values: Array = jax.vmap(jax.vmap(function, in_axes=(0, None)))(models, now.data)
    return values


def _discounted(record: Array, experts: Array, now: Round) -> Array:
    """Add this round to each expert's discounted loss. The last entry counts the rounds."""
    active = now.has_rows[:, None]
    losses = _on_own_rows(now.problem.objective.fit, experts, now)
    return (1 - (1 - _DISCOUNT) * active) * record + jnp.concatenate([losses, active], axis=1)


def _blend(experts: Array, record: Array, regression: bool) -> Array:
    """Weigh experts by the exponential of their loss: for a regression, in units of its noise.

    The first is served as it is, until another is clearly ahead.
    """
    losses, rounds = record[:, :-1], record[:, -1:]
    if regression:
        losses = losses * rounds / (2 * jnp.abs(losses).min(axis=1, keepdims=True) + 1e-12)
    blend = jnp.einsum("ae,aep->ap", jax.nn.softmax(-losses, axis=1), experts)
    overtaken = losses[:, :1] > losses.min(axis=1, keepdims=True) + _CLEAR_LEAD
    return jnp.where(overtaken, blend, experts[:, 0])


@dataclass(frozen=True)
class Forgetting(GossipAdaGrad):
    """Gossip AdaGrad beside copies of it that forget, of which the lately best are served.

    The decisions are those of the plain method. The model blends its tail average and every
    copy by the exponential of their discounted losses, which are gossiped with the weights.
    """

    regression: bool = False

    @property
    def label(self) -> str:
        return GossipAdaGrad.name

    def init(self, x: Array, network: Neighbours) -> State:
        fast = jnp.repeat(x[:, None], len(_FORGETTING) - 1, axis=1)
        record = jnp.zeros((len(x), _EXPERTS + 1), x.dtype)
        return super().init(x, network).replace(fast_x=fast, fast_squares=0 * fast, record=record)

    @staticmethod
    def _copies(state: State) -> _Copies:
        pairs = (state.x, state.fast_x), (state.squares, state.fast_squares)
        x, squares = (jnp.concatenate([first[:, None], rest], axis=1) for first, rest in pairs)
        return _Copies(x, squares, state.average)

    def update(self, state: State, now: Round) -> State:
        copies = self._copies(state)
        record = _discounted(state.record, copies.experts, now)
        gradients = _on_own_rows(now.problem.objective.gradient, copies.x, now)
        x, squares = copies.moved(gradients, self, now, now.domain)
        x, squares, record = now.network.mix((x, Accumulator(squares), Exact(record)))
        if not now.network.averages:
            x = now.domain.project(x)
        return State(
            x=x[:, 0],
            squares=squares[:, 0],
            average=copies.averaged(x, self, now),
            fast_x=x[:, 1:],
            fast_squares=squares[:, 1:],
            record=record,
        )

    def model(self, state: State) -> Array:
        return _blend(self._copies(state).experts, state.record, self.regression)


@dataclass(frozen=True)
class Serving(Algorithm):
    """A method, with the test-then-train score of the model that each site serves.

    With `own_parts`, each site also learns an own part online, by the copies of `Forgetting` on
    what the shared model gets wrong. It is served as far as it has lately done better than none.
    """

    method: Algorithm
    task: str
    own_parts: bool = False

    @property
    def needs(self) -> Needs:
        return self.method.needs

    @property
    def label(self) -> str:
        return self.method.label

    def init(self, x: Array, network: Neighbours) -> State:
        state = self.method.init(x, network).replace(own_tally=jnp.zeros((len(x), 5), x.dtype))
        if not self.own_parts:
            return state
        copies = jnp.zeros((len(x), len(_FORGETTING), x.shape[1]), x.dtype)
        record = jnp.zeros((len(x), _EXPERTS + 2), x.dtype)
        return state.replace(own_x=copies, own_squares=copies, own_average=0 * x, own_record=record)

    @staticmethod
    def _inner(state: State) -> State:
        return State(**{name: part for name, part in vars(state).items() if name not in _SERVING})

    def update(self, state: State, now: Round) -> State:
        tally_rows = jax.vmap(partial(tally_of, now.problem.objective, self.task))
        tally = tally_rows(self.site_model(state), now.data)
        new = self.method.update(self._inner(state), now).replace(own_tally=state.own_tally + tally)
        if not self.own_parts:
            return new
        assert isinstance(self.method, GossipAdaGrad)
        copies = _Copies(state.own_x, state.own_squares, state.own_average)
        shared = self.model(state)[:, None]
        gradients = _on_own_rows(now.problem.objective.gradient, shared + copies.x, now)
        x, squares = copies.moved(gradients, self.method, now, WholeSpace())
        return new.replace(
            own_x=x,
            own_squares=squares,
            own_average=copies.averaged(x, self.method, now),
            own_record=_discounted(state.own_record, shared + self._own_experts(state), now),
        )

    @staticmethod
    def _own_experts(state: State) -> Array:
        experts = _Copies(state.own_x, state.own_squares, state.own_average).experts
        return jnp.concatenate([jnp.zeros_like(experts[:, :1]), experts], axis=1)

    def decision(self, state: State) -> Any:
        return self.method.decision(self._inner(state))

    def model(self, state: State) -> Any:
        return self.method.model(self._inner(state))

    def site_model(self, state: State) -> Any:
        """Return the model that each site serves for its own rows."""
        model = getattr(self.method, "site_model", self.method.model)(self._inner(state))
        if not self.own_parts:
            return model
        return model + _blend(self._own_experts(state), state.own_record, self.task == "regression")


_SERVING = ("own_tally", "own_x", "own_squares", "own_average", "own_record")
STREAM_ARRAYS = (*_SERVING, "fast_x", "fast_squares", "record")


def wrappers_of(method: Algorithm) -> dict[str, Any]:
    """Return the settings that every method has, which say how it exchanges messages."""
    return {"gossip_steps": method.gossip_steps, **method.wrappers._asdict()}


def without_wrappers(method: Algorithm) -> Algorithm:
    """Return a method for agents that exchange nothing, or nothing that could go wrong."""
    plain = {name: None for name in ("compress", "robust") if getattr(method.wrappers, name)}
    return dataclasses.replace(method, **plain)  # type: ignore[arg-type]


def follows_drift(method: Algorithm) -> bool:
    return type(method) is GossipAdaGrad and method.wrappers.bandit is None


def for_stream(method: Algorithm, task: str, *, own_parts: bool) -> Serving:
    """Return a settled method as it runs on a stream. Only the default one gains copies."""
    follows = follows_drift(method)
    if follows:
        settings = {each.name: getattr(method, each.name) for each in dataclasses.fields(method)}
        method = Forgetting(**settings, regression=task == "regression")
    return Serving(method, task, own_parts=own_parts and follows, **wrappers_of(method))


def starting_copies(state: dict[str, Any], own_parts: Floats | None) -> dict[str, Any]:
    """Return the arrays that a stream adds to a plain state, so that it serves the same model."""

    def repeated(array: Floats, copies: int) -> Floats:
        return np.repeat(array[:, None], copies, axis=1)

    def record(experts: int, best: int) -> Floats:
        # As if the saved model had been somewhat the best over a full memory of rounds.
        losses = np.where(np.arange(experts) == best, 1.0, 6.0)
        return np.tile(np.append(losses, 2.0), (len(state["x"]), 1))

    copies = len(_FORGETTING)
    added = {f"fast_{name}": repeated(state[name], copies - 1) for name in ("x", "squares")}
    added["record"] = record(_EXPERTS, 0)
    if own_parts is not None:
        added |= {"own_x": repeated(own_parts, copies), "own_average": own_parts}
        added["own_squares"] = repeated(state["squares"], copies)
        added["own_record"] = record(_EXPERTS + 1, 1)
    return added


def tally_of(loss: Any, task: str, x: Array, rows: Any) -> Array:
    """Return a batch's rows, loss, hits or squared error, and its targets' sum and squares."""
    scores, targets = loss.scores(x, rows.features), rows.targets
    if task == "regression":
        score = (scores[:, 0] - targets) ** 2
    elif task == "binary":
        score = jnp.where(scores[:, 0] > 0, 1, -1) == targets
    else:
        score = scores.argmax(axis=1) == targets
    each = [
        jnp.ones_like(targets),
        loss.row_losses(scores, targets),
        score,
        targets,
        targets**2,
    ]
    totals: Array = jnp.stack(each) @ rows.mask
    return totals


def served_scores(tally: Floats, task: str) -> dict[str, Any] | None:
    """Turn the sum of sites' `own_tally` into the test-then-train score, or None before any row."""
    rows, loss, score, total, squares = map(float, tally)
    if not rows:
        return None
    metric, value = "accuracy", score / rows
    if task == "regression":
        spread = squares - total**2 / rows
        metric, value = "r2", 1 - score / spread if spread > 1e-12 else np.nan
    finite = {"score": value, "loss": loss / rows}
    return {"metric": metric, "rows": round(rows)} | {
        name: number if np.isfinite(number) else None for name, number in finite.items()
    }
