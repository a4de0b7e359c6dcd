"""Training the model that a job ships: linear, neural, or whichever validates better."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from regretless.base.errors import InputError
from regretless.data.columns.schema import Schema
from regretless.learning.drift import follows_drift, wrappers_of
from regretless.learning.learner import Learner, Learnt, TrainingPlan
from regretless.learning.neural import GossipRMSProp, NeuralLoss
from regretless.learning.predictor import Predictor
from regretless.learning.stages import Stages
from regretless.problem.domains import WholeSpace
from regretless.problem.problem import Problem
from regretless.runs.setup import Setup, Task, set_up

LINEAR, NEURAL, SHARED_NEURAL = "network", "neural", "shared neural"
"""The learners' names. With own parts, a second neural network learns without them."""
_SMALLEST_BATCH, _LARGEST_BATCH = 2, 32
_FEWEST_ROUNDS, _MOST_ROUNDS, _WEIGHTS_IN_A_PASS = 10, 32, 10_000_000
"""A round costs as much as the agents have weights, so large networks make fewer in a pass."""
_OWN_STEP = 2.0
_LARGEST_NEURAL_STATE = 2**25


@dataclass(frozen=True)
class Trained:
    chosen: Learner
    """The learner of the models that sites use for their own rows."""
    sites: Learnt
    shared: Learnt
    """The same, except where a neural network's sites have biases of their own."""
    validation: dict[str, float]
    """Each kind's summed validation loss, if the rows chose between kinds."""


def neural_obstacle(schema: Schema, linear: Setup) -> str | None:
    """Say why this run cannot learn a neural model, if it cannot."""
    if linear.privacy is not None:
        return "--epsilon covers linear models only"
    if not follows_drift(linear.algorithm):
        return f"it has a method of its own, in place of {linear.algorithm.label}"
    if not isinstance(linear.problem.domain, WholeSpace):
        return "it takes no radius"
    if schema.sparse:
        return "these rows are wide and sparse"
    if Predictor.neural(schema).size * linear.network.agents > _LARGEST_NEURAL_STATE:
        return "so many agents and features would need too much memory"
    return None


def neural_setup(predictor: Predictor, linear: Setup, *, own_biases: bool) -> Setup:
    """Return the neural run on the rows, the loss and the network of a linear one."""
    loss = NeuralLoss(linear.problem.loss, predictor)
    problem = Problem(loss, linear.problem.stream, dimension=predictor.size)
    method = GossipRMSProp(
        own_step=_OWN_STEP * own_biases,
        biases=tuple(predictor.biases.tolist()),
        **wrappers_of(linear.algorithm),
    )
    task = Task(problem, start=predictor.first_weights(linear.seed or 0))
    return set_up(task, linear.network, method, seed=linear.seed)


def neural_learner(
    name: str, schema: Schema, linear: Setup, plan: TrainingPlan, stages: Stages
) -> Learner:
    predictor = Predictor.neural(schema)
    setup = neural_setup(predictor, linear, own_biases=plan.own_parts)
    return Learner(name, setup, predictor, plan, stages, merged=plan.unit)


def train(
    schema: Schema,
    linear: Setup,
    plan: TrainingPlan,
    stages: Stages,
    *,
    model: str,
    prepare: Callable[[Learner], None] = lambda learner: None,
) -> Trained:
    """Train a `linear`, `neural` or `auto` model. `prepare` sees each learner before it starts."""
    obstacle = None if model == "linear" else neural_obstacle(schema, linear)
    if obstacle and model == "neural":
        raise InputError(f"cannot learn a neural model: {obstacle}")
    if model != "linear" and not obstacle:
        plan = replace(plan, unit=_merged_rounds(plan, Predictor.neural(schema)))
    choosing = model == "auto" and not obstacle and plan.boundary > 0

    def started(learner: Learner) -> Learner:
        prepare(learner)
        return searched(learner, compared=choosing)

    learners = []
    if model != "neural":
        learners.append(started(Learner(LINEAR, linear, Predictor.linear(schema), plan, stages)))
    if model == "neural" or choosing:
        learners.append(started(neural_learner(NEURAL, schema, linear, plan, stages)))
    losses = {each.predictor.kind: each.loss() for each in learners if choosing}
    chosen = learners[int(choosing and losses["neural"] < losses["linear"])]
    sites = shared = chosen.finish()
    if chosen.predictor.width and plan.own_parts:
        # Own biases that learn beside the shared weights absorb what those should have learnt.
        apart = neural_learner(
            SHARED_NEURAL, schema, linear, replace(plan, own_parts=False), stages
        )
        shared = started(apart).finish()
    return Trained(chosen, sites, shared, losses)


def searched(learner: Learner, *, compared: bool = False) -> Learner:
    """Play a learner's first pass, and the search if anything is left to the validation rows."""
    plan = learner.plan
    undecided = compared or plan.passes is None or (plan.streaming and not plan.continuing)
    validated = undecided and plan.boundary > 0
    learner.first_pass(validated=validated)
    if validated:
        learner.search()
    return learner


def _merged_rounds(plan: TrainingPlan, predictor: Predictor) -> int:
    """Return how many rounds of the table make one batch of a neural network."""
    batch = plan.stream.sample().targets.shape[-1]
    weights = predictor.size * plan.stream.agents
    rounds = np.clip(_WEIGHTS_IN_A_PASS // weights, _FEWEST_ROUNDS, _MOST_ROUNDS)
    wanted = np.clip(plan.rounds * batch // rounds, _SMALLEST_BATCH, _LARGEST_BATCH)
    return max(min(int(wanted) // batch, plan.rounds // 4), 1)
