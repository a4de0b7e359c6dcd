"""The test accuracy that `learn` reports under privacy: `python benchmarks/privacy_table.py DATA`.

DATA holds mushroom/mushrooms.gz, in LIBSVM form, and MNIST's training files under mnist/.
"""

import argparse
import gzip
import warnings
from pathlib import Path

import numpy as np

import regretless as rl

AGENTS, BATCH, HOLDOUT = 7, 100, 0.26
METHODS = ("block_dual_averaging", "gossip_adagrad")
COLUMNS = {
    "1, pure": {"epsilon": 1.0},
    "1, δ = 1e-5": {"epsilon": 1.0, "delta": 1e-5},
    "0.5, δ = 1e-5": {"epsilon": 0.5, "delta": 1e-5},
    "0.2, δ = 1e-5": {"epsilon": 0.2, "delta": 1e-5},
    "no privacy": {"passes": 1},
}


def mushroom(folder):
    return folder / "mushroom" / "mushrooms.gz"


def sixes_and_eights(folder):
    def read(name, header):
        content = gzip.decompress((folder / "mnist" / name).read_bytes())
        return np.frombuffer(content, np.uint8, offset=header)

    digits = read("train-labels-idx1-ubyte.gz", 8)
    pixels = read("train-images-idx3-ubyte.gz", 16).reshape(len(digits), -1)
    chosen = np.isin(digits, (6, 8))
    return pixels[chosen] / 255, digits[chosen]


DATA_SETS = {"Mushroom": mushroom, "MNIST 6/8": sixes_and_eights}


def accuracy(data, **options):
    """Return the agents' mean accuracy on the held-out rows, in percent."""
    summary = rl.learn(data, agents=AGENTS, batch=BATCH, holdout=HOLDOUT, **options).summary
    return 100 * summary["network"]["accuracy"]["mean"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--only", choices=DATA_SETS, help="one data set")
    options = parser.parse_args()
    # The data is public, so seeded noise and a schema read from the rows do no harm.
    warnings.simplefilter("ignore", UserWarning)
    print("| whole-run ε |", " | ".join(COLUMNS), "|\n" + "|---" * (1 + len(COLUMNS)) + "|")
    for name in [options.only] if options.only else DATA_SETS:
        data = DATA_SETS[name](options.data)
        for method in METHODS:
            cells = []
            for privacy in COLUMNS.values():
                scores = [
                    accuracy(data, algorithm=method, seed=seed, **privacy)
                    for seed in range(options.seeds)
                ]
                error = np.std(scores, ddof=1) / len(scores) ** 0.5
                cells.append(f"{np.mean(scores):.1f} ± {error:.1f}")
            print(f"| {name}, `{method}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
