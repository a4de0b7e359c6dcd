"""What Chu's paper claims about its sensors, and two checks of our own."""

from functools import partial

from regretless.papers.claims import CONTRADICTION, Statement
from regretless.papers.rules import ALIKE, VANISHES

_says = partial(Statement, "newton-step")

CONVERGES = _says(
    "Average regret falls fast at every network size (figure 1)",
    "falls for n = 1, 10 and 100",
    f"at each size, regret / t {VANISHES}",
)
AS_CENTRALISED = _says(
    "The network does as well as one central agent (figure 1)",
    "the same effect",
    f"each larger network's regret per agent is at most {ALIKE} times that of n = 1",
)
COMPLETE_FASTER = _says(
    "A complete graph converges faster than a cycle (figure 2)",
    "significantly faster",
    f"the cycle's regret is higher with 95% confidence, and by more than the factor of {ALIKE} "
    "that counts as similar",
)
SMALL_WORLD_SIMILAR = _says(
    "A Watts–Strogatz graph does about as well as a complete one (figure 2)",
    "similar convergence",
    f"their regrets are within a factor of {ALIKE}",
)
FASTEST = _says(
    "D-ONS converges faster than the three baselines (figure 3)",
    "faster than all three",
    "its regret is below each of theirs, with 95% confidence",
)
MOST_ACCURATE = _says(
    "D-ONS is more accurate than the three baselines (figure 3)",
    "higher accuracy than all three",
    "its relative error at the end is below each of theirs, with 95% confidence",
)
_ours = partial(
    _says,
    reported="not in the paper, which scores each agent on its own losses only",
    rule="network regret at most doubles over the last three quarters of the run, as √t would",
    kind="ours",
)
LOCAL_SUBLINEAR = _ours(
    "Ours: with the paper's local curvature, network regret is sublinear when sensors differ",
    cause=CONTRADICTION,
    explanation="its problem 4 is to minimise the sum of the losses, but its update settles where "
    "Σ Hᵢ⁻¹ ∇fᵢ = 0",
)
SHARED_SUBLINEAR = _ours(
    "Ours: with shared curvature, network regret is sublinear when sensors differ"
)
