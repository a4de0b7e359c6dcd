"""What a network is compared with: each site on its own, all rows pooled, and the mean."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from regretless.base.arrays import Floats
from regretless.base.errors import DivergedError
from regretless.data.columns.schema import Schema
from regretless.data.rounds.passes import SiteRows, site_rows
from regretless.learning.continuing import models_of
from regretless.learning.drift import without_wrappers
from regretless.learning.learner import Learner, TrainingPlan, dtype_of, losses_of
from regretless.learning.predictor import Predictor
from regretless.learning.site_fit import AlikeSites, fit_site
from regretless.learning.stages import Stages
from regretless.learning.training import neural_learner, searched
from regretless.network import graphs
from regretless.network.network import Network
from regretless.runs.result import from_everyone
from regretless.runs.setup import Setup
from regretless.runtime.driver import chunk_length

_SITE_BYTES = 64 * 2**20
_MOST_POOLED_AGENTS = 1000


@dataclass(frozen=True, kw_only=True)
class Rivals:
    """Models as [agents, weights], or [1, weights] for one that serves every site."""

    one_pass_alone: Floats | None
    """The same method with no links, or None if it diverges."""
    fitted_alone: Floats
    pooled: Floats
    pooled_for_sites: Floats
    """The pooled model with own parts, if the network's sites have them."""
    target_sums: Floats
    """For each site, its count of each class, or its rows and the sum of their targets."""


def one_pass_alone(solo: Setup, stages: Stages) -> Floats | None:
    """Return the models of agents that never talk. A process that does not collect gets None."""
    setup = replace(
        solo,
        network=Network.isolated(solo.network.agents),
        algorithm=without_wrappers(solo.algorithm),
    )
    agents = stages.simulation(setup, dtype_of(setup))
    try:
        stages.play("alone", agents, setup.problem.stream.rounds, chunk_length(agents, False))
    except DivergedError:
        return None
    models: Floats | None = models_of(agents)
    return models


def _rows_of_sites(plan: TrainingPlan) -> Iterator[SiteRows]:
    everyone = np.arange(plan.stream.agents)
    return site_rows(plan.stream, everyone, 0, plan.rounds, most_bytes=_SITE_BYTES)


def fits_alone(schema: Schema, plan: TrainingPlan) -> Iterator[tuple[Floats, Floats]]:
    """Yield each site's best linear fit, and its target sums."""
    fit = partial(fit_site, plan.task, Predictor.linear(schema), shared=None, ordered=plan.ordered)
    fitter = AlikeSites(plan.task, Predictor.linear(schema), fit) if plan.alike else fit
    for rows in _rows_of_sites(plan):
        yield fitter(rows), _target_sums(schema, rows.targets)


def linear_rivals(
    schema: Schema,
    plan: TrainingPlan,
    one_pass: Floats | None,
    pooled: Floats,
    alone: Callable[[], Iterable[tuple[Floats, Floats]]],
) -> Rivals:
    """`alone` gives what `fits_alone` yields."""
    for_sites = [
        fit_site(plan.task, Predictor.linear(schema), rows, pooled, ordered=plan.ordered)
        for rows in (_rows_of_sites(plan) if plan.own_parts else ())
    ]
    fits, sums = zip(*alone(), strict=True)
    return Rivals(
        one_pass_alone=one_pass,
        fitted_alone=np.array(fits),
        pooled=pooled[None],
        pooled_for_sites=np.array(for_sites) if for_sites else pooled[None],
        target_sums=np.array(sums),
    )


def neural_rivals(
    schema: Schema, linear: Setup, chosen: Learner, passes: int, stages: Stages
) -> Rivals | None:
    """Train the same network at each site alone, and on everyone's rows at once.

    A site alone takes a linear fit instead, where that does better on its validation rows. A
    process that does not collect gets None.
    """
    agents = linear.network.agents
    plan = replace(chosen.plan, streaming=False, continuing=False)
    linear = replace(linear, algorithm=without_wrappers(linear.algorithm))

    def everyone(rows: Any) -> Any:
        return from_everyone(chosen.first.group, rows, axis=0)

    solo = replace(linear, network=Network.isolated(agents))
    by_itself = replace(plan, own_parts=False, passes=None)
    learner = searched(neural_learner("neural alone", schema, solo, by_itself, stages))
    networks = np.asarray(learner.finish().simulation.models(), dtype=float)
    alone, sums = _better_of_linear(schema, learner, networks)

    # On a complete graph, all agents hold one model and take the mean of everyone's steps.
    graph = graphs.complete if agents <= _MOST_POOLED_AGENTS else graphs.exponential
    together = replace(linear, network=graph(agents))

    def pooled(name: str, own_parts: bool) -> Any:
        fixed = replace(plan, passes=passes, own_parts=own_parts)
        learnt = searched(neural_learner(name, schema, together, fixed, stages)).finish()
        return everyone(learnt.site_models if own_parts else learnt.simulation.models())

    shared = pooled("neural pooled", False)
    for_sites = pooled("neural pooled sites", True) if plan.own_parts else shared
    networks, alone, sums = everyone(networks), everyone(alone), everyone(sums)
    if not chosen.first.group.collects:
        return None
    return Rivals(
        one_pass_alone=networks,
        fitted_alone=alone,
        pooled=shared.mean(axis=0, keepdims=True),
        pooled_for_sites=for_sites,
        target_sums=sums,
    )


def _better_of_linear(schema: Schema, learner: Learner, networks: Floats) -> tuple[Floats, Floats]:
    plan, linear = learner.plan, Predictor.linear(schema)
    wins = np.ones(len(networks), bool)
    if learner.validation_losses:
        early = learner.rows(0, plan.boundary)
        fits = np.array(
            [fit_site(plan.task, linear, rows, None, ordered=plan.ordered) for rows in early]
        )
        losses = losses_of(plan.task, linear, fits, learner.validation_rows)
        wins = losses[:, 1] <= learner.site_losses()[:, 1]
    best, sums = networks.copy(), []
    for place, rows in enumerate(learner.rows(0, plan.rounds)):
        if wins[place]:
            fit = fit_site(plan.task, linear, rows, None, ordered=plan.ordered)
            best[place] = learner.predictor.adjusted(networks[place], 0.0, fit)
        sums.append(_target_sums(schema, rows.targets))
    return best, np.array(sums)


def _target_sums(schema: Schema, targets: Floats) -> Floats:
    if schema.task == "regression":
        return np.array([len(targets), targets.sum()])
    classes = np.maximum(targets, 0).astype(int)
    return np.bincount(classes, minlength=len(schema.labels)).astype(float)


def constant_scores(task: str, target_sums: Floats) -> Floats:
    """Return [sites, outputs]: the scores of the mean, or of the classes' shares."""
    if task == "regression":
        return target_sums[:, 1:] / np.maximum(target_sums[:, :1], 1)
    logs: Floats = np.log(target_sums + 0.5)
    return logs[:, 1:] - logs[:, :1] if task == "binary" else logs
