"""Compiled code follows whatever users' functions read, and is kept while that stays the same."""

import functools
import sys
import types
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import regretless as rl
from regretless.base.user_code import reading_code_once, version_of
from regretless.runtime.simulation import compiled_chunk
from tests.support import Gossip, idle, least_squares

RING = rl.graphs.ring(3)
ZEROS = rl.ArrayStream(np.zeros((2, 3)))
READERS = {
    "global": ("c = 0\ndef f(): return c", "c = {}"),
    "nested": ("c = 0\ndef f(): return [c for _ in 'a'][0]", "c = {}"),
    "helper": ("c = 0\ndef g(): return c\ndef f(): return g()", "c = {}"),
    "redefined helper": ("def f(): return g()", "def g(): return {}"),
    "cell": ("def m():\n c = 0\n return lambda: c\nf = m()", "f.__closure__[0].cell_contents = {}"),
    "default": ("a = [0]\nf = lambda b=a: b[0]", "a[0] = {}"),
    "array": ("a = np.zeros(9000)\nf = lambda: a[4321]", "a[4321] = {}"),
    "jax array": ("f = lambda: a", "a = jnp.array({})"),
    "dict": ("d = {}\nf = lambda: d['c']", "d['c'] = {}"),
    "attribute": ("class C:\n def __call__(s): return s.c\nf = C()", "f.c = {}"),
    "slot": ("class C:\n __slots__ = 'c',\no = C()\nf = lambda: o.c", "o.c = {}"),
    "inherited": ("class B: pass\nclass C(B):\n def m(s): return s.c\nf = C().m", "B.c = {}"),
    "property": ("class C:\n p = property(lambda s: c)\nf = lambda: C().p", "c = {}"),
    "module": ("m = types.ModuleType('m')\nf = lambda: m.c", "m.c = {}"),
    "getattr": ("m = types.ModuleType('m')\nf = lambda: getattr(m, 'c')", "m.c = {}"),
    "partial": ("a = np.zeros(1)\nf = functools.partial(np.sum, a)", "a[0] = {}"),
    "bound": ("d = {}\ng = d.get\nf = lambda: g('c')", "d['c'] = {}"),
    "frame": ("d = pd.DataFrame({'c': [0.0]})\nf = lambda: d.c[0]", "d.loc[0, 'c'] = {}"),
    "transformed": ("f = jax.grad(lambda x: c * x)", "c = {}"),
    "globals()": ("f = lambda: globals()['c']", "c = {}"),
    "file": ("f = lambda: np.loadtxt(path)", "np.savetxt(path, [{}])"),
    "path": ("f = lambda: float(path.read_text())", "path.write_text('{}')"),
    "generator": ("f = lambda: np.random.rand()", "np.random.seed({})"),
}
UNSEEN = {"globals()", "file", "path", "generator", "frame"}


def notebook(code, **names):
    libraries = {"np": np, "jnp": jnp, "jax": jax, "pd": pd, "rl": rl, "types": types}
    scope = {"__name__": "notebook", "functools": functools, **libraries, **names}
    exec(code, scope)
    return scope


@pytest.mark.parametrize("kind", READERS)
def test_a_version_changes_with_what_is_read(kind, tmp_path):
    definition, change = READERS[kind]
    scope, versions = notebook(definition, path=tmp_path / "c"), []
    for value in (1, 2, 2):
        exec(change.format(value), scope)
        with reading_code_once():
            versions.append(version_of(scope["f"]))
    assert versions[0] != versions[1]
    assert kind in UNSEEN or versions[1] == versions[2]


def models(problem, algorithm, network=RING):
    return rl.run(problem, network, algorithm, measures=[]).models


SCALE = 0.0


def pulled(x, data):
    return -SCALE * x[0]


@jax.jit
def jitted(x):
    return -SCALE * x[0]


def looped(total, x):
    return total - SCALE * x, None


def calls_jitted(x, data):
    return jitted(x)


def calls_scan(x, data):
    return jax.lax.scan(looped, 0.0, x)[0]


@dataclass(frozen=True)
class Moves(rl.Algorithm):
    def update(self, state, now):
        return rl.State(x=state.x + SCALE)


def descent(loss, stream=ZEROS, step=1.0):
    return models(rl.Problem(loss, stream, dimension=1), rl.GradientDescent(step))


def linear(x, data):
    return -(1 + data) * x[0]


def step(t):
    return SCALE


def draw(moment):
    return SCALE - 1.0


def lie(view):
    return 3 * SCALE


USES = {
    "loss": lambda: descent(pulled),
    "method": lambda: models(idle(3, 2), Moves()),
    "schedule": lambda: descent(linear, step=step),
    "generator": lambda: descent(linear, rl.GeneratedStream(draw, agents=3, rounds=2)),
    "attack": lambda: 2 * models(idle(3, 1), Gossip(), RING.with_faults(liars=1, attack=lie))[:2],
    "jitted helper": lambda: descent(calls_jitted),
    "scanned helper": lambda: descent(calls_scan),
}


@pytest.mark.parametrize(
    "use", [pytest.param(use, marks=[pytest.mark.extended] * ("helper" in use)) for use in USES]
)
def test_runs_follow_a_changed_variable(use, monkeypatch):
    for scale in (1.0, 2.0):
        monkeypatch.setattr(sys.modules[__name__], "SCALE", scale)
        np.testing.assert_allclose(USES[use](), 2 * scale)


def test_a_stepper_follows_it_and_is_not_traced_in_every_step():
    scope = notebook("traces = []\ndef loss(x, data):\n traces.append(1)\n return -c * x[0]", c=1)
    stepper = rl.Stepper(rl.Problem(scope["loss"], ZEROS, dimension=1), RING, rl.Diffusion(1.0))
    stepper.step(np.zeros(3))
    traces = len(scope["traces"])
    stepper.step(np.zeros(3))
    assert len(scope["traces"]) == traces
    scope["c"] = 10
    np.testing.assert_allclose(stepper.step(np.zeros(3)), 12)


def test_unchanged_code_is_not_traced_again(monkeypatch):
    def runs():
        descent(pulled)
        models(idle(3, 2), Moves())
        models(least_squares(3, 2), rl.GradientDescent())
        models(rl.least_squares(agents=3, rounds=2), rl.GradientDescent())
        return compiled_chunk.jitted._cache_size()

    before = runs()
    assert runs() == before
    monkeypatch.setattr(sys.modules[__name__], "SCALE", 7.0)
    assert runs() == before + 2
