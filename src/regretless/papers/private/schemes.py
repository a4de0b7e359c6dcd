"""The private paper's network and methods, and three ways to read its privacy levels."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from regretless.algorithms.block_dual_averaging import BlockDualAveraging
from regretless.algorithms.core.schedules import Step
from regretless.experiments.sweep import Experiment, Method, Outcome, run_experiment
from regretless.network.network import Network
from regretless.papers.claims import Statement
from regretless.papers.parts import Part, figure_of
from regretless.privacy.guard import Privacy
from regretless.privacy.messages import MessagePrivacy
from regretless.report.document import Bullets, Notice, Section

says = partial(Statement, "private")

AGENTS = 7
GRADIENT_NOISE = math.sqrt(0.1)
LEVELS = (1.0, 0.5, 0.2)
PROPORTIONAL, PROVED, PER_ROW = "proportional", "proved", "per row"
NO_PRIVACY = "no privacy"

LINKS = [(agent, (agent + hop) % AGENTS) for hop in (1, 3) for agent in range(AGENTS)]
_MIXING = {"DPSDA-C": "circulation", "DPSDA-PS": "push_sum"}

READING = Part(
    Section(
        "What ε means here",
        [
            Notice(
                "The paper's ε = 1, 0.5 and 0.2 are labels, which it says “just characterize a "
                "corresponding proportional relationship”. They are not guarantees. Every table "
                "here gives the true ε of the whole run beside the nominal one."
            ),
            Bullets(
                [
                    "Proportional: Laplace noise of scale 1 / ε on every message, where gradients "
                    "are means over a batch. The paper gives no constant, so this one is ours. The "
                    "true ε is the bound that follows from the features' range, if there is one.",
                    "Proved: the noise of the paper's Theorem 2, 2NL / ε, with gradients clipped "
                    "to L so that the proof applies. One round then costs ε, and T rounds cost Tε.",
                    "Per row: our scheme, which adds Laplace noise once to each batch's clipped "
                    "gradients. Its ε is for the whole run.",
                    "They protect different things. The first two hide one round's whole batch, "
                    "but only from those who see nothing but the messages. Ours hides one row, "
                    "also from those who see the models. Equal ε is not equal protection.",
                    "Our copy of the paper lacks its figure of the network. Here agent i of 7 "
                    "sends to i + 1 and i + 3, and these links are spread over 4 graphs that take "
                    "turns. DPSDA-C has them undirected, with Metropolis weights, since its proof "
                    "needs symmetric ones and the paper's 1 / degree is not.",
                    "These are experiments: the noise comes from known seeds, and steps are tuned "
                    "on the rows.",
                ]
            ),
        ],
    ),
    [],
)


def changing_network(*, directed: bool) -> Network:
    turns = [LINKS[first::4] for first in range(4)]
    return Network.from_sequence(turns, agents=AGENTS, directed=directed)


def proportional(level: float, dimension: int) -> MessagePrivacy:
    """Return noise of scale 1 / `level` for a logistic loss on features in [0, 1].

    No entry of such a gradient exceeds 1, so the clip never acts. It lets the accountant state ε.
    """
    clip = AGENTS * math.ceil(dimension / AGENTS)
    return MessagePrivacy(2 * AGENTS * clip * level, clip=clip)


def paper_method(name: str, **options: Any) -> Method:
    """Return DPSDA-C or DPSDA-PS on its network, with the step 1 / √t."""
    algorithm = BlockDualAveraging(step=Step(1.0), mixing=_MIXING[name])
    return Method(algorithm, network=changing_network(directed=name == "DPSDA-PS"), **options)


@dataclass(frozen=True)
class Run:
    """A method under one reading of one nominal ε, which is infinite without privacy."""

    method: str
    scheme: str
    nominal: float
    outcome: Outcome

    @property
    def level(self) -> str:
        return NO_PRIVACY if self.scheme == NO_PRIVACY else f"ε = {self.nominal:g}"

    @property
    def whole_run(self) -> str:
        """The accountant's ε for the whole run, and what it protects."""
        spent = self.outcome.privacy
        if spent is None or spent.epsilon is None:
            return "∞"
        return f"{figure_of(spent.epsilon)} per {spent.unit}"


def run_levels(
    problem: Any, schemes: Mapping[str, Callable[[float], Privacy]], quick: bool, **options: Any
) -> list[Run]:
    """Run both methods without privacy, and under each scheme at each nominal ε.

    The shortened form leaves out DPSDA-PS.
    """
    settings: dict[tuple[str, str, float], Privacy | None] = {}
    for name in [*_MIXING][: 1 if quick else None]:
        settings[name, NO_PRIVACY, math.inf] = None
        for scheme, privacy_at in schemes.items():
            settings |= {(name, scheme, level): privacy_at(level) for level in LEVELS}
    methods = {str(key): paper_method(key[0], privacy=each) for key, each in settings.items()}
    experiment = Experiment(problem, changing_network(directed=False), methods, **options)
    results = run_experiment(experiment)
    return [Run(*key, results.one(algorithm=str(key))) for key in settings]


def ladders(runs: list[Run], scheme: str) -> dict[str, list[Run]]:
    """Return each method's runs under a scheme, from no privacy to the most."""
    return {
        name: [run for run in runs if run.method == name and run.scheme in (NO_PRIVACY, scheme)]
        for name in dict.fromkeys(run.method for run in runs)
    }
