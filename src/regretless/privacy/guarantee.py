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
    """A run is (`epsilon`, `delta`)-differentially private for a change of one `unit`."""

    epsilon: float | None
    """For the whole run. None if the run claims nothing."""
    delta: float | None
    unit: str | None
    covers: str
    """What an adversary may see."""
    mechanism: str
    """`laplace` or `gaussian`."""
    epsilon_per_round: float | None
    """The most that one round costs."""
    noise_scale: float
    """Laplace's scale or the Gaussian's deviation, on a batch's sum or on a message."""
    clip: float | None
    releases: int | None
    """The number of noisy values that one unit can affect, all of which `epsilon` counts."""
    seeded: bool
    outside: tuple[str, ...]
    """What is not protected."""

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
