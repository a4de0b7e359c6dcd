import errno
import sys

import jax.numpy as jnp
import numpy as np
import pytest

from regretless.base.errors import InputError
from regretless.cli import app


def in_numpy():
    np.ones(2**58)


def in_jax():
    jnp.ones(2**46).block_until_ready()


def in_the_system():
    raise OSError(errno.ENOMEM, "Nicht genügend Hauptspeicher")


def behind_another_error():
    try:
        bytearray(2**60)
    except MemoryError as error:
        raise RuntimeError("a worker failed") from error


@pytest.fixture
def main_of(monkeypatch):
    def main_of(work):
        monkeypatch.setattr(sys, "argv", ["regretless", "learn"])
        monkeypatch.setattr(app, "app", lambda **_: work())
        app.main()

    return main_of


@pytest.mark.parametrize("work", [in_numpy, in_jax, in_the_system, behind_another_error])
def test_running_out_of_memory_is_one_message_and_status_2(main_of, work, capsys):
    with pytest.raises(SystemExit, match="2"):
        main_of(work)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: out of memory")


def test_other_errors_are_not_blamed_on_memory(main_of, capsys):
    def quoting_a_cell():
        raise InputError("'out of memory' is no number")

    with pytest.raises(ZeroDivisionError):
        main_of(lambda: 1 / 0)
    with pytest.raises(SystemExit, match="2"):
        main_of(quoting_a_cell)
    assert capsys.readouterr().err == "error: 'out of memory' is no number\n"
