"""Rounds a second between two live nodes over mutual TLS on loopback, and their memory.

python benchmarks/nodes.py [--rounds 100000] [--features 100]
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import regretless as rl
from regretless.data.columns.schema import Schema

TARGET = 500
WARM_SHARE = 0.2
"""Memory is compared from this share of the rounds on, once the reader's buffers are full."""


class Sample(NamedTuple):
    seconds: float
    round: int
    megabytes: float


def write_sites(folder: Path, rounds: int, features: int) -> Schema:
    random = np.random.default_rng(0)
    names, truth = [f"x{number}" for number in range(features)], random.normal(size=features)
    for node in range(2):
        rows = random.normal(size=(rounds, features))
        table = pl.DataFrame(rows, schema=names).with_columns(
            label=np.where(rows @ truth > 0, 1, 0)
        )
        table.write_csv(folder / f"{node}.csv", float_precision=2)
    columns = [{"name": name, "centre": 0, "scale": 1} for name in names]
    return Schema.model_validate(
        {"target": {"name": "label", "labels": [0, 1]}, "columns": columns}
    )


def free_addresses() -> list[str]:
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return [f"127.0.0.1:{server.getsockname()[1]}" for server in (a, b)]


def watch(process: subprocess.Popen[bytes], status: Path) -> list[Sample]:
    """Take a sample whenever the node reports while it learns."""
    samples: list[Sample] = []
    while process.poll() is None:
        time.sleep(0.1)
        written = status.stat().st_mtime if status.exists() else None
        if written is None or (samples and written == samples[-1].seconds):
            continue
        now = json.loads(status.read_text())
        if now["state"] == "learning" and status.stat().st_mtime == written:
            resident = subprocess.run(["ps", "-o", "rss=", str(process.pid)], capture_output=True)
            if kilobytes := int(resident.stdout or 0):
                samples.append(Sample(written, now["round"], kilobytes / 1024))
    return samples


def measure(folder: Path, rounds: int, features: int) -> dict[str, float]:
    schema = write_sites(folder, rounds, features)
    configs = rl.write_cluster(folder, nodes=2, schema=schema, hosts=free_addresses())
    with ExitStack() as stack:
        processes = []
        for node, config in enumerate(configs):
            places = ["--data", folder / f"{node}.csv", "--out", folder / f"out-{node}"]
            command = [sys.executable, "-m", "regretless", "node", config, *places]
            processes.append(stack.enter_context(subprocess.Popen(command, stdout=sys.stderr)))
            stack.callback(processes[-1].kill)
        samples = watch(processes[0], folder / "out-0" / "status.json")
        if any(process.wait() for process in processes):
            sys.exit("a node failed")
    warm = [sample for sample in samples if sample.round >= WARM_SHARE * rounds]
    if len(warm) < 2:
        sys.exit("the run was too short to measure; give more --rounds")
    first, last, half = samples[0], samples[-1], len(warm) // 2
    status = json.loads((folder / "out-0" / "status.json").read_text())
    return {
        "rounds": status["round"],
        "features": features,
        "messages_lost": status["messages_lost"],
        "rounds_per_second": round((last.round - first.round) / (last.seconds - first.seconds)),
        "target_rounds_per_second": TARGET,
        "resident_mb_early": round(max(sample.megabytes for sample in warm[:half]), 1),
        "resident_mb_late": round(max(sample.megabytes for sample in warm[half:]), 1),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100_000)
    parser.add_argument("--features", type=int, default=100)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Path(folder), options.rounds, options.features)))


if __name__ == "__main__":
    main()
