import json
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from regretless.cli.app import main


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["regretless", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code or 0, out=out, err=err)

    return command


@pytest.fixture
def learn(command, tmp_path):
    """Run `learn`, which must succeed, and return its summary."""

    def learn(*arguments, out="out"):
        done = command("learn", *arguments, "--out", out)
        assert done.status == 0, done.err
        return json.loads((tmp_path / out / "summary.json").read_text())

    return learn


@pytest.fixture
def shops(tmp_path):
    """A table of four unlike shops, with a category, gaps, and both kinds of target."""
    random = np.random.default_rng(0)
    shop = random.integers(4, size=2000)
    size, colour = random.normal(size=2000) + shop, random.integers(3, size=2000)
    age = random.normal(size=2000)
    price = 100 + 8 * size - 5 * age + 6 * (colour == 1) + random.normal(size=2000)
    lines = ["shop,size,age,colour,price,sold"] + [
        f"{'nesw'[s]},{x:.3f},{'' if i % 97 == 0 else f'{a:.3f}'},{('red', 'green', 'blue')[c]},"
        f"{p:.2f},{'yes' if p < 114 else 'no'}"
        for i, (s, x, a, c, p) in enumerate(zip(shop, size, age, colour, price, strict=True))
    ]
    path = tmp_path / "shops.csv"
    path.write_text("\n".join(lines) + "\n")
    return path
