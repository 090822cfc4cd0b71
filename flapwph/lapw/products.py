"""Products of plane-wave states with a potential, and with each other. Both ways to form them are exact."""

from abc import ABC, abstractmethod

import numpy as np

from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.fourier import Fourier
from flapwph.numerics.precision import as_pairs, complex_like, like

GRID_FROM = 700
"""From so many plane waves on, a real-space grid is quicker than the matrix between them."""
_AT_ONCE = 4
"""So many states on the grid stay in the processor's cache."""


def _on_grid(waves: PlaneWaves) -> bool:
    """The differences of a basis' waves are eight times as many."""
    return len(waves) >= 8 * GRID_FROM


def batch_width(waves: PlaneWaves) -> int:
    """How many states are best taken together. A matrix has to be gathered first, and so gains from many."""
    return 96 if _on_grid(waves) else 192


class WaveProducts(ABC):
    """Between fixed states [G, column] with the vectors `right`, and others with the vectors `left`.

    `waves` holds the differences of the two. `flops` counts the operations of one product, and `nbytes` what is
    kept for it. All has the precision of the states.
    """

    flops: float
    nbytes: int
    _states: np.ndarray

    @staticmethod
    def of(waves: PlaneWaves, left: np.ndarray, right: np.ndarray, states: np.ndarray) -> "WaveProducts":
        return (_OnGrid if _on_grid(waves) else _ByMatrix)(waves, left, right, states)

    @abstractmethod
    def apply(self, potential: np.ndarray) -> np.ndarray:
        """The potential [G] times the states, as [left, column]."""

    @abstractmethod
    def density(self, others: np.ndarray) -> np.ndarray:
        """The plane waves [G] of Σ_column others · states*."""

    def own_density(self, weights: np.ndarray) -> np.ndarray:
        """The same of the states themselves, each times its weight. Both sets of vectors have to be the same."""
        return self.density(self._states * weights)


class _ByMatrix(WaveProducts):
    def __init__(self, waves: PlaneWaves, left: np.ndarray, right: np.ndarray, states: np.ndarray) -> None:
        self._size, self._index, self._states = len(waves), waves.differences(left, right), states
        self._adjoint, self.flops = states.conj().T, 8.0 * len(left) * states.size
        self.nbytes = self._index.nbytes + 2 * states.nbytes

    def apply(self, potential: np.ndarray) -> np.ndarray:
        return np.asarray(like(np.append(potential, 0), self._states).take(self._index) @ self._states)

    def density(self, others: np.ndarray) -> np.ndarray:
        total = np.zeros(self._size + 1, others.dtype)
        np.add.at(total, self._index.ravel(), (others @ self._adjoint).ravel())
        return total[:-1]


class _OnGrid(WaveProducts):
    def __init__(self, waves: PlaneWaves, left: np.ndarray, right: np.ndarray, states: np.ndarray) -> None:
        low, high = left.min(axis=0) - right.max(axis=0), left.max(axis=0) - right.min(axis=0)
        n1, n2, n3 = (high - low + 1).tolist()
        self._reached = ((waves.g >= low) & (waves.g <= high)).all(axis=1)
        self._field, self._left, of_states = (Fourier(g, (n1, n2, n3)) for g in (waves.g[self._reached], left, right))
        self._runs = [slice(start, start + _AT_ONCE) for start in range(0, states.shape[1], _AT_ONCE)]
        self._values = [of_states.to_grid(states.T[run]) for run in self._runs]
        self.flops = self._left.flops * states.shape[1]
        self.nbytes = sum(values.nbytes for values in self._values)

    def apply(self, potential: np.ndarray) -> np.ndarray:
        on_grid = self._field.to_grid(like(potential[self._reached], self._values[0]))
        return np.concatenate([self._left.from_grid(values * on_grid) for values in self._values]).T

    def density(self, others: np.ndarray) -> np.ndarray:
        total = np.zeros(self._values[0].shape[1], others.dtype)
        for run, values in zip(self._runs, self._values, strict=True):
            products = self._left.to_grid(others.T[run])
            np.conjugate(products, out=products)
            products *= values
            for row in products:
                total += row
        return self._in_waves(total.conj())

    def own_density(self, weights: np.ndarray) -> np.ndarray:
        squares = sum(
            weights[run] @ as_pairs(values) ** 2 for run, values in zip(self._runs, self._values, strict=True)
        )
        return self._in_waves(np.asarray(squares).reshape(-1, 2).sum(axis=1))

    def _in_waves(self, values: np.ndarray) -> np.ndarray:
        density = np.zeros(len(self._reached), complex_like(values))
        density[self._reached] = self._field.from_grid(values)
        return density
