"""The best fixed decision in hindsight, with a certified bound on how far from best it is."""

from regretless.evaluation.hindsight.optimum import NoMinimiserError, NotConvexError, Optimum
from regretless.evaluation.hindsight.reading import chunks
from regretless.evaluation.hindsight.solve import hindsight_optimum, proven_optimum

__all__ = [
    "NoMinimiserError",
    "NotConvexError",
    "Optimum",
    "chunks",
    "hindsight_optimum",
    "proven_optimum",
]
