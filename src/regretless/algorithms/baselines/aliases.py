"""Other names that the papers use for gradient descent and dual averaging."""

from regretless.algorithms.dual_averaging import DualAveraging
from regretless.algorithms.gradient_descent import GradientDescent


class DAOL(GradientDescent):
    """gradient_descent, as Koppel, Jakubiec and Ribeiro call it."""

    name = "daol"


class DistributedOGD(GradientDescent):
    """gradient_descent, as Chu calls it."""

    name = "d_ogd"


class DistributedODA(DualAveraging):
    """dual_averaging, as Chu calls it."""

    name = "d_oda"
