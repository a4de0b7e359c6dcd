"""Figure 6 and table 5: two runs whose data differ in one round."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from regretless.base.arrays import Floats
from regretless.network.network import Network
from regretless.papers import rules
from regretless.papers.claims import Claim
from regretless.papers.parts import Part, figure_of, part_not_run
from regretless.papers.private.classification import BALL
from regretless.papers.private.data_sets import DIGITS, Split
from regretless.papers.private.schemes import AGENTS, LEVELS, paper_method, says, unclipped
from regretless.privacy.noise import SeededNoiseWarning
from regretless.problem.losses import Logistic
from regretless.problem.shared import SharedProblem
from regretless.problem.streams import ArrayStream
from regretless.report.document import Figure, Lines, Section, Series, Table
from regretless.runs.single_run import run

HIDDEN = says(
    "Noise hides a change in one round's data from the output (figure 6)",
    "distinguishable without privacy, and not at ε = 1",
    "without privacy the outputs differ, and at ε = 1 they differ by less than the standard "
    "deviation of the output over draws of the noise",
)
SHRINKS = says(
    "A smaller ε makes the two outputs differ less (table 5)",
    "DPSDA-C: 0.0374, 0.0074, 0.0035, 0.0013; DPSDA-PS: 0.0357, 0.0082, 0.0042, 0.0016",
    "the mean difference falls at each step from no privacy to ε = 0.2",
)

_TITLE = "Neighbouring data sets"
_SETTINGS = (
    "MNIST's sixes and eights, one row a round, with the step 1 / √t and noise 1 / ε. In "
    "round {changed} of {rounds} the second data set has the same image with the other label. The "
    "paper shows x's first entry, but that pixel is blank in every image, so no data can move it. "
    "We show the entry of the image's brightest pixel, just after that round. Both runs draw the "
    "same privacy noise, and have no gradient noise, so that nothing else hides the change.",
    "A small difference is not a guarantee. It shrinks because louder noise pushes the state "
    "further outside the ball, so the projection scales everything down. The paper's proof covers "
    "the messages, not these outputs.",
)


@dataclass(frozen=True)
class _Pair:
    """One entry of x(1) … x(T + 1) on both data sets, as [2, trials, rounds + 1]."""

    entries: Floats
    changed: int
    whole_run: float

    @property
    def difference(self) -> float:
        return float(np.abs(np.diff(self.entries[:, :, self.changed], axis=0)).mean())

    @property
    def spread(self) -> float:
        outputs = self.entries[0, :, self.changed]
        return float(outputs.std(ddof=1)) if len(outputs) > 1 else 0.0


def neighbours_part(split: Split | None, quick: bool) -> Part:
    if split is None:
        return part_not_run(_TITLE, (HIDDEN, SHRINKS), DIGITS.download.advice)
    rounds = min(100 if quick else 500, len(split.targets))
    changed = rounds * 4 // 5
    features, targets = split.features[:rounds, None], split.targets[:rounds, None]
    flipped = np.where(np.arange(1, rounds + 1)[:, None] == changed, -targets, targets)
    problems = [
        SharedProblem(Logistic(), ArrayStream(features, each), agents=AGENTS, domain=BALL)
        for each in (targets, flipped)
    ]
    entry = int(features[changed - 1].argmax())
    pairs = {
        name: [
            _pair(problems, name, level, entry, changed, trials=3 if quick else 5)
            for level in (math.inf, *LEVELS)
        ]
        for name in (("DPSDA-C",) if quick else ("DPSDA-C", "DPSDA-PS"))
    }
    settings = [text.format(changed=changed, rounds=rounds) for text in _SETTINGS]
    return Part(Section(_TITLE, [*settings, _figure(pairs), _table(pairs)]), _claims(pairs))


def _pair(
    problems: list[SharedProblem], name: str, level: float, entry: int, changed: int, trials: int
) -> _Pair:
    method, private = paper_method(name), level < math.inf
    assert isinstance(method.network, Network)
    privacy = unclipped(1 / level, problems[0].size) if private else None
    entries = []
    for seed in range(trials if private else 1):
        for problem in problems:
            with warnings.catch_warnings(action="ignore", category=SeededNoiseWarning):
                result = run(
                    problem,
                    method.network,
                    method.built,
                    privacy=privacy,
                    seed=seed,
                    measures=[],
                    keep_decisions=True,
                )
            entries.append(problem.assemble(result.decisions)[:, entry])
    by_data_set = np.array([entries[::2], entries[1::2]])
    spent = result.privacy.epsilon if result.privacy else None
    return _Pair(by_data_set, changed, spent or math.inf)


def _claims(pairs: dict[str, list[_Pair]]) -> list[Claim]:
    hidden = "; ".join(
        f"{name}'s outputs differ by {figure_of(plain.difference)} without privacy, and by "
        f"{figure_of(noisy.difference)} against a deviation of {figure_of(noisy.spread)} at ε = 1"
        for name, (plain, noisy, *_) in pairs.items()
    )
    differences = {name: [pair.difference for pair in ladder] for name, ladder in pairs.items()}
    shrinking = "; ".join(
        f"{name}: {', '.join(map(figure_of, values))}" for name, values in differences.items()
    )
    spent = [figure_of(pair.whole_run) for pair in pairs["DPSDA-C"][1:]]
    return [
        HIDDEN.judged(
            all(
                plain.difference > 0 and noisy.difference < noisy.spread
                for plain, noisy, *_ in pairs.values()
            ),
            f"{hidden} (whole-run ε at most {spent[0]})",
        ),
        SHRINKS.judged(
            all(map(rules.falling, differences.values())),
            f"difference in one entry of x, {shrinking} (whole-run ε at most {' / '.join(spent)})",
        ),
    ]


def _figure(pairs: dict[str, list[_Pair]]) -> Figure:
    def panel(pair: _Pair, title: str) -> Lines:
        shown = np.arange(pair.changed * 7 // 8, pair.entries.shape[-1])
        first, second = pair.entries[:, 0, shown]
        series = [
            Series("first data set", shown + 1, first),
            Series("second data set", shown + 1, second, dashed=True),
        ]
        return Lines(series, x_label="Round t", y_label="One entry of x(t)", title=title)

    panels = [
        panel(pair, f"{name}, {level}")
        for name, ladder in pairs.items()
        for pair, level in zip(ladder, ("no privacy", "nominal ε = 1"), strict=False)
    ]
    return Figure("figure-6-neighbours", "Figure 6: one trial, around the change.", panels)


def _table(pairs: dict[str, list[_Pair]]) -> Table:
    levels = ["no privacy", *(f"ε = {level:g}" for level in LEVELS)]
    rows = [
        (name, level, pair.whole_run, pair.difference, pair.spread)
        for name, ladder in pairs.items()
        for level, pair in zip(levels, ladder, strict=True)
    ]
    header = ("Method", "Nominal", "Whole-run ε, at most", "Difference", "Deviation over noise")
    return Table(header, rows, "Table 5: the two outputs just after the changed round.")
