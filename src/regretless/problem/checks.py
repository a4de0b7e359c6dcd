"""Trying a user's function or domain before the run, so that a mistake is named at once."""

import dataclasses
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from regretless.base.arrays import Tree
from regretless.base.errors import InputError, RegretlessError, require_non_negative, tracing_advice
from regretless.base.precision import in_float64
from regretless.problem.domains import Box, Domain
from regretless.problem.stream import Stream

_LIBRARIES = tuple(str(Path(each).parent) for each in (jax.__file__, np.__file__))
_OURS = str(Path(__file__).parent.parent)


class MisfitError(InputError):
    """A user's function failed on inputs of the shapes that it was given."""


def traced_shapes(name: str, function: Callable[..., Tree], *inputs: Tree, on: str = "") -> Tree:
    """Return the shapes of what a user's function gives, or say why JAX cannot compile it."""

    def trace() -> tuple[Any, Tree]:
        return jax.make_jaxpr(lambda *given: function(*given), return_shape=True)(*inputs)

    try:
        (first, shapes), (second, _) = trace(), trace()
    except RegretlessError:
        raise
    except (TypeError, ValueError, IndexError, KeyError, AttributeError) as error:
        if fix := tracing_advice(error):
            raise InputError(f"{name} {fix}{_line_of(error)}") from error
        cause = str(error).partition("\n")[0]
        raise MisfitError(f"{name} fails{on}: {cause}{_line_of(error)}") from error
    if str(first) != str(second) or not all(map(_equal, first.consts, second.consts)):
        raise InputError(
            f"{name} changes from call to call, as with np.random, but it is compiled once, so "
            "one draw would serve every agent and round; make random data in a GeneratedStream, "
            "with jax.random and draw.key"
        )
    return shapes


def plain_array(constant: Any) -> Any:
    """Return a trace's constant as something that NumPy can read, which a random key is not."""
    is_key = jnp.issubdtype(constant.dtype, jax.dtypes.prng_key)
    return jax.random.key_data(constant) if is_key else constant


def _equal(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(
        plain_array(first), plain_array(second), equal_nan=True
    )


def _line_of(error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [each for each in frames if not each.filename.startswith((*_LIBRARIES, _OURS))]
    return f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""


@in_float64
def output_shape(
    name: str, function: Callable[..., Any], stream: Stream, *sizes: int
) -> tuple[int, ...]:
    """Trace a function of decisions of the given sizes and of one agent's data of one round."""
    data = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape[2:], leaf.dtype), stream.sample()
    )
    decisions = [jax.ShapeDtypeStruct((size,), jnp.float64) for size in sizes]
    on = (
        f" on a decision of length {' and '.join(map(str, sizes))} with data of shape "
        f"{jax.tree.map(lambda leaf: leaf.shape, data)}"
    )
    output = traced_shapes(
        name, lambda *inputs: jnp.asarray(function(*inputs)), *decisions, data, on=on
    )
    return tuple(output.shape)


def require_number(shape: tuple[int, ...]) -> None:
    if shape != ():
        raise InputError(f"the loss must return one number, not an array of shape {shape}")


def check_parts(stream: Stream, domain: Domain, gradient_noise: float | None) -> None:
    if not isinstance(stream, Stream):
        raise InputError(
            f"expected a stream such as ArrayStream(features, targets), not {type(stream).__name__}"
        )
    if not isinstance(domain, Domain):
        raise InputError(f"expected a domain such as Ball(1.0), not {domain!r}")
    if gradient_noise is not None:
        require_non_negative("gradient_noise", gradient_noise)


def check_domain(domain: Domain, dimension: int, agents: int | None) -> None:
    """Refuse a domain that does not fit. With `agents=None`, all agents must share it."""
    domain.check_dimension(dimension)
    if isinstance(domain, Box) and domain.per_agent:
        if agents is None:
            raise InputError("this kind of problem needs one box for all agents")
        if (rows := np.shape(domain.low)[0]) != agents:
            raise InputError(f"the box has rows for {rows} agents, not {agents}")
    if type(domain).__module__ != Domain.__module__:
        _check_own_domain(domain, dimension)


@in_float64
def _check_own_domain(domain: Domain, dimension: int) -> None:
    name = type(domain).__name__
    if vars(domain) and not dataclasses.is_dataclass(domain):
        raise InputError(f"declare {name} with @dataclass(frozen=True), and its numbers as fields")
    draws = np.random.default_rng(0).normal(size=(3, dimension))
    points = jnp.asarray(draws * [[0.1], [10], [1000]])
    traced_shapes(f"{name}.project", type(domain).project, domain, points)
    together, apart = domain.project(points), jax.vmap(domain.project)(points)
    if together.shape != points.shape or not np.allclose(together, apart, atol=1e-6):
        raise InputError(
            f"{name}.project must project each row of [agents, dimension] by itself; take norms "
            "and sums with axis=-1, keepdims=True"
        )
