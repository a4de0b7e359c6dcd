"""The robots' report: settings, figures and tables."""

import numpy as np

from regretless.base.arrays import Floats
from regretless.experiments.sweep import Outcome
from regretless.papers.constrained import robots
from regretless.papers.constrained.runs import (
    COUPLED,
    DELTA,
    PAPER,
    Chosen,
    Runs,
    Size,
    accuracies,
    own_terrain_accuracies,
)
from regretless.papers.constrained.textures import BANDS, TILE, Textures
from regretless.papers.constrained.verdicts import largest_fit
from regretless.report import document as doc

_TERRAINS = ("Grass", "Pavement")
_TIME = "Round t (seconds)"


def sections_of(
    runs: Runs, textures: Textures, components: Floats, size: Size
) -> list[doc.Section]:
    walk = robots.Walk(textures.signed.training, size.rounds, runs.paper.seeds[0])
    return [
        doc.Section("Settings", _settings(size)),
        doc.Section("Paths and features", [_paths(walk), *_features(textures, components)]),
        doc.Section("Disagreement", _disagreement(runs)),
        doc.Section("Fit", _fit(runs)),
        doc.Section("Accuracy", _accuracy(runs, size)),
    ]


def _settings(size: Size) -> list[doc.Element]:
    bands = ", ".join(f"{rows.start}–{rows.stop - 1} for {use}" for use, rows in BANDS.items())
    return [
        "From the paper: 20 robots that start in [−15, 15]², roads of half-width 5, 24 patches of "
        "24 × 24 pixels a second, 128 atoms, ζ = 0.125, δ = 0.001, γ = 10 and a step of 0.02. "
        "It leaves the rest open:",
        doc.Bullets(
            [
                "Its images are not public. scikit-image's photograph of grass stands in, with "
                "that of gravel as pavement. Accuracies on them need not match the paper's.",
                f"A photograph's rows are split: {bands}. The dictionary, the features' scaling "
                f"and the robots see only the first band. Patches start every {TILE} pixels, so "
                "they overlap within a band, and never across bands.",
                f"A walk has {size.rounds:,} rounds, with steps of variance {robots.WALK_VARIANCE} "
                f"and no walls. Trials ({size.trials}) differ in the walks and the patches seen; "
                "they share the dictionary, the graph and the test patches.",
                f"The graph is random and fixed, with {robots.NEIGHBOURS} neighbours a robot.",
                "A round is one Euler step. The constraint is on the mean loss of its 24 patches, "
                "and the classifiers are unbounded.",
                "In the paper's setting, weights start uniform on [−1, 1], so that there is a "
                "disagreement to remove. Its claims about agreement are also judged from a start "
                "at 0, which is the start of our own settings.",
                "Accuracy is that of a robot's last classifier, on equally many test patches of "
                "both terrains. The paper's figure 5 speaks of robots that observe grass or "
                "pavement, so its setting is also scored on the terrain that each robot ends on. "
                "That says nothing of a terrain that the robot has not seen.",
            ]
        ),
    ]


def _paths(walk: robots.Walk) -> doc.Figure:
    # NaN lifts the pen between one path and the next.
    def strokes(label: str, paths: Floats, *, dashed: bool = False) -> doc.Series:
        gaps = np.full((len(paths), 1, 2), np.nan)
        x, y = np.concatenate([paths, gaps], axis=1).reshape(-1, 2).T
        return doc.Series(label, x, y, dashed=dashed)

    paths = walk.positions[:: max(walk.rounds // 150, 1)].swapaxes(0, 1)
    both = walk.on_pavement.any(axis=0) & ~walk.on_pavement.all(axis=0)
    road, far = robots.HALF_ROAD, np.abs(paths).max()
    corner = np.array([[road, far], [road, road], [far, road]])
    kerbs = corner * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])[:, None]
    groups = {"Saw both terrains": paths[both], "Saw one terrain": paths[~both]}
    series = [strokes(f"{name} ({len(each)})", each) for name, each in groups.items() if len(each)]
    panel = doc.Lines(
        [*series, strokes("Edge of the road", kerbs, dashed=True)],
        x_label="East",
        y_label="North",
        equal_aspect=True,
    )
    return doc.Figure("paths", "The robots' walks in the first trial (figure 1).", [panel])


def _features(textures: Textures, components: Floats) -> list[doc.Element]:
    atoms = doc.Images(textures.dictionary.reshape(-1, TILE, TILE), columns=16)
    groups = [doc.PointGroup(name, *xy.T) for name, xy in zip(_TERRAINS, components, strict=True)]
    points = doc.Points(groups, x_label="First component", y_label="Second component")
    return [
        doc.Figure("dictionary", "The learned dictionary of 8 × 8 atoms (figure 2).", [atoms]),
        doc.Figure(
            "principal-components",
            "The paper's features of 512 training patches, on their first two principal "
            "components (figure 6).",
            [points],
        ),
    ]


def _disagreement(runs: Runs) -> list[doc.Element]:
    panels = [
        doc.Lines(
            [
                doc.Series(
                    "Each robot", np.arange(1, each.distances.shape[1] + 1), each.distances[0].T
                )
            ],
            x_label=_TIME,
            y_label="Mean distance to neighbours",
            title=start.capitalize(),
            x_scale="log",
            references=[doc.Reference("√γ", PAPER.proximity**0.5)],
        )
        for start, each in runs.agreement.items()
    ]
    blocks: list[doc.Element] = [
        "Robots within √γ of each other do not raise their multipliers μ. A scattered start does, "
        "and that pulls them together. Once μ has drained away, they drift apart again.",
        doc.Figure("disagreement", "The paper's setting, first trial (figure 3).", panels),
    ]
    if runs.normal_start_diverges:
        warning = (
            "Agreement depends on the start, which the paper leaves open. From standard normal "
            f"weights, the same setting diverges in round {runs.normal_start_diverges}."
        )
        blocks.append(doc.Notice(warning))
    return blocks


def _fit(runs: Runs) -> list[doc.Element]:
    def panel(outcome: Outcome, title: str) -> doc.Lines:
        t = outcome.rounds
        series = [
            doc.Series("Robot 1, on each constraint", t, outcome.curves["fit"][0, :, 0].T / t),
            doc.Series("Largest of any pair", t, largest_fit(outcome).mean(axis=0) / t),
        ]
        zero = [doc.Reference("Constraint met", 0)]
        return doc.Lines(series, x_label=_TIME, y_label="Fit / t", title=title, references=zero)

    panels = [
        panel(runs.paper, f"The paper's setting, δ = {DELTA}"),
        panel(runs.feasible, f"Our variant, δ = {runs.feasible_delta:g}"),
    ]
    caption = (
        "Average fit, which falls to 0 if the fit is sublinear (figure 4). Robot 1's curves are "
        "from the first trial; the largest is a mean over trials."
    )
    return [
        "The paper's fit is sublinear only if some classifier meets every constraint. Without "
        "one there is no comparator either, so no regret is given. Our variant keeps the paper's "
        f"step, and has our features and γ = {COUPLED.proximity}, with μ capped. Its δ is "
        "feasible: for each walk we found a classifier that meets it on every batch. Any δ of "
        "log 2 = 0.693 or more would be met by x = 0.",
        doc.Figure("fit", caption, panels),
    ]


def _accuracy(runs: Runs, size: Size) -> list[doc.Element]:
    def described(name: str, chosen: Chosen) -> str:
        return f"{name} (δ = {chosen.delta:g}, step {chosen.step:g})"

    settings = {
        "The paper's setting": runs.paper,
        described("The paper's features, tuned", runs.paper_features): runs.paper_features.outcome,
        f"Our feasible variant (δ = {runs.feasible_delta:g})": runs.feasible,
        described("Our best", runs.best): runs.best.outcome,
    }
    rows: list[list[doc.Cell]] = [
        [name, *(f"{x:.1%}" for x in _shares(each))] for name, each in settings.items()
    ]
    own = own_terrain_accuracies(runs)
    spread = (f"{x:.1%}" for x in (own.min(), own.mean(), own.max()))
    rows.insert(1, ["The paper's setting, on each robot's own terrain", *spread, None, None])
    header = ("Setting", "Worst robot", "Mean", "Best robot", "Grass", "Pavement")
    panels = [
        _bars(own, "The paper's setting, own terrain"),
        _bars(accuracies(runs.paper), "The paper's setting, both terrains"),
        _bars(accuracies(runs.best.outcome), "Our best, both terrains"),
    ]
    caption = "Each robot's test accuracy: its mean over trials, lowest and highest (figure 5)."
    return [
        "Our features add up the absolute values of a patch's codes, where the paper's let signs "
        "cancel, and are standardised. The tuned settings have our variant's γ and cap. Their δ, "
        f"out of {', '.join(map(str, size.deltas))}, and step, out of "
        f"{', '.join(map(str, size.steps))}, gave the worst robot its best accuracy on the "
        "validation band, on a walk that is not reported. Such a δ need not be feasible.",
        doc.Table(header, rows, "Test accuracy over all robots and trials."),
        doc.Figure("accuracy", caption, panels),
    ]


def _shares(outcome: Outcome) -> list[float]:
    both = accuracies(outcome)
    return [both.min(), both.mean(), both.max(), *outcome.scores["accuracy"].mean(axis=(0, 1))]


def _bars(by_trial: Floats, title: str) -> doc.Bars:
    shares = 100 * by_trial
    return doc.Bars(
        [str(robot + 1) for robot in range(robots.ROBOTS)],
        [doc.BarGroup("Accuracy", shares.mean(0), low=shares.min(0), high=shares.max(0))],
        x_label="Robot",
        y_label="Test accuracy (%)",
        title=title,
        references=[doc.Reference("The paper's 70%", 70)],
    )
