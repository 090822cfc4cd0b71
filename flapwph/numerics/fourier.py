"""The discrete Fourier transform between a ball of coefficients and a real-space grid."""

from collections.abc import Iterator

import numpy as np

from flapwph.numerics.precision import as_pairs, complex_like, like


class Fourier:
    """f(r) = Σ_G c[G] exp(iG·r) on a grid of `shape` points, for the integer vectors `g` [G, 3].

    A density fills only a small box of the grid's frequencies. Three matrix products, one for each axis, skip the
    empty rest and allow any grid size; at these sizes that is several times faster than a full FFT.
    """

    def __init__(self, g: np.ndarray, shape: tuple[int, int, int]) -> None:
        low, high = g.min(axis=0), g.max(axis=0)
        self._box = tuple(int(n) for n in high - low + 1)
        self._slots = np.ravel_multi_index(tuple((g - low).T), self._box)
        self._waves = _waves(shape, low, high)
        self._inverses = [np.ascontiguousarray(waves.conj().T) / len(waves) for waves in self._waves]
        (m1, m2, m3), (n1, n2, n3) = self._box, shape
        self.flops = 8.0 * n1 * m3 * (m1 * m2 + m2 * n2 + n2 * n3)
        """Of one transform."""

    def to_grid(self, coefficients: np.ndarray) -> np.ndarray:
        """[..., G] → [..., grid point]."""
        return _apply(self._waves, self._in_box(coefficients)).reshape(*coefficients.shape[:-1], -1)

    def _in_box(self, coefficients: np.ndarray) -> np.ndarray:
        box = np.zeros((coefficients[..., 0].size, np.prod(self._box)), complex_like(coefficients))
        box[:, self._slots] = coefficients.reshape(len(box), -1)
        return box

    def slabs(self, coefficients: np.ndarray, planes: int) -> Iterator[np.ndarray]:
        """The same, for so many of the grid's planes at a time."""
        box, (first, *others) = self._in_box(coefficients), self._waves
        for start in range(0, len(first), planes):
            yield _apply([first[start : start + planes], *others], box).reshape(*coefficients.shape[:-1], -1)

    def from_grid(self, values: np.ndarray) -> np.ndarray:
        """The grid average of f(r) exp(-iG·r): [..., grid point] → [..., G]."""
        box = _apply(self._inverses, values.reshape(-1, values.shape[-1]).astype(complex_like(values), copy=False))
        return box[:, self._slots].reshape(*values.shape[:-1], -1)


class RealFourier:
    """The same for a real function, in half the time. `g` holds -G with every G."""

    def __init__(self, g: np.ndarray, shape: tuple[int, int, int]) -> None:
        self._half = np.flatnonzero(g[:, 2] >= 0)
        high = np.abs(g).max(axis=0)
        low = high * [-1, -1, 0]
        self._box = tuple(int(n) for n in high - low + 1)
        self._mirrored = g[:, 2] < 0
        self._slots = np.ravel_multi_index(tuple((np.where(self._mirrored[:, None], -g, g) - low).T), self._box)
        first, second, third = _waves(shape, low, high)
        # Each wave with G₃ > 0 stands for its conjugate too: Re(cw) = Re c Re w - Im c Im w.
        self._waves = [first, second, as_pairs((third * np.where(np.arange(high[2] + 1), 2, 1)).conj()).T.copy()]
        self._inverses = [first.conj().T / shape[0], second.conj().T / shape[1], as_pairs(third.conj()) / shape[2]]

    def to_grid(self, coefficients: np.ndarray) -> np.ndarray:
        first, second, third = self._waves
        box = np.zeros((coefficients[..., 0].size, np.prod(self._box)), complex)
        box[:, self._slots[self._half]] = coefficients.reshape(len(box), -1)[:, self._half]
        lines = second @ (first @ box.reshape(len(box), self._box[0], -1)).reshape(-1, *self._box[1:])
        return np.asarray(as_pairs(lines).reshape(-1, len(third)) @ third).reshape(*coefficients.shape[:-1], -1)

    def from_grid(self, values: np.ndarray) -> np.ndarray:
        first, second, third = self._inverses
        lines = (values.reshape(-1, len(third)) @ third).view(complex).reshape(-1, second.shape[1], self._box[2])
        box = first @ (second @ lines).reshape(values[..., 0].size, first.shape[1], -1)
        coefficients = box.reshape(len(box), -1)[:, self._slots]
        return np.conjugate(coefficients, out=coefficients, where=self._mirrored).reshape(*values.shape[:-1], -1)


def _waves(shape: tuple[int, int, int], low: np.ndarray, high: np.ndarray) -> list[np.ndarray]:
    """For each axis, [grid point, frequency]."""
    ranges = zip(shape, low, high, strict=True)
    return [np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(a, b + 1)) / n) for n, a, b in ranges]


def _apply(matrices: list[np.ndarray], boxes: np.ndarray) -> np.ndarray:
    first, second, third = (like(matrix, boxes) for matrix in matrices)
    count = len(boxes)
    if len(third) < third.shape[1]:
        # The axes go in the order that keeps the arrays between them small.
        boxes = second @ (boxes.reshape(-1, third.shape[1]) @ third.T).reshape(-1, second.shape[1], len(third))
        return np.asarray(first @ boxes.reshape(count, first.shape[1], -1)).reshape(count, -1)
    boxes = first @ boxes.reshape(count, first.shape[1], -1)
    boxes = second @ boxes.reshape(-1, second.shape[1], third.shape[1])
    return (boxes.reshape(-1, third.shape[1]) @ third.T).reshape(count, -1)
