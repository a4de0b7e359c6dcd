"""A positive semidefinite matrix that is either held or known only through its products."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from regretless.base.arrays import Floats

Solver = Callable[[Floats], Floats]

_SMALLEST_PIVOT = 1e-13
_SMALLEST_ROOT = 1e-13


class Curvature(ABC):
    accuracy: float
    """The relative error of a solve that is worth asking for."""
    most_faces: int
    """How many sets of free coordinates one step can afford to try."""

    @abstractmethod
    def times(self, vector: Floats) -> Floats: ...

    @abstractmethod
    def solver(self, free: Any, shift: float) -> Solver:
        """Return the inverse of (the matrix + shift · I), cut down to the free coordinates."""


class HeldCurvature(Curvature):
    accuracy = 1e-14

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        size = len(matrix)
        self.most_faces = int(np.clip(2e11 / size**3, 12, 50 + 10 * size))

    def times(self, vector: Floats) -> Floats:
        return self._matrix @ vector

    def solver(self, free: Any, shift: float) -> Solver:
        part = self._matrix if free.all() else self._matrix[np.ix_(free, free)]
        # A unit diagonal makes the test of the pivots blind to the units of the features.
        diagonal = part.diagonal() + shift
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        for damping in (0, 1e-10, 1e-7, 1e-4, 1e-1, len(part)):
            scaled = part * scale
            scaled *= scale[:, None]
            np.fill_diagonal(scaled, 1 + damping)
            factor, failed = lapack.dpotrf(scaled.T, overwrite_a=True, clean=False)
            if not failed and factor.diagonal().min() ** 2 > _SMALLEST_PIVOT:
                break
        return lambda right: scale * lapack.dpotrs(factor, scale * right)[0]


class FactoredCurvature(HeldCurvature):
    """FᵀF, solved from F. That takes longer, and copes with the square of the condition number."""

    def __init__(self, factor: Floats) -> None:
        self._factor, size = factor, factor.shape[1]
        self.most_faces = int(np.clip(1e10 / size**3, 12, 50 + 10 * size))

    def times(self, vector: Floats) -> Floats:
        return (self._factor @ vector) @ self._factor

    def solver(self, free: Any, shift: float) -> Solver:
        part = self._factor[:, free]
        roots, axes, lengths = principal_axes(np.vstack([part, shift**0.5 * np.eye(part.shape[1])]))
        inverse = axes / lengths / roots[:, None]
        return lambda right: (inverse @ right) @ inverse


def principal_axes(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Scale columns to length 1. Return the non-zero singular values, their axes and the scales."""
    lengths = np.linalg.norm(matrix, axis=0)
    lengths = np.where(lengths > 0, lengths, 1)
    _, roots, axes = np.linalg.svd(matrix / lengths, full_matrices=False)
    kept = roots > _SMALLEST_ROOT * roots[0]
    return roots[kept], axes[kept], lengths


class ImplicitCurvature(Curvature):
    """Solves by conjugate gradients, preconditioned with the diagonal."""

    most_faces = 4

    def __init__(
        self, times: Solver, diagonal: Floats, accuracy: float, most_products: int
    ) -> None:
        self._most_products = most_products
        self._times, self._diagonal, self.accuracy = times, diagonal, accuracy

    def times(self, vector: Floats) -> Floats:
        return self._times(vector)

    def solver(self, free: Any, shift: float) -> Solver:
        diagonal = self._diagonal[free] + shift
        # The plain diagonal overrates rare features, and slows the solve on text.
        diagonal = diagonal + diagonal.mean() + np.finfo(float).tiny
        shape = (len(diagonal),) * 2
        chosen = slice(None) if free.all() else free

        def times(part: Floats) -> Floats:
            whole = np.zeros(len(free))
            whole[chosen] = part
            return self._times(whole)[chosen] + shift * part

        matrix = LinearOperator(shape, times, dtype=float)
        guess = LinearOperator(shape, lambda part: part / diagonal, dtype=float)
        return lambda right: cg(
            matrix, right, rtol=self.accuracy, maxiter=self._most_products, M=guess
        )[0]
