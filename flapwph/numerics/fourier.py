"""The discrete Fourier transform between a ball of coefficients and a real-space grid."""

import numpy as np

from flapwph.numerics.precision import complex_like, like


class Fourier:
    """f(r) = Σ_G c[G] exp(iG·r) on a grid of `shape` points, for the integer vectors `g` [G, 3].

    A density fills only a small box of the grid's frequencies. Three matrix products, one for each axis, skip the
    empty rest and allow any grid size; at these sizes that is several times faster than a full FFT.
    """

    def __init__(self, g: np.ndarray, shape: tuple[int, int, int]) -> None:
        low, high = g.min(axis=0), g.max(axis=0)
        self._box = tuple(int(n) for n in high - low + 1)
        self._slots = np.ravel_multi_index(tuple((g - low).T), self._box)
        self._waves = [
            np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(a, b + 1)) / n)
            for n, a, b in zip(shape, low, high, strict=True)
        ]
        self._inverses = [np.ascontiguousarray(waves.conj().T) / len(waves) for waves in self._waves]
        (m1, m2, m3), (n1, n2, n3) = self._box, shape
        self.flops = 8.0 * n1 * m3 * (m1 * m2 + m2 * n2 + n2 * n3)
        """Of one transform."""

    def to_grid(self, coefficients: np.ndarray) -> np.ndarray:
        """[..., G] → [..., grid point]."""
        box = np.zeros((coefficients[..., 0].size, np.prod(self._box)), complex_like(coefficients))
        box[:, self._slots] = coefficients.reshape(len(box), -1)
        return _apply(self._waves, box).reshape(*coefficients.shape[:-1], -1)

    def from_grid(self, values: np.ndarray) -> np.ndarray:
        """The grid average of f(r) exp(-iG·r): [..., grid point] → [..., G]."""
        box = _apply(self._inverses, values.reshape(-1, values.shape[-1]).astype(complex_like(values), copy=False))
        return box[:, self._slots].reshape(*values.shape[:-1], -1)


def _apply(matrices: list[np.ndarray], boxes: np.ndarray) -> np.ndarray:
    first, second, third = (like(matrix, boxes) for matrix in matrices)
    count = len(boxes)
    boxes = first @ boxes.reshape(count, first.shape[1], -1)
    boxes = second @ boxes.reshape(-1, second.shape[1], third.shape[1])
    return (boxes.reshape(-1, third.shape[1]) @ third.T).reshape(count, -1)
