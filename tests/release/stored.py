"""The commands that wrote the samples, and ways to repeat them."""

import json
import re
import runpy
import socket
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import BytesIO, TextIOWrapper
from pathlib import Path
from unittest.mock import patch

import regretless as rl

FOLDER = "@FOLDER@"
"""Stands for the samples' folder in `resolved.toml` and in a sweep's checkpoint."""

LEARNT = {
    "plain": "rows.csv --target sold --ignore price,day,shop --agents 3",
    "sites": "rows.csv --target price --ignore sold --site shop --time day --drop 0.2",
    "dates": "rows.csv --target colour --ignore price --site shop --batch 2 --set l2=0.01",
    "private": "rows.csv --schema schema.json --agents 3 --batch 2 --epsilon 8 --delta 1e-5"
    " --seed 1",
}
GOING_ON = {
    "plain": "--agents 3",
    "sites": "--site shop --time day",
    "dates": "--site shop --batch 2",
    "private": "--agents 3 --batch 2 --seed 2",
}
EXPERIMENTS = ("built-in", "data", "private")
CLUSTERS = {"plain": "", "private": "--epsilon 8 --batch 4"}
REPRODUCE = "reproduce newton-step --quick --out paper"


def regretless(line, status=0):
    """Run the command in this process, and return what it printed."""
    out, err = (TextIOWrapper(BytesIO(), "utf-8", write_through=True) for _ in range(2))
    ended = 0
    with (
        patch.object(sys, "argv", ["regretless", *line.split()]),
        warnings.catch_warnings(),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            runpy.run_module("regretless", run_name="__main__")
        except SystemExit as end:
            ended = end.code or 0
    assert ended == status, err.buffer.getvalue().decode()
    return out.buffer.getvalue().decode()


@contextmanager
def identity_in(checkpoint):
    """Yield the identity in a checkpoint's header, and write it back as it was left."""
    with zipfile.ZipFile(checkpoint) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(parts["header.json"])
    yield header["identity"]
    with zipfile.ZipFile(checkpoint, "w") as archive:
        for name, content in (parts | {"header.json": json.dumps(header)}).items():
            archive.writestr(name, content)


def run_nodes(folder, data, **options):
    """Run a cluster's two nodes on free loopback ports, and return their last statuses."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        free = {"7450": a.getsockname()[1], "7451": b.getsockname()[1]}
    for node in range(2):
        text = Path(f"{folder}/node-{node}.toml").read_text()
        moved = re.sub(r"(?<=127\.0\.0\.1:)\d+", lambda port: str(free[port[0]]), text)
        Path(f"{folder}/moved-{node}.toml").write_text(moved)

    def run(node):
        config, out = f"{folder}/moved-{node}.toml", f"{folder}/out-{node}"
        return rl.run_node(config, data.format(node), out=out, **options)

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(run, range(2)))
