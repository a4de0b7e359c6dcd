"""The default learner against online learners on one machine. Each has its own method."""

import numpy as np

import regretless as rl
from benchmarks import synthetic
from benchmarks.peers.environments import call_peer

AGENTS, DIMENSION = 50, 62
_PEERS = (
    # The peer, the share of the rounds that it plays, its settings, and the target.
    ("River", 0.04, {"batch": 1}, 20),
    ("River, a round a call", 0.1, {"batch": AGENTS}, None),
    ("Vowpal Wabbit", 0.4, {}, 2),
    ("scikit-learn", 1.0, {}, None),
)


def classifier(sheet):
    rounds, held = sheet.size((10_000, 200), (100, 10))
    sheet.title = f"default learner, ring of {AGENTS}, dimension {DIMENSION}, {rounds:,} rounds"
    sheet.notes.append("an update is a row; regretless's accuracy is the mean over its agents")
    features, labels = synthetic.classification(rounds + held, AGENTS, DIMENSION)
    test, truth = features[rounds:].reshape(-1, DIMENSION), labels[rounds:].ravel() > 0
    problem = rl.Problem(rl.Logistic(), rl.ArrayStream(features[:rounds], labels[:rounds]))
    network = rl.graphs.ring(AGENTS)

    def run(rounds=None):
        return rl.run(problem, network, measures=[], rounds=rounds)

    def accuracy(result):
        return float(np.mean((result.models @ test.T > 0) == truth))

    result = sheet.time("regretless", run, rounds * AGENTS)
    sheet.sides["regretless"]["accuracy"] = accuracy(result)
    for peer, share, settings, factor in _PEERS:
        played = round(share * rounds)
        rows, targets = features[:played].reshape(-1, DIMENSION), labels[:played].ravel()
        with sheet.if_available(peer):
            said = call_peer(sheet, peer, features=rows, targets=targets, test=test, **settings)
            sheet.sides[peer]["accuracy"] = float(np.mean(said == truth))
            sheet.sides[peer]["regretless_accuracy"] = accuracy(run(played))
            sheet.notes.append(f"{peer}: the first {len(targets):,} rows")
            sheet.faster_than(peer, factor)
