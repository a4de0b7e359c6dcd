"""What the saddle point paper claims. Its figures follow one agent; the rules, the median one."""

from functools import partial

from regretless.papers.claims import CONTRADICTION, OPEN_SETTING, Statement
from regretless.papers.rules import ALIKE

_says = partial(Statement, "saddle-point")
_FIRST_ROUND = (
    "from the paper's start of 0, the first round alone costs about 30 per agent, so regret / t "
    "is at least about 30 / t for any method"
)

REGRET_SETTLES = _says(
    "Average regret settles at a low level (figure 1)",
    "about 0.05 from round 200",
    f"from round 200, regret / t per agent is at most {ALIKE} times that",
    cause=CONTRADICTION,
    explanation=_FIRST_ROUND,
)
ERROR_SETTLES = _says(
    "The relative error settles (figure 1)",
    "below 0.4 from round 100",
    "the median agent's relative error stays at most 0.4 from round 100",
)
AGENTS_AGREE = _says(
    "The agents come to agree (figure 1)",
    "relative variation at most 0.01 from round 700",
    "the median agent's relative variation stays at most 0.01 from round 700",
)
AS_ANALYSED = _says(
    "The error settles in the order of updates that the theorems cover (equations 17 and 18)",
    "below 0.4 from round 100",
    "in simultaneous order, the median agent's relative error stays at most 0.4 from round 100",
    cause=CONTRADICTION,
    explanation="its equations and the prose of its section VI give two orders of update",
)

LARGER_LEARN_SOONER = _says(
    "Larger networks learn sooner (figure 2)",
    "relative error 0.2 in round 106, 30 and 18 for N = 5, 50 and 200",
    "the median agent reaches 0.2 at every size, and in an earlier round at each larger one",
)
LARGER_AGREE_SOONER = _says(
    "Larger networks agree sooner (figure 2)",
    "relative variation 0.01 in round 719, 317 and 179",
    "the median agent reaches 0.01 at every size, and in an earlier round at each larger one",
)
TINY_ERROR = _says(
    "Every size reaches a relative error of 0.001 (figure 2)",
    "in round 354, 279 and 232",
    "at each size, the median agent's relative error is at most 0.001 in some round",
    cause=CONTRADICTION,
    explanation="the same figure's caption says that the error stabilises near 0.1",
)

LINKS_SPARE_REGRET = _says(
    "Connectivity barely changes the regret (figure 3)",
    "a negligible difference",
    f"the highest last regret is at most {ALIKE} times the lowest",
)
LINKS_SPEED_AGREEMENT = _says(
    "More links bring agreement sooner (figure 3)",
    "relative variation 0.02 in round 875, 183, 120 and 43 for ρ = 0.01, 0.2, 0.5 and 0.75",
    "the median agent reaches 0.02 on every graph, and in an earlier round on each denser one",
)

TINY_REGRET = _says(
    "Average regret reaches 0.01 on all four graphs (figure 4a)",
    "in round 293, 221, 483 and 865 on the random graph, small world, grid and cycle",
    "on each, the median agent's regret / t per agent is at most 0.01 in some round",
    cause=CONTRADICTION,
    explanation=_FIRST_ROUND,
)
RANDOM_REGRET_LESS = _says(
    "Random and small-world graphs have less regret than grids and cycles (figure 4a)",
    "regret / t of 0.01 in round 293 and 221, against 483 and 865",
    "with 95% confidence, both end with less regret than the grid and the cycle",
)
RANDOM_LEARN_SOONER = _says(
    "Random and small-world graphs learn sooner than grids and cycles (figure 4b)",
    "relative error 0.2 in round 81 and 176, against 556 and 578",
    "the median agent reaches 0.2 on all four, and on those two first",
)
RANDOM_AGREE_SOONER = _says(
    "Random and small-world graphs agree sooner than grids and cycles (figure 4c)",
    "relative variation 0.05 in round 49 and 301, against 809 and 525",
    "the median agent reaches 0.05 on all four, and on those two first",
)

BEATS_BASELINES = _says(
    "The saddle point method has less regret than DOGD and DAOL (figures 5a and 5d)",
    "regret / t of 0.05, against 10 or more",
    "on both graphs, its regret is below both of theirs with 95% confidence",
)
BASELINES_FAIL = _says(
    "DOGD and DAOL fail to learn on a grid and on a cycle (figures 5b and 5e)",
    "relative error about 10, or unbounded",
    "both end above the starting error of 1 on both graphs",
)
BASELINES_DISAGREE = _says(
    "DOGD and DAOL fail to agree on a grid (figure 5c)",
    "no consensus",
    "both end above a relative variation of 0.05, the paper's mark of agreement in figure 4c",
)
DOGD_AGREES = _says(
    "On a cycle, DOGD agrees about as well as the saddle point method (figure 5f)",
    "comparable relative variation",
    "both end at or below a relative variation of 0.05, and within a factor of 3 of each other",
)
DAOL_DRIFTS = _says(
    "On a cycle, DAOL's agents drift apart (figure 5f)",
    "relative variation grows without bound",
    "its relative variation is higher at the end than halfway",
)

SVM_REGRET = _says(
    "A provider's average regret decays in intrusion detection (figure 6)",
    "to at most 21",
    "provider 29's regret / t per provider ends at most 21, and below half of its value after a "
    "tenth of the run",
    cause=OPEN_SETTING,
    explanation="with a constant step the average regret levels off, at a height that depends on "
    "the features' scale and on the set that x is projected on, neither of which the paper gives",
)
FALSE_ALARMS = _says(
    "False alarms settle (figure 7)",
    "30% to 33%",
    "provider 29's false alarm rate, averaged over the run, is at most 33%",
)
DETECTION = _says(
    "Most attacks are detected (figure 8)",
    "86% to 90%",
    "provider 29's detection rate, averaged over the run, is at least 86%",
)
STANDARDISED = _says(
    "Ours: standardised features match that detection with fewer false alarms",
    "not in the paper",
    "averaged over the run, detection is at least 86% and false alarms are below 30%",
    kind="ours",
)
