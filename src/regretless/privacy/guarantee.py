"""What the accountant reports about a run."""

from dataclasses import asdict, dataclass
from typing import Any

KNOWN_SEED = "anyone who knows or guesses the seed, who can subtract the noise"
_ALWAYS_OUTSIDE = (
    "every loss, regret, score and comparison model that is computed from raw rows",
    "scaling statistics, category lists and settings that were chosen by looking at the rows",
    "the number of rows, and the agent and round that each row belongs to",
)


def outside_the_guarantee(*more: str, seeded: bool) -> tuple[str, ...]:
    return (*([KNOWN_SEED] if seeded else []), *more, *_ALWAYS_OUTSIDE)


@dataclass(frozen=True, kw_only=True)
class Guarantee:
    """A run is (`epsilon`, `delta`)-differentially private for a change of one `unit`.

    Attributes:
        epsilon: ε for the whole run, or None if the run claims nothing.
        delta: δ for the whole run, which is 0 for pure ε.
        unit: what may change, a `row` or a `batch`.
        covers: what an adversary may see.
        mechanism: `laplace` or `gaussian`.
        epsilon_per_round: the most that one round costs.
        noise_scale: Laplace's scale or the Gaussian's deviation, on a batch's sum or a message.
        clip: the largest norm of a gradient.
        releases: the number of noisy values that one unit can affect. `epsilon` counts them all.
        seeded: whether the noise came from a seed.
        outside: what is not protected.

    Examples:
        >>> problem, ring = rl.least_squares(agents=4, rounds=20), rl.graphs.ring(4)
        >>> guarantee = rl.run(problem, ring, privacy=rl.RowPrivacy(0.5), measures=[]).privacy
        >>> guarantee.epsilon, guarantee.unit, guarantee.noise_scale
        (0.5, 'row', 4.0)
    """

    epsilon: float | None
    delta: float | None
    unit: str | None
    covers: str
    mechanism: str
    epsilon_per_round: float | None
    noise_scale: float
    clip: float | None
    releases: int | None
    seeded: bool
    outside: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Return the guarantee as plain JSON values."""
        return asdict(self) | {"outside": list(self.outside)}

    def __str__(self) -> str:
        if self.epsilon is None:
            return f"no guarantee: {self.mechanism} noise of scale {self.noise_scale:g}"
        delta = f", δ = {self.delta:g}" if self.delta else ""
        caveat = "; seeded, so an experiment only" if self.seeded else ""
        return (
            f"ε = {self.epsilon:g}{delta} for the whole run, per {self.unit}, "
            f"covering {self.covers}{caveat}"
        )
