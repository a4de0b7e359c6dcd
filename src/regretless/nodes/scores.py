"""Test-then-train scores of the model that a node serves, and of one that it learns alone."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from regretless.algorithms.core.algorithm import State
from regretless.base import defaults
from regretless.base.arrays import Floats
from regretless.base.compiling import Compiled
from regretless.base.precision import in_float64
from regretless.learning import setup
from regretless.learning.drift import for_stream, served_scores, tally_of
from regretless.learning.learner import take_over
from regretless.learning.predictor import Predictor
from regretless.learning.settings import LearnSettings
from regretless.learning.training import neural_setup
from regretless.network.network import Network
from regretless.nodes.agent import Slowly
from regretless.nodes.site import Site
from regretless.problem.rows import Rows
from regretless.runtime.checkpoint import snapshot
from regretless.runtime.loop import Carry, Plan, play_round
from regretless.runtime.simulation import Simulation

RECENT_ROWS = 1000
_ALONE, _TALLIES = "alone/", "tallies"
_NO_TALLIES = np.zeros((2, 2, 5))
"""[all rows or recent ones, served or alone, the sums of `tally_of`]."""


def _tested_then_trained(
    task: str,
    own: bool,
    plans: tuple[Plan, Plan],
    served: State,
    alone: Carry,
    t: Array,
    rows: Rows,
) -> tuple[Carry, Array]:
    batch, tallies = jax.tree.map(lambda part: part[0], rows), []
    for plan, state in zip(plans, (served, alone.state), strict=True):
        model = getattr(plan.algorithm, "site_model" if own else "model", plan.algorithm.model)(
            state
        )[0]
        tallies.append(tally_of(plan.problem.loss, task, model, batch))  # type: ignore[attr-defined]
    return play_round(plans[1], alone, t, rows)[0], jnp.stack(tallies)


class Scores:
    """Alone, the site runs the default method on the same batches, without noise."""

    def __init__(self, site: Site, saved: Mapping[str, Any]) -> None:
        self._site, self._task = site, site.schema.task
        self.tallies: Floats = saved.get(_TALLIES, _NO_TALLIES)
        self._saved = {n[len(_ALONE) :]: a for n, a in saved.items() if n.startswith(_ALONE)}
        self._alone: Simulation | None = None
        self._by_shape: dict[tuple[int, ...], Callable[..., tuple[Carry, Array]]] = {}

    def begin(self, predictor: Predictor, *, stream: bool) -> None:
        site = self._site
        problem = {f"problem.{k}": v for k, v in site.settings.changes_to("problem").items()}
        settings = LearnSettings(algorithm=defaults.ALGORITHM, loss=site.loss_name, changes=problem)
        rows = max(site.learning.rows // len(site.members), 1)
        only = site.stream.for_one_agent()
        chosen = setup.setup_for(site.schema, only, Network.isolated(1), settings, rows=rows)
        if predictor.width:
            chosen = neural_setup(predictor, chosen, own_biases=False)
        if stream:
            method = for_stream(chosen.algorithm, self._task, own_parts=False)
            chosen = dataclasses.replace(chosen, algorithm=method)
        saved = self._saved if self._alone is None else snapshot(self._alone)
        self._alone = chosen.simulation(dtype="float32" if predictor.width else "float64")
        take_over(self._alone, saved)
        self._by_shape.clear()

    @in_float64
    def add(self, agent: Simulation, rows: Rows, slowly: Slowly, *, own: bool) -> None:
        """Score rows that the `agent` has not seen yet, with its `own` part if it has one."""
        alone = self._alone
        assert alone is not None
        arguments = agent.carry.state, alone.carry, np.int64(alone.played + 1), rows
        if (shape := (own, *jax.tree.leaves(rows.features)[0].shape)) not in self._by_shape:
            # The plans are compiled in, since passing them would cost more than the round.
            step = partial(_tested_then_trained, self._task, own, (agent.plan, alone.plan))
            with slowly():
                self._by_shape[shape] = Compiled(step).jitted.lower(*arguments).compile()
        alone.carry, found = self._by_shape[shape](*arguments)
        alone.played += 1
        if np.isfinite(tallies := np.asarray(found)).all():
            kept = (1 - 1 / RECENT_ROWS) ** tallies[0, 0]
            self.tallies = self.tallies * np.array([1, kept])[:, None, None] + tallies

    def arrays(self) -> dict[str, Any]:
        saved = self._saved if self._alone is None else snapshot(self._alone)
        return {_TALLIES: self.tallies} | {_ALONE + name: array for name, array in saved.items()}

    def summary(self) -> dict[str, Any] | None:
        spans = []
        for tallies in self.tallies:
            served, alone = (served_scores(tally, self._task) for tally in tallies)
            if served is None or alone is None:
                return None
            spans.append(
                {"rows": served["rows"], "served": served["score"], "alone": alone["score"]}
            )
        assert served is not None
        return {"metric": served["metric"], **spans[0], "recent": spans[1], "private": False}
