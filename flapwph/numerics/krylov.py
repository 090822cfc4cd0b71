"""A minimal-residual solver for several right-hand sides that share one growing subspace."""

import numpy as np


class Subspace:
    """Trial vectors x with their images Ax, orthonormal in the diagonal `metric`, and any linear companion of x.

    Blocks have one vector in each row.
    """

    def __init__(self, metric: np.ndarray) -> None:
        self._metric = metric
        self._blocks: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def gram(self, block: np.ndarray) -> np.ndarray:
        return (block.conj() * self._metric) @ block.T

    def solve(self, target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The x that brings Ax closest to `target`, its companion, and the residual target - Ax."""
        x, companion, residual = np.zeros_like(target), np.zeros_like(target), target.copy()
        for trials, companions, images in self._blocks:
            amounts = ((residual.conj() * self._metric) @ images.T).conj()
            x += amounts @ trials
            companion += amounts @ companions
            residual -= amounts @ images
        return x, companion, residual

    def extend(self, trials: np.ndarray, companions: np.ndarray, images: np.ndarray) -> None:
        """Adds what is new in a block, leaving out directions that are only rounding noise."""
        known, known_companions, images = self.solve(images)
        values, vectors = np.linalg.eigh(self.gram(images))
        kept = values > 1e-12 * values[-1]
        combine = (vectors[:, kept] / np.sqrt(values[kept])).T
        self._blocks.append((combine @ (trials - known), combine @ (companions - known_companions), combine @ images))
