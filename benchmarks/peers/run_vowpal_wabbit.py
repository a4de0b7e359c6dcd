"""Vowpal Wabbit's default learner with logistic loss, read from its cache file by its own loop.

Writing the text and the cache is not timed.
"""

import tempfile
from pathlib import Path

import numpy as np
from vowpalwabbit import Workspace

from benchmarks.peers.answering import answer, question


def learn(*options):
    # Naming the passes starts the native loop, with no Python in it.
    options = [*map(str, options), "--passes", "1", "--loss_function", "logistic", "--quiet"]
    return Workspace(arg_list=options)


def main(folder):
    asked, text, cache = question(), folder / "rows.txt", folder / "rows.cache"
    cells = "| " + " ".join(f"{column}:%.7g" for column in range(asked["test"].shape[1]))
    np.savetxt(text, np.column_stack([asked["targets"], asked["features"]]), fmt=f"%d {cells}")
    learn("--data", text, "--cache_file", cache, "--noop").finish()
    text.unlink()
    answer(
        "vowpalwabbit",
        asked,
        lambda: learn("--cache_file", cache),
        lambda model: [model.predict(cells % tuple(row)) > 0 for row in asked["test"]],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
