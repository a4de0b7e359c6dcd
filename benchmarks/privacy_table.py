"""Test accuracy under privacy with default settings: `python benchmarks/privacy_table.py DATA`.

DATA holds mushroom/mushrooms.gz, in LIBSVM form, and MNIST's training files under mnist/.
"""

import argparse
import gzip
import warnings
from pathlib import Path

import numpy as np
from sklearn.datasets import load_svmlight_file

import regretless as rl
from regretless.algorithms.core.scale import scale_of
from regretless.privacy.noise import SeededNoiseWarning
from regretless.runs.private_defaults import with_private_steps

AGENTS, BATCH = 7, 100
COLUMNS = {
    "1, pure": rl.RowPrivacy(1.0),
    "1, δ = 1e-5": rl.RowPrivacy(1.0, 1e-5),
    "0.5, δ = 1e-5": rl.RowPrivacy(0.5, 1e-5),
    "0.2, δ = 1e-5": rl.RowPrivacy(0.2, 1e-5),
    "no privacy": None,
}


def mushroom(folder):
    features, labels = load_svmlight_file(str(folder / "mushroom" / "mushrooms.gz"))
    return features.toarray(), np.where(labels == 1, -1.0, 1.0)


def sixes_and_eights(folder):
    def read(name, header):
        content = gzip.decompress((folder / "mnist" / name).read_bytes())
        return np.frombuffer(content, np.uint8, offset=header)

    digits = read("train-labels-idx1-ubyte.gz", 8)
    pixels = read("train-images-idx3-ubyte.gz", 16).reshape(len(digits), -1)
    chosen = np.isin(digits, (6, 8))
    return pixels[chosen] / 255, np.where(digits[chosen] == 8, 1.0, -1.0)


DATA_SETS = {"Mushroom": (mushroom, 6000), "MNIST 6/8": (sixes_and_eights, 8000)}


def accuracy(features, labels, training_rows, algorithm, privacy, seed):
    """Train on a random split, and return the percentage of the other rows that come out right."""
    train, test = np.split(np.random.default_rng(seed).permutation(len(labels)), [training_rows])
    if privacy is None:
        features = features - features[train].mean(axis=0)
    features = np.column_stack([features, np.ones(len(labels))])
    loss, shared = rl.Logistic(l2=1 / training_rows), algorithm.needs.problem == "shared"
    stream = rl.deal(features[train], labels[train], agents=1 if shared else AGENTS, batch=BATCH)
    problem = rl.SharedProblem(loss, stream, agents=AGENTS) if shared else rl.Problem(loss, stream)
    if privacy is None:
        energy = np.mean(np.sum(features[train] ** 2, axis=1))
        algorithm = algorithm.settled(scale_of(problem, row_energy=energy))
    else:
        algorithm = with_private_steps(algorithm, problem, privacy)
    ring = rl.graphs.ring(AGENTS)
    result = rl.run(problem, ring, algorithm, privacy=privacy, seed=seed, measures=[])
    models = result.model[None] if shared else result.models
    return 100 * np.mean(np.sign(models @ features[test].T) == labels[test])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", SeededNoiseWarning)
    print("| whole-run ε |", " | ".join(COLUMNS), "|\n" + "|---" * (1 + len(COLUMNS)) + "|")
    for name, (load, training_rows) in DATA_SETS.items():
        table = load(options.data)
        for algorithm in (rl.BlockDualAveraging(), rl.GossipAdaGrad()):
            cells = []
            for privacy in COLUMNS.values():
                scores = [
                    accuracy(*table, training_rows, algorithm, privacy, seed)
                    for seed in range(options.seeds)
                ]
                cells.append(f"{np.mean(scores):.1f} ± {np.std(scores) / len(scores) ** 0.5:.1f}")
            print(f"| {name}, `{algorithm.label}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
