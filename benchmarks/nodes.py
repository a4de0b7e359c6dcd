"""Two live node processes over mutual TLS, on loopback and through a proxy that slows the link.

python benchmarks/nodes.py           rows a second, and accuracy, in one pass
python benchmarks/nodes.py --large   a model of 20 MB at 20 Mbit/s, with and without --compress
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import tomli_w

import regretless as rl
from regretless.data.columns.schema import Schema
from regretless.nodes import node_status

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks.slow_link import SlowLink

FEATURES, TEST_ROWS = 100, 20_000
LARGE_FEATURES = 2_500_000


def write_table(folder: Path, rows: int, by_label: bool) -> Schema:
    """Features are correlated and labels noisy, so that the number of rounds matters."""
    random, count = np.random.default_rng(0), 2 * rows + TEST_ROWS
    mixing = np.eye(FEATURES) + 0.1 * random.normal(size=(FEATURES, FEATURES))
    features = random.normal(size=(count, FEATURES)) @ mixing / 2**0.5
    scores = features @ random.normal(size=FEATURES) + random.logistic(size=count)
    names = [f"x{number}" for number in range(FEATURES)]
    table = pl.DataFrame(features, schema=names).with_columns(label=np.where(scores > 0, 1, 0))
    tests, training = table[:TEST_ROWS], table[TEST_ROWS:]
    sites = training.partition_by("label") if by_label else [training[:rows], training[rows:]]
    for name, part in zip(("0", "1", "test"), (*sites, tests), strict=True):
        part.write_csv(folder / f"{name}.csv", float_precision=2)
    columns = [{"name": name, "centre": 0, "scale": 1} for name in names]
    target = {"name": "label", "labels": [0, 1]}
    return Schema.model_validate({"target": target, "columns": columns})


def write_words(folder: Path, rows: int) -> Schema:
    """Each row has ten words that lean to its label, among ten of millions that tell nothing."""
    random = np.random.default_rng(0)
    telling = random.choice(LARGE_FEATURES, (2, 100), replace=False) + 1

    def line(label: int) -> str:
        own = telling[np.where(random.random(10) < 0.8, label, 1 - label), random.choice(100, 10)]
        words = np.union1d(own, random.integers(1, LARGE_FEATURES, 10))
        return f"{label} {' '.join(f'{word}:1' for word in words)}\n"

    for name, labels in (("0", [0] * rows), ("1", [1] * rows), ("test", [0, 1] * 500)):
        (folder / f"{name}.csv").write_text("".join(map(line, labels)))
    target, indexed = {"name": "label", "labels": [0, 1]}, {"dimension": LARGE_FEATURES}
    return Schema.model_validate({"target": target, "indexed": indexed})


def run_pair(
    data: Path, schema: Schema, link: tuple[float, float] | None, limit: float, **options: Any
) -> dict[str, Any]:
    """`link` is a round trip and a rate. Time runs from when the two meet until node 0 ends."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with (
            socket.create_server(("127.0.0.1", 0)) as a,
            socket.create_server(("127.0.0.1", 0)) as b,
        ):
            ends = [server.getsockname() for server in (a, b)]
        hosts = [f"{host}:{port}" for host, port in ends]
        configs = rl.write_cluster(folder, nodes=2, schema=schema, hosts=hosts, **options)
        if link is not None:
            proxy, dialler = SlowLink(ends[0], *link), tomllib.loads(configs[1].read_text())
            stack.callback(proxy.close)
            dialler["neighbours"]["node-0"] = proxy.address
            configs[1].write_text(tomli_w.dumps(dialler))
        processes = []
        for node, config in enumerate(configs):
            places = ["--data", data / f"{node}.csv", "--out", folder / f"out-{node}"]
            command = [sys.executable, "-m", "regretless", "node", str(config), *map(str, places)]
            processes.append(stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE)))
            stack.callback(processes[-1].kill)
        met = 0.0
        for line in processes[0].stdout or ():
            met = met or (time.monotonic() if b"is here" in line else 0.0)
            if line.startswith(b"finished") or (met and time.monotonic() > met + limit):
                break
        seconds = time.monotonic() - met
        for process in processes if seconds > limit else ():
            process.terminate()
        if any(process.wait() for process in processes):
            sys.exit("a node failed")
        status, model = node_status(folder / "out-0"), rl.load_model(folder / "out-0")
    lines = (data / "test.csv").read_text().splitlines()
    labels = [line[0] for line in lines] if schema.indexed else [line[-1] for line in lines[1:]]
    return {
        "state": status["state"],
        "seconds": round(seconds, 1),
        "rounds": status["round"],
        "passes": status["training"]["passes"],
        "rows_a_second": round(status["rows"] * status["training"]["passes"] / seconds),
        "accuracy": np.mean(model.predict(data / "test.csv", shared=True) == labels).round(4),
        "messages_lost": status["messages_lost"],
        "warnings": status["warnings"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, help="at each site (30,011; with --large, 2,003)")
    parser.add_argument("--passes", default="1")
    parser.add_argument("--large", action="store_true")
    options = parser.parse_args()
    chosen = {"passes": options.passes, "own_parts": False}
    with tempfile.TemporaryDirectory() as name:
        data = Path(name)
        if options.large:
            schema = write_words(data, options.rows or 2003)
            for compress in ("int4", None):
                found = run_pair(data, schema, (0.04, 20e6), 90, compress=compress, **chosen)
                print(json.dumps({"compress": compress} | found), flush=True)
            return
        cases = []
        for by_label in (False, True):
            schema = write_table(data, options.rows or 30_011, by_label)
            for link in (None, (0.04, float("inf"))):
                case = {"by_label": by_label, "round_trip": link[0] if link else 0}
                cases.append(case | run_pair(data, schema, link, 600, **chosen))
        print(json.dumps({"cases": cases}))


if __name__ == "__main__":
    main()
