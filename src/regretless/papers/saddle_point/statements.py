"""What the saddle point paper claims. Its figures show one run; the rules read means of trials."""

from functools import partial

from regretless.papers.claims import Statement

_says = partial(Statement, "saddle-point")

REGRET_SETTLES = _says(
    "Average regret settles at a low level (figure 1)",
    "about 0.05",
    "network regret / t ends at most twice as high, even when counted per agent",
)
ERROR_SETTLES = _says(
    "The relative error settles (figure 1)",
    "below 0.4 from round 100",
    "the mean relative error stays at most 0.4 from round 100",
)
AGENTS_AGREE = _says(
    "The agents come to agree (figure 1)",
    "relative variation at most 0.01 from round 700",
    "the mean relative variation stays at most 0.01 from round 700",
)
AS_ANALYSED = _says(
    "The error settles in the order of updates that the theorems cover (equations 17 and 18)",
    "below 0.4 from round 100",
    "in simultaneous order, the mean relative error stays at most 0.4 from round 100",
)

LARGER_LEARN_SOONER = _says(
    "Larger networks learn sooner (figure 2)",
    "relative error 0.2 in round 106, 30 and 18 for N = 5, 50 and 200",
    "each larger network reaches 0.2 in an earlier round",
)
LARGER_AGREE_SOONER = _says(
    "Larger networks agree sooner (figure 2)",
    "relative variation 0.01 in round 719, 317 and 179",
    "each larger network reaches 0.01 in an earlier round",
)
TINY_ERROR = _says(
    "Every size reaches a relative error of 0.001 (figure 2)",
    "in round 354, 279 and 232",
    "each size's mean relative error is at most 0.001 in some round",
)

LINKS_SPARE_REGRET = _says(
    "Connectivity barely changes the regret (figure 3)",
    "a negligible difference",
    "the highest last regret is at most twice the lowest",
)
LINKS_SPEED_AGREEMENT = _says(
    "More links bring agreement sooner (figure 3)",
    "relative variation 0.02 in round 875, 183, 120 and 43 for ρ = 0.01, 0.2, 0.5 and 0.75",
    "each denser network reaches 0.02 in an earlier round",
)

RANDOM_LEARN_SOONER = _says(
    "Random and small-world graphs learn sooner than grids and cycles (figure 4)",
    "relative error 0.2 in round 81 and 176, against 556 and 578",
    "both reach 0.2 before the grid or the cycle does",
)
RANDOM_AGREE_SOONER = _says(
    "Random and small-world graphs agree sooner than grids and cycles (figure 4)",
    "relative variation 0.05 in round 49 and 301, against 809 and 525",
    "both reach 0.05 before the grid or the cycle does",
)

BASELINES_FAIL = _says(
    "DOGD and DAOL fail to learn on a grid and on a cycle (figure 5)",
    "relative error about 10, or unbounded",
    "with tuned steps, both end above the starting error of 1 on both graphs",
)
BEATS_BASELINES = _says(
    "The saddle point method has less regret than DOGD and DAOL (figure 5)",
    "regret / t of 0.05, against 10 or more",
    "with the paper's step or a tuned one, its regret is below both on both graphs",
)

SVM_REGRET = _says(
    "A provider's average regret decays in intrusion detection (figure 6)",
    "to at most 21",
    "as printed, provider 29's regret / t per provider ends at most 21, and below its value "
    "after a tenth of the run",
)
FALSE_ALARMS = _says(
    "False alarms settle (figure 7)",
    "30% to 33%",
    "as printed, provider 29's false alarm rate, averaged over the run, is at most 33%",
)
DETECTION = _says(
    "Most attacks are detected (figure 8)",
    "86% to 90%",
    "as printed, provider 29's detection rate, averaged over the run, is at least 86%",
)
STANDARDISED = _says(
    "Ours: standardised features match that detection with fewer false alarms",
    "not in the paper",
    "averaged over the run, detection is at least 86% and false alarms are below 30%",
)
