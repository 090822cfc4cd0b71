"""A GGA's kernel between the spheres, on the smallest grid that gives the same result for valence states.

A response of those has few plane waves, and only their differences are needed of the kernel's Fourier series.
"""

from math import prod

import numpy as np

from flapwph.lapw.space import Space, grid_shape
from flapwph.numerics.precision import BothPrecisions
from flapwph.terms.local_xc import LocalXC
from flapwph.terms.vector_xc import VectorXC

_BLOCK = 4096


def small_grid(space: Space) -> tuple[int, int, int] | None:
    """None where it would gain too little."""
    a, b, c = np.minimum(grid_shape(space.unstrained, 2 * space.valence_cutoff), space.grid).tolist()
    return (a, b, c) if space.gradient_corrected and 2 * a * b * c < prod(space.grid) else None


def _low_pass(small: int, large: int) -> np.ndarray:
    """[small, large]: from the points along one axis to fewer, with the frequencies that those can tell apart."""
    if small == large:
        return np.eye(small)
    offsets, highest = np.subtract.outer(np.arange(small) / small, np.arange(large) / large), (small - 1) // 2
    return np.asarray(np.cos(2 * np.pi * offsets[..., None] * np.arange(-highest, highest + 1)).sum(axis=-1) / large)


class GridKernel:
    """That of `local` times the `weights`, on the `space`'s grid, as a matrix at each point of the small one."""

    def __init__(
        self, space: Space, shape: tuple[int, int, int], local: LocalXC | VectorXC, weights: np.ndarray
    ) -> None:
        self.shape, size = shape, 4 * space.spin.components
        first, second, third = map(_low_pass, shape, space.grid)
        table = np.empty((size, size, prod(shape)))
        for column in range(size):
            unit = np.zeros((size, len(weights)))
            unit[column] = 1
            local.kernel(unit.reshape(1, -1, 4, len(weights)), weights)
            planes = second @ (unit.reshape(-1, len(third.T)) @ third.T).reshape(-1, len(second.T), len(third))
            table[:, column] = (first @ planes.reshape(size, len(first.T), -1)).reshape(size, -1)
        self._table = BothPrecisions(table)

    def apply(self, values: np.ndarray) -> None:
        """Turns a complex change of the density [spin, channel, point] into that of the potential."""
        flat = values.reshape(-1, values.shape[-1])
        table = self._table.like(flat)
        for start in range(0, flat.shape[1], _BLOCK):
            at = slice(start, start + _BLOCK)
            for part in flat[:, at].real, flat[:, at].imag:
                part[:] = np.einsum("abp,bp->ap", table[..., at], part.copy())
