"""Bands on a mesh through Γ, and on a finer one by the smoothest Fourier series through them.

It is the series of Pickett, Krakauer and Allen, Phys. Rev. B 38, 2721. On a whole mesh that needs no linear system:
each coefficient is shared among the lattice vectors that the mesh cannot tell apart, by the inverse of their roughness.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh
from flapwph.model.periods import bonded_axes, shortest_vector
from flapwph.model.symmetry import Operation, coset_chain, keeping
from flapwph.numerics.tetrahedra import distinct_tetrahedra

_MOST_POINTS, _FINEST = 50_000, {2: 8, 3: 3}
"""Of the finer mesh, and by the cell's dimensions the most steps of it in one of the other."""


class BandMesh:
    """`star` has the shape of the `size`, and for each point the number of the one of the `points` that it is like."""

    def __init__(self, cell: Cell, size: Mesh, operations: Sequence[Operation]) -> None:
        self.cell, self.size, self.operations = cell, size, keeping(operations, KPoints.regular(size))
        steps, first = np.indices(size).reshape(3, -1).T, np.arange(prod(size))
        for cosets in coset_chain(self.operations):
            turns = (np.rint(self.operations[g].on_k * size / np.array(size)[:, None]) for g in cosets)
            images = (np.ravel_multi_index(tuple((steps @ turn).astype(int).T), size, mode="wrap") for turn in turns)
            first = np.min([first, *(first[image] for image in images)], axis=0)
        self._distinct, star = np.unique(first, return_inverse=True)
        self.star, self.points = star.reshape(size), steps[self._distinct] / size

    @cached_property
    def tetrahedra(self) -> tuple[np.ndarray, np.ndarray]:
        return distinct_tetrahedra(self.star, self.cell.reciprocal)

    @cached_property
    def finer(self) -> "BandMesh":
        bonded = bonded_axes(self.cell)
        most = (_MOST_POINTS / prod(self.size)) ** (1 / max(bonded.sum(), 1))
        factor = int(np.clip(most, 1, _FINEST[self.cell.dimensions]))
        return BandMesh(self.cell, self.cell.flat(np.where(bonded, factor, 1) * self.size), self.operations)

    @cached_property
    def _sharing(self) -> np.ndarray:
        """Each lattice vector's share, added up over those that the finer mesh cannot tell apart either."""
        size, fine = np.array(self.size), np.array(self.finer.size)
        steps = np.moveaxis(np.indices(self.finer.size), 0, -1)
        nearest = shortest_vector(self.cell.lattice[fine > size])
        weights = np.zeros(self.finer.size)
        for shift in product(*([0, -n] if n > own else [0] for n, own in zip(fine, size, strict=True))):
            x = (((steps + shift) * (fine > size) @ self.cell.lattice) ** 2).sum(axis=-1) / nearest**2
            weights += 1 / ((1 - 0.75 * x) ** 2 + 0.75 * x**3)
        sums = weights.reshape(np.ravel([fine // size, size], "F")).sum(axis=(0, 2, 4))
        return np.asarray(weights / np.tile(sums, fine // size))

    def smooth(self, values: np.ndarray) -> np.ndarray:
        """From [k, band] at the `points` to those of the `finer` mesh."""
        repeats, found = np.array(self.finer.size) // self.size, []
        half = self.finer.size[2] // 2 + 1
        for band in values.T:
            series = (np.tile(np.fft.fftn(band[self.star], norm="forward"), repeats) * self._sharing)[..., :half]
            found.append(np.fft.irfftn(series, self.finer.size, (0, 1, 2), "forward").ravel()[self.finer._distinct])
        return np.sort(np.transpose(found), axis=1)

    @cached_property
    def _surrounding(self) -> tuple[np.ndarray, np.ndarray]:
        below, beyond = np.divmod(self.finer.points * self.size + 1e-9, 1)
        corners = np.array(list(product((0, 1), repeat=3)))[:, None]
        places = np.ravel_multi_index(tuple(np.moveaxis(below.astype(int) + corners, -1, 0)), self.size, mode="wrap")
        return self.star.ravel()[places], np.where(corners, beyond, 1 - beyond).prod(axis=-1)

    def linear(self, values: np.ndarray) -> np.ndarray:
        """The same for any values [k, part], with no overshoot."""
        places, weights = self._surrounding
        return np.asarray((weights[..., None] * values[places]).sum(axis=0))

    def local_minima(self, values: np.ndarray) -> np.ndarray:
        """The numbers of the `points` that no neighbour undercuts, the lowest first."""
        least = whole = values[self.star]
        for axis in range(3):
            least = np.minimum(least, np.minimum(np.roll(least, 1, axis), np.roll(least, -1, axis)))
        found = np.unique(self.star[whole <= least])
        return np.asarray(found[np.argsort(values[found], kind="stable")])
