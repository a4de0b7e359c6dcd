"""What a theorem says about one problem on one network."""

from collections.abc import Mapping
from dataclasses import dataclass

from regretless.algorithms.core.algorithm import Algorithm
from regretless.base.arrays import Floats
from regretless.privacy.guard import Privacy


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Theorem:
    """A paper's theorem, evaluated for one problem on one network.

    A bound is what the paper states, and not a promise of this library. Read `notes`: some of the
    bounds are known to fail.

    Attributes:
        source: the authors, and the theorem's number in their paper.
        algorithm: the method, with the settings that the theorem prescribes.
        privacy: the noise that the theorem assumes, or None.
        bounds: for each measure that the theorem bounds, its bound after each of the rounds
            1 … T. The bound after round t is at index t − 1.
        constants: the numbers that went into the bounds, under the paper's symbols.
        notes: where the paper had to be interpreted, and what is known against the bound.

    Examples:
        >>> problem, ring = rl.least_squares(agents=4, rounds=50), rl.graphs.ring(4)
        >>> theorem = rl.saddle_point_theorem(problem, ring)
        >>> curves = rl.run(problem, ring, theorem.algorithm).curves
        >>> bound = theorem.bounds["network_regret"][curves["round"] - 1]
        >>> bool(np.all(curves["network_regret"] <= bound))
        True
    """

    source: str
    algorithm: Algorithm
    privacy: Privacy | None = None
    bounds: Mapping[str, Floats]
    constants: Mapping[str, float]
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        ends = ", ".join(f"{name} ≤ {bound[-1]:.4g}" for name, bound in self.bounds.items())
        return f"<Theorem of {self.source}: {ends}>"
