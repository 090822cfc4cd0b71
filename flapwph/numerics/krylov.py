"""A minimal-residual solver for several right-hand sides that symmetry relates, and that share one growing subspace."""

from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from flapwph.numerics.precision import complex_like, is_single, like

_WEAKEST, _WEAKEST_ROUGH, _WEAKEST_IN_SINGLE = 1e-9, 1e-7, 1e-4
"""A direction with less than this share of a block's square waits for a later block. Normalising it would spread its
rounding errors over all rows. They are those of the images, or in single precision those of their products."""


class Covariance(Protocol):
    """Blocks have one vector in each row. A whole one follows from its `patterns @ block`, and is stored as that."""

    patterns: np.ndarray

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """The group average of a block."""

    def matrix(self, matrix: np.ndarray) -> np.ndarray:
        """The group average of the products [..., row, row] of two blocks."""


class Subspace:
    """Trial vectors x with their images Ax, orthonormal in the diagonal `metric`, and any linear companion of x.

    A point of the subspace is given by its `amounts` [row, all rows so far] of the images. Blocks have the
    precision of the metric.
    """

    def __init__(self, metric: np.ndarray, symmetry: Covariance) -> None:
        self._metric, self._symmetry, self._patterns = metric, symmetry, like(symmetry.patterns, metric)
        self._size = symmetry.patterns.shape[1]
        self._trials: list[np.ndarray] = []
        self._companions: list[np.ndarray] = []
        self._images: list[np.ndarray] = []
        self._recipe = np.zeros((0, 0), complex)
        """The images as combinations of those of the trial vectors."""

    def gram(self, block: np.ndarray) -> np.ndarray:
        return self._amounts(block, [self._patterns @ block]).conj()

    def _amounts(self, block: np.ndarray, stored: list[np.ndarray]) -> np.ndarray:
        products = np.array([block @ (each.conj() * self._metric).T for each in stored]).conj()
        symmetric = self._symmetry.matrix(products @ self._symmetry.patterns.conj())
        return np.hstack(list(symmetric)).conj()

    def _combined(self, amounts: np.ndarray, stored: list[np.ndarray]) -> np.ndarray:
        """Before the group average."""
        if not stored:
            return np.zeros((self._size, len(self._metric)), complex_like(self._metric))
        factors = like(amounts @ block_diag(*[self._symmetry.patterns.conj().T] * len(stored)), self._metric)
        # Runs of blocks are joined, so that the products are wide and the copies small.
        step, width = max(32 // len(self._patterns), 1), len(self._patterns)
        parts = (
            factors[:, i * width : (i + step) * width] @ np.vstack(stored[i : i + step])
            for i in range(0, len(stored), step)
        )
        return np.asarray(sum(parts, start=next(parts)))

    def project(self, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The amounts that bring Ax closest to `target`, and the residual target - Ax."""
        if not self._images:
            return np.zeros((self._size, 0), complex), target
        amounts = self._amounts(target, self._images)
        return amounts, target - self._symmetry.rows(self._combined(amounts, self._images))

    def solution(self, amounts: np.ndarray) -> np.ndarray:
        """x is the group average of this."""
        return self._combined(amounts @ self._recipe, self._trials)

    def companion(self, amounts: np.ndarray) -> np.ndarray:
        """The same for its companion."""
        return self._combined(amounts @ self._recipe, self._companions)

    def extend(
        self,
        trials: np.ndarray,
        images: np.ndarray,
        amounts: np.ndarray,
        residual: np.ndarray,
        companions: np.ndarray | None = None,
        rough: bool = False,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Adds what is new in a block, as far as it stands out, and improves a result of `project` by it.

        `rough` images have the errors of single precision.
        """
        known, images = self.project(images)
        values, vectors = np.linalg.eigh(self.gram(images))
        weakest = _WEAKEST_IN_SINGLE if is_single(images) else _WEAKEST_ROUGH if rough else _WEAKEST
        kept = values > weakest * values[-1]
        combine = self._symmetry.matrix((vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].conj().T).conj()
        self._recipe = np.vstack(
            [
                np.pad(self._recipe, ((0, 0), (0, self._size))),
                combine @ np.hstack([-known @ self._recipe, np.eye(self._size)]),
            ]
        )
        self._trials.append(self._patterns @ trials)
        if companions is not None:
            self._companions.append(self._patterns @ companions)
        self._images.append(like(self._symmetry.patterns @ combine, images) @ images)
        more = self._amounts(residual, self._images[-1:])
        return np.hstack([amounts, more]), residual - like(more @ combine, images) @ images
