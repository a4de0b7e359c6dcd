"""The two kinds of noise, and how much of each a guarantee takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array

_BISECTIONS = 60


@dataclass(frozen=True)
class Mechanism:
    name: str
    norm: int
    """Sensitivity is measured, and gradients are clipped, in the ℓ1 or the ℓ2 norm."""
    sample: Callable[[Array, tuple[int, ...], Any], Array]
    deviation: float
    """The standard deviation of noise of scale 1."""


LAPLACE = Mechanism("laplace", 1, jax.random.laplace, math.sqrt(2))
GAUSSIAN = Mechanism("gaussian", 2, jax.random.normal, 1.0)


def gaussian_scale(epsilon: float, delta: float) -> float:
    """Return the least deviation that makes a value of sensitivity 1 (ε, δ)-private."""
    return _least(lambda scale: _gaussian_delta(epsilon, scale) <= delta)


def gaussian_epsilon(scale: float, delta: float) -> float:
    """Return the least ε that this deviation gives a value of sensitivity 1."""
    return _least(lambda epsilon: _gaussian_delta(epsilon, scale) <= delta)


def _gaussian_delta(epsilon: float, scale: float) -> float:
    """Return Φ(1/2σ − εσ) − e^ε Φ(−1/2σ − εσ), the exact δ.

    From Balle and Wang, "Improving the Gaussian Mechanism for Differential Privacy".
    """
    # Imported here, since runs without privacy should not pay for it.
    from scipy.special import log_ndtr

    first = float(log_ndtr(0.5 / scale - epsilon * scale))
    second = epsilon + float(log_ndtr(-0.5 / scale - epsilon * scale))
    return math.exp(first) * -math.expm1(second - first) if second < first else 0.0


def _least(is_enough: Callable[[float], bool]) -> float:
    """Bisect in logarithms. Unlike a root finder's, the answer is always on the safe side."""
    low, high = 1e-100, 1e100
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
