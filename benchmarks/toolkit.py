"""Exact methods, compression, liars and bandit feedback: `python -m benchmarks.toolkit PART…`.

The parts are exact, peers, compression, liars and bandit. `compression` reads a9a from the folder
that REGRETLESS_DATA names. `peers` installs tvopt under build/, unless this Python has it.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.datasets import load_digits

import regretless as rl
from benchmarks.peers.environments import _COMMON, _prepared

METHODS = rl.registered_algorithms()
EXACT = ("extra", "exact_diffusion", "admm")
ATTACKS = ("noise", "flip", "little", "inflate")


def unlike_quadratics(agents, batch, size, seed):
    random = np.random.default_rng(seed)
    features = random.normal(size=(agents, batch, size))
    truths = random.normal(size=size) + random.normal(size=(agents, size))
    return features, np.einsum("abp,ap->ab", features, truths)


def repeated(features, targets, rounds, l1=0.0):
    arrays = (np.broadcast_to(part, (rounds, *part.shape)) for part in (features, targets))
    return rl.Problem(rl.Squared(l1=l1), rl.ArrayStream(*arrays))


def exact(seeds):
    print("The largest distance from the optimum after 2,003 rounds, at default settings")
    for graph, agents, batch, size in (("ring", 9, 11, 6), ("random_regular", 23, 3, 13)):
        network, worst = rl.graphs.named(graph, agents), dict.fromkeys(EXACT, 0.0)
        for seed in range(seeds):
            features, targets = unlike_quadratics(agents, batch, size, seed)
            best = np.linalg.lstsq(features.reshape(-1, size), targets.ravel())[0]
            problem = repeated(features, targets, 2003)
            for name in EXACT:
                models = rl.run(problem, network, METHODS[name](), measures=[]).models
                worst[name] = max(worst[name], np.linalg.norm(models - best, axis=1).max())
        print(f"  {graph} of {agents}:", ", ".join(f"{k} {v:.0e}" for k, v in worst.items()))


def peers(seeds):
    print("The largest difference from tvopt's iterates after 17 rounds")
    network, (features, targets) = rl.graphs.grid(7), unlike_quadratics(7, 11, 6, 0)
    python = sys.executable if importlib.util.find_spec("tvopt") else _prepared(_COMMON)
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder) / "question.npz", Path(folder) / "answer.npz"
        arrays = {"features": features, "targets": targets, "weights": network.matrix().toarray()}
        np.savez(question, repeats=1, step=0.1, l1=0.3, rounds=17, **arrays)
        command = [python, "-m", "benchmarks.peers.run_tvopt_exact", question, answer]
        subprocess.run(command, check=True)
        theirs = np.load(answer)["result"]
    ours = [(METHODS[name](0.1), 0.0) for name in EXACT]
    ours.append((METHODS["proximal_gradient"](0.1, lazy=False), 0.3))
    for (method, l1), expected in zip(ours, theirs, strict=True):
        models = rl.run(repeated(features, targets, 17, l1), network, method, measures=[]).models
        print(f"  {method.label}: {np.abs(models - expected).max():.0e}")


def scores(summaries):
    """Return the mean accuracy of the agents, in percent, and the first pass's mean bytes."""
    accuracy = [100 * np.mean(each["network"]["accuracy"]["agents"]) for each in summaries]
    return np.mean(accuracy), np.mean([each["bytes_sent"] for each in summaries])


def demo(seed, drop, changes):
    images, digits = load_digits(return_X_y=True)
    columns = {f"pixel {number}": pixels for number, pixels in enumerate(images.T)}
    # As in `regretless demo`, agent k has half of the digits k and half of the digits k − 1.
    table = pl.DataFrame(columns | {"digit": digits, "agent": (digits + np.arange(1797) % 2) % 10})
    options = {"target": "digit", "site": "agent", "task": "multiclass"}
    return rl.learn(table, seed=seed, drop=drop, settings=changes, **options).summary


def a9a(seed, drop, changes):
    folder = Path(os.environ["REGRETLESS_DATA"]) / "a9a"
    options = {"test": folder / "a9a.t.gz", "seed": seed, "drop": drop, "settings": changes}
    return rl.learn(folder / "a9a.gz", **options).summary


def compression(seeds):
    for data in (demo, a9a):
        plain, most = scores([data(seed, 0.0, {}) for seed in range(seeds)])
        print(f"{data.__name__}: {plain:.2f}% uncompressed")
        for compress, drop in (("int4", 0.0), ("int4", 0.1), ("int8", 0.0), ("top:0.1", 0.0)):
            runs = [data(seed, drop, {"compress": compress}) for seed in range(seeds)]
            accuracy, sent = scores(runs)
            print(f"  {compress}, drop {drop}: {accuracy:.2f}%, {most / sent:.1f}× fewer bytes")


def liars(seeds):
    print("Honest agents' accuracy on digits, ten agents of degree 4: plain, clipped, trimmed")
    digits = load_digits(return_X_y=True)
    for split in ("random", "by-label"):
        options = {"agents": 10, "graph": "random_regular", "split": split}
        for attack in (None, *ATTACKS):
            faults, row = {"liars": 1, "attack": attack} if attack else {}, []
            for robust in ("none", "clip", "trim"):
                changes = faults | {"robust": robust}
                runs = [rl.learn(digits, seed=s, settings=changes, **options) for s in range(seeds)]
                row.append(f"{scores([run.summary for run in runs])[0]:.1f}")
            print(f"  {split}, {attack or 'no liar'}: {', '.join(row)}", flush=True)


def bandit(seeds):
    print("The slope of log regret against log T, from 2,048 to 50,021 rounds")
    network = rl.graphs.ring(7)
    for name in ("gradient_descent", "gossip_adagrad"):
        for points in (1, 2):
            slopes = []
            for seed in range(seeds):
                random = np.random.default_rng(seed)
                rows = random.normal(size=(50_021, 7, 5))
                truths = 0.5 * random.normal(size=5) + 0.2 * random.normal(size=(7, 5))
                stream = rl.ArrayStream(rows, np.sum(rows * truths, axis=-1))
                problem = rl.Problem(rl.Squared(), stream, domain=rl.Ball(3.0))
                method = METHODS[name](bandit=points)
                curves = rl.run(problem, network, method, seed=seed, measures=["regret"]).curves
                late = curves["round"] >= 2048
                logs = np.log(curves["round"][late]), np.log(curves["network_regret"][late])
                slopes.append(np.polyfit(*logs, 1)[0])
            print(f"  {name}, bandit={points}: {np.mean(slopes):.2f}, at most {max(slopes):.2f}")


PARTS = {part.__name__: part for part in (exact, peers, compression, liars, bandit)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[[], *PARTS], metavar="PART")
    parser.add_argument("--seeds", type=int, default=3)
    asked = parser.parse_args()
    for part in asked.parts or PARTS:
        PARTS[part](asked.seeds)
