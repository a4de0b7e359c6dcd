import networkx as nx
import numpy as np
import pytest

from regretless.report import document as d


def sample_document(name="Dongsi"):
    """A report with every kind of block and panel, and `name` wherever a user's text can go."""
    rng = np.random.default_rng(0)
    t = np.arange(1, 20_001)
    regret = [
        d.Series(label, t, c / t**p, low=0.7 * c / t**p, high=1.3 * c / t**p, dashed=p < 0.3)
        for label, c, p in [("Saddle point", 3, 0.6), (name, 5, 0.5), ("Alone", 4, 0.2)]
    ]
    agents = np.exp(rng.normal(0, 0.02, (20, 500)).cumsum(axis=1)) / t[:500] ** 0.5
    spread = [d.Series("Each agent", t[:500], agents), d.Series("Mean", t[:500], agents.mean(0))]
    accuracy = [
        d.Score("Each agent alone", 0.153, low=0.09, high=0.21),
        d.Score("The network", 0.941, low=0.932, high=0.95, emphasised=True),
        d.Score("All data pooled", 0.97),
    ]
    r2 = [
        d.Score(name, -3.2e9, low=-4e10, high=0.61),
        d.Score("The network", 0.883, low=0.882, high=0.884, emphasised=True),
        d.Score("All data pooled", 0.885),
    ]
    scores = [d.Scores(accuracy, label="Accuracy", percent=True), d.Scores(r2, label="R²")]
    curves = [
        d.Lines(regret, x_label="Round", y_label="Regret / T", x_scale="log", y_scale="log"),
        d.Lines(spread, x_label="Round", y_label=name, references=[d.Reference("Goal", 0.2)]),
    ]
    bars = [
        d.BarGroup(name, [0.9, 0.8, 0.6], low=[0.85, 0.7, 0.5], high=[0.93, 0.85, 0.7]),
        d.BarGroup("Baseline", [0.8, 0.6, 0.5]),
    ]
    clouds = [d.PointGroup(g, *rng.normal(2 * i, 1, (2, 200))) for i, g in enumerate([name, "B"])]
    names = [name, *(f"Station {i}" for i in range(1, 12))]
    ring = np.array(nx.cycle_graph(12).edges)
    others = [
        d.Bars(["ε = 10", "ε = 1", name], bars, y_label="Accuracy", title="Privacy's price"),
        d.Points(clouds, x_label="First component", y_label="Second component", title=name),
        d.Graph(ring, 12, names=names, values=rng.random(12), value_label=name, title="Sites"),
        d.Images(rng.normal(size=(128, 8, 8)).cumsum(axis=1), title="Dictionary"),
    ]
    claim = "Regret per round falls faster on better connected networks of the same size."
    table = d.Table(
        ["Claim", name, "Measured", "Bytes sent", "Verdict"],
        [
            [claim, "86–90%", d.Strong(0.99312), 12_400_000, d.Badge("holds", "good")],
            [name, "30%", 1.2e-7, 800, d.Badge("differs", "bad")],
            ["Images", None, None, None, d.Badge("not run")],
        ],
        caption=f"Claims about {name}.",
    )
    facts = d.Facts([("Rows", 420_768), ("Agents", 12), ("Spectral gap", 0.0893), (name, name)])
    return d.Document(
        f"Learning from {name}",
        "Cooperating was worth it: the network reached 94.1%, against 15.3% for agents alone.",
        [
            d.Section(
                "Was cooperating worth it?",
                [d.Figure("scores", "Scores on the test rows.", scores), table],
            ),
            d.Section(
                f"Regret at {name}",
                [f"{name} saw one row a round.", d.Figure("regret", f"Regret at {name}.", curves)],
            ),
            d.Section(
                "The run",
                [
                    facts,
                    d.Notice(f"{name} has gaps in 3 columns."),
                    d.Bullets([name, "Steps shrink as 1/√t."]),
                    d.Figure("others", "The data and the network.", others),
                ],
            ),
        ],
    )


@pytest.fixture(scope="session")
def make_document():
    return sample_document
