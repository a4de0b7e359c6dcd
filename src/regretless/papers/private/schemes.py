"""The private paper's network and methods, and four ways to read its privacy levels."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from regretless.algorithms.block_dual_averaging import BlockDualAveraging
from regretless.algorithms.core.schedules import Step
from regretless.experiments.sweep import Experiment, Method, Outcome, Task, run_experiment
from regretless.network.network import Network
from regretless.papers.claims import Statement
from regretless.papers.parts import Part, figure_of
from regretless.privacy.guard import Privacy
from regretless.privacy.messages import MessagePrivacy
from regretless.problem.shared import SharedProblem
from regretless.report.document import Bullets, Notice, Section

says = partial(Statement, "private")

AGENTS = 7
GRADIENT_NOISE = math.sqrt(0.1)
LEVELS = (1.0, 0.5, 0.2)
UNIT, FORMULA, PROVED, PER_ROW = "noise 1 / ε", "noise 14 / ε", "the proved noise", "per row"
NOISE_AT_1 = {UNIT: 1.0, FORMULA: 2.0 * AGENTS}
"""The Laplace scale at ε = 1, in the two readings of a noise that is only proportional."""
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
                "here gives, beside the nominal ε, an upper bound on the ε of the whole run."
            ),
            Bullets(
                [
                    "The paper gives no constant for its Laplace noise, so there are two readings. "
                    "Noise 1 / ε has the scale 1 of figure 7 at ε = 1. Noise 14 / ε is Theorem "
                    "2's 2NL / ε with N = 7 and L = 1, which bounds one entry of a logistic "
                    "gradient, but not an agent's whole block. In both, gradients are means over "
                    "a batch and are not clipped. The bound on the whole run's ε then follows "
                    "from the features' range alone, and is loose.",
                    "Proved: the noise of the paper's Theorem 2, 2NL / ε, with gradients clipped "
                    "to L so that the proof applies. One round then costs ε, and T rounds cost Tε.",
                    "Per row: our scheme, which adds Laplace noise once to each batch's clipped "
                    "gradients. Its ε is for the whole run.",
                    "They protect different things. The first three hide one round's whole batch, "
                    "but only from those who see nothing but the messages. Ours hides one row, "
                    "also from those who see the models. Equal ε is not equal protection.",
                    "Our copy of the paper lacks its figure of the network. Here agent i of 7 "
                    "sends to i + 1 and i + 3, and these links are spread over 4 graphs that take "
                    "turns. DPSDA-C has them undirected, with Metropolis weights, since its proof "
                    "needs symmetric ones and the paper's 1 / degree is not.",
                    "These are experiments: the noise comes from known seeds, and some steps are "
                    "tuned on the rows.",
                ]
            ),
        ],
    ),
    [],
)


def changing_network(*, directed: bool) -> Network:
    turns = [LINKS[first::4] for first in range(4)]
    return Network.from_sequence(turns, agents=AGENTS, directed=directed)


def unclipped(noise: float, dimension: int) -> MessagePrivacy:
    """Return noise of a given scale for a logistic loss on features in [0, 1].

    No entry of such a gradient exceeds 1, so the clip never acts. It lets the accountant bound ε.
    """
    clip = AGENTS * math.ceil(dimension / AGENTS)
    return MessagePrivacy(2 * AGENTS * clip / noise, clip=clip)


def paper_method(name: str, scale: float = 1.0, **options: Any) -> Method:
    """Return DPSDA-C or DPSDA-PS on its network, with the step `scale` / √t."""
    algorithm = BlockDualAveraging(step=Step(scale), mixing=_MIXING[name])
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
    def scale(self) -> float:
        """Of the step, which is scale / √t."""
        algorithm = self.outcome.algorithm
        assert isinstance(algorithm, BlockDualAveraging)
        assert isinstance(algorithm.step, Step)
        return algorithm.step.scale

    @property
    def whole_run(self) -> str:
        """The accountant's bound on ε for the whole run, and what it protects."""
        spent = self.outcome.privacy
        if spent is None or spent.epsilon is None:
            return "no bound"
        return f"at most {figure_of(spent.epsilon)} per {spent.unit}"


def run_levels(
    problem: SharedProblem | Task,
    schemes: Mapping[str, Callable[[float], Privacy]],
    quick: bool,
    scale_of: Callable[[str], float] = lambda method: 1.0,
    **options: Any,
) -> list[Run]:
    """Run both methods without privacy, and under each scheme at each nominal ε.

    Our per-row scheme is run on DPSDA-C alone, and so is all of the shortened form.
    """
    settings: dict[tuple[str, str, float], Privacy | None] = {}
    for name in [*_MIXING][: 1 if quick else None]:
        settings[name, NO_PRIVACY, math.inf] = None
        for scheme, privacy_at in schemes.items():
            if scheme != PER_ROW or name == "DPSDA-C":
                settings |= {(name, scheme, level): privacy_at(level) for level in LEVELS}
    methods = {
        str(key): paper_method(key[0], scale_of(key[0]), privacy=each)
        for key, each in settings.items()
    }
    experiment = Experiment(problem, changing_network(directed=False), methods, **options)
    results = run_experiment(experiment)
    return [Run(*key, results.one(algorithm=str(key))) for key in settings]


def ladders(runs: list[Run], scheme: str) -> dict[str, list[Run]]:
    """Return each method's runs under a scheme, from no privacy to the most."""
    return {
        name: [run for run in runs if run.method == name and run.scheme in (NO_PRIVACY, scheme)]
        for name in dict.fromkeys(run.method for run in runs)
    }
