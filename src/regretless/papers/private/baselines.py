"""Figure 7: DPSDA against three private methods for losses that are split by rows."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from regretless.algorithms.baselines.private import private_method
from regretless.algorithms.core.schedules import Step
from regretless.experiments.sweep import Experiment, Method, Outcome, Task, run_experiment
from regretless.network.network import Network
from regretless.papers import rules
from regretless.papers.claims import STAND_IN, UNEXPLAINED, Cause, Claim, Statement
from regretless.papers.parts import Part, listed, mean_curves, part_not_run, tuned, with_margin
from regretless.papers.private.classification import BALL, shared_task, step_options
from regretless.papers.private.data_sets import CATS, Split
from regretless.papers.private.schemes import AGENTS, LINKS, changing_network, paper_method, says
from regretless.privacy.messages import MessagePrivacy
from regretless.problem.losses import Logistic
from regretless.problem.problem import Problem
from regretless.report.document import Figure, Section, Table

_RULE = "with tuned steps, the 95% interval of each rival's extra loss per row lies above 0"
UNDIRECTED = says("DPSDA-C has less loss than DPDOLA (figure 7)", "better performance", _RULE)
DIRECTED = says("DPSDA-PS has less loss than DPPS and DPSR (figure 7)", "better performance", _RULE)

_TITLE = "Against three private baselines"
_COMPARED = {"Undirected": ("DPSDA-C", "DPDOLA"), "Directed": ("DPSDA-PS", "DPPS", "DPSR")}
_SETTINGS = (
    "CIFAR-10, with Laplace noise of scale 1 on every message, as in the paper, whose gradients "
    "are sums over 140 rows a round. With fewer rows, we keep its 300 rounds and its ratio of "
    "noise to gradient. The baselines deal each round's rows to the 7 agents. As in the paper's "
    "section 6.2, each of their agents is scored on everyone's rows, before it learns from its "
    "own. DPSR has the union of the four directed graphs. In the full form every method has its "
    "best step. The baselines are our readings of the methods that the paper names.",
    "Equal noise is not equal privacy, and no ε is claimed for any of these runs. DPDOLA and DPSR "
    "add the noise to x itself, which lies in a ball of radius 5. The others add it to a sum of "
    "gradients, which grows with the batch and with t.",
)


def baselines_part(split: Split | None, quick: bool) -> Part:
    if split is None:
        return part_not_run(_TITLE, (UNDIRECTED, DIRECTED), CATS.download.advice)
    batch = split.batch // AGENTS
    rows = AGENTS * batch * (len(split.targets) // split.batch)
    split = dataclasses.replace(split, features=split.features[:rows], targets=split.targets[:rows])
    by_rows = Problem(Logistic(), split.stream(agents=AGENTS, batch=batch), domain=BALL)

    def compared(
        task: Task, methods: Mapping[str, Method], measure: str, batches: int
    ) -> dict[str, Outcome]:
        experiment = Experiment(
            task,
            changing_network(directed=False),
            methods,
            **step_options(split, quick, measure),
            trials=3 if quick else 5,
            measures=[measure],
        )
        return {
            each.labels["algorithm"]: dataclasses.replace(
                each, curves={"loss": each.curve(measure) / each.rounds / batches}
            )
            for each in run_experiment(experiment)
        }

    outcomes = compared(shared_task(CATS, split, AGENTS * batch), _proposed(), "loss", 1)
    outcomes |= compared(Task(by_rows, score=split.accuracies), _rivals(), "network_loss", AGENTS)
    cause: Cause = UNEXPLAINED if split.batch == CATS.batch else STAND_IN
    claims = [
        _beats(
            dataclasses.replace(statement, cause=cause), {name: outcomes[name] for name in names}
        )
        for statement, names in zip((UNDIRECTED, DIRECTED), _COMPARED.values(), strict=True)
    ]
    return Part(Section(_TITLE, [*_SETTINGS, _figure(outcomes), _table(outcomes, split)]), claims)


def _proposed() -> dict[str, Method]:
    # Our gradients are means, so noise on their running sum is divided by the paper's batch.
    privacy = MessagePrivacy(noise_scale=1 / CATS.batch)
    return {name: paper_method(name, privacy=privacy) for name in ("DPSDA-C", "DPSDA-PS")}


def _rivals() -> dict[str, Method]:
    methods = {}
    for name, network, noise in (
        ("DPDOLA", changing_network(directed=False), 1.0),
        ("DPPS", changing_network(directed=True), AGENTS / CATS.batch),
        ("DPSR", Network.from_edges(LINKS, directed=True, weights="in_degree"), 1.0),
    ):
        algorithm, privacy = private_method(name, noise_scale=noise, step=Step(1.0))
        methods[name] = Method(algorithm, privacy=privacy, network=network)
    return methods


def _beats(statement: Statement, outcomes: Mapping[str, Outcome]) -> Claim:
    own, *rivals = (each.last("loss") for each in outcomes.values())
    losses = {name: each.final("loss").mean for name, each in outcomes.items()}
    return statement.judged(
        all(rules.surely_above(rival, own) for rival in rivals), f"loss per row, {listed(losses)}"
    )


def _figure(outcomes: Mapping[str, Outcome]) -> Figure:
    panels = [
        mean_curves({name: outcomes[name] for name in names}, "loss", "Loss per row", title=title)
        for title, names in _COMPARED.items()
    ]
    caption = f"Figure 7. Means of {len(outcomes['DPPS'].seeds)} trials, with 95% bands."
    return Figure("figure-7-baselines", caption, panels)


def _table(outcomes: Mapping[str, Outcome], split: Split) -> Table:
    rows = [
        (name, with_margin(each.final("loss")), f"{each.final('test').mean:.1%}", tuned(each))
        for name, each in outcomes.items()
    ]
    caption = f"Always answering “not cat” scores {np.mean(split.test_targets < 0):.1%}."
    return Table(("Method", "Loss per row", "Test accuracy", "Tuned"), rows, caption)
