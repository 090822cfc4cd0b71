"""Third-order force constants as differences of the second-order ones, in the smallest cells that hold a frozen wave.

A wave of q₁ couples the displacements at q₂ and q₃ with q₁ + q₂ + q₃ = 0, which such a cell folds onto each other. That
serves whatever DFPT serves. Each triplet takes the wave of its q that has the smallest cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from flapwph.anharmonic.triplets import Order, Triplet, TripletMesh, turned
from flapwph.model.kpoints import PointIndex, point_keys
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation, little_group
from flapwph.phonons.supercells import supercell

STEP = 0.02
"""In bohr."""


def repeats_after(q: np.ndarray) -> int:
    """The number of cells after which the wave repeats."""
    return next(n for n in range(1, 1000) if np.abs(n * q - np.rint(n * q)).max() < 1e-9)


def _holding(q: np.ndarray) -> np.ndarray:
    """The rows of a triangular basis of the lattice vectors along which the wave has no phase."""
    count, rows = repeats_after(q), []
    for axis in range(3):
        steps = product(range(1, count + 1), *[range(count)] * axis)
        vectors = (np.pad(step[::-1], (0, 2 - axis)) for step in steps)
        rows.append(next(row for row in vectors if abs(row @ q - round(row @ q)) < 1e-9))
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class FrozenWave:
    """At `q`, for the triplets whose third wave vector is one of the `partners`. The `operations` keep both."""

    physics: Physics
    q: np.ndarray
    partners: np.ndarray
    operations: list[Operation]
    step: float = STEP

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.indices(np.diag(_holding(self.q)).tolist()).reshape(3, -1).T

    @cached_property
    def _directions(self) -> list[int]:
        """As few displacements as give all, with their images."""
        images, chosen, rank = np.array([op.on_displacements(self.q) for op in self.operations]), list[int](), 0
        for row in range(images.shape[1]):
            if (more := np.linalg.matrix_rank(np.hstack(list(images.take([*chosen, row], 2))), 1e-6)) > rank:
                chosen, rank = [*chosen, row], more
        return chosen

    @property
    def _signs(self) -> tuple[int, ...]:
        """What is even in the step has the wave vectors 0 and ±2q. Unless those are q, it does not disturb."""
        return (1, -1) if len(self._cells) in (1, 3) else (1,)

    @cached_property
    def displaced(self) -> list[Physics]:
        cell, found = self.physics.cell, []
        at_rest = (cell.positions + self._cells[:, None]) @ cell.lattice
        origins, heights = (
            np.tile(np.arange(len(cell.positions)), len(self._cells)),
            np.cos(2 * np.pi * self._cells @ self.q),
        )
        for row, sign in product(self._directions, self._signs):
            places = at_rest.copy()
            places[:, row // 3, row % 3] += sign * self.step * heights
            found.append(supercell(self.physics, _holding(self.q).T, places.reshape(-1, 3), origins))
        return found

    @cached_property
    def _folded(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.partners @ (self.displaced[0].cell.lattice @ np.linalg.inv(self.physics.cell.lattice)).round().T
        _, firsts, places = np.unique(point_keys(points), return_index=True, return_inverse=True)
        return points[firsts] - np.rint(points[firsts]), places

    @property
    def qpoints(self) -> np.ndarray:
        """Where the force constants of each displaced cell are needed, as its own fractions."""
        return self._folded[0]

    def _slopes(self, matrices: np.ndarray) -> np.ndarray:
        """[direction, partner, ν, λ]."""
        count, size = len(self._cells), self.physics.cell.positions.size
        signed = np.tensordot(self._signs, matrices.reshape(-1, len(self._signs), *matrices.shape[1:]), (0, 1))
        blocks = signed[:, self._folded[1]].reshape(len(signed), -1, count, size, count, size)
        left, right = (np.exp(2j * np.pi * q @ self._cells.T) for q in (-self.q - self.partners, self.partners))
        # A cosine is half a wave of q and half one of -q, unless those are the same.
        amplitude = self.step * len(self._signs) * (1 if count <= 2 else 0.5)
        return np.asarray(np.einsum("pi,dpinjl,pj->dpnl", left, blocks, right, optimize=True) / (count * amplitude))

    def constants(self, matrices: np.ndarray) -> np.ndarray:
        """[partner, μ, ν, λ], from the force constants [displaced cell, q point, ...]."""
        slopes, index, directions, images = self._slopes(matrices), PointIndex(self.partners), [], []
        for op in self.operations:
            directions.append(op.on_displacements(self.q)[:, self._directions].T)
            images.append(image := np.empty_like(slopes))
            for place, third in enumerate(self.partners):
                left, right = (op.on_displacements(q).conj() for q in (-self.q - third, third))
                own = slopes[:, place].conj() if op.reverses_time else slopes[:, place]
                image[:, index.find(third[None] @ op.on_k)[0]] = left @ own @ right.T
        return np.asarray(np.tensordot(np.linalg.pinv(np.vstack(directions)), np.concatenate(images), 1).swapaxes(0, 1))


class Differences:
    """The frozen `waves` that give some `triplets` of a mesh."""

    def __init__(self, physics: Physics, mesh: TripletMesh, triplets: Sequence[Triplet], step: float = STEP) -> None:
        stars, index, self._triplets = mesh.stars, PointIndex(mesh.points), triplets
        self._routes: list[tuple[int, Operation, Order, np.ndarray]] = []
        for triplet in triplets:
            places = index.find(triplet.qpoints)
            ranks = [(repeats_after(q), stars.star[place]) for q, place in zip(triplet.qpoints, places, strict=True)]
            first = ranks.index(min(ranks))
            op = mesh.operations[stars.via[places[first]]]
            third = triplet.qpoints[first - 1] @ np.rint(np.linalg.inv(op.on_k))
            self._routes.append((int(ranks[first][1]), op, tuple(np.roll(range(3), first).tolist()), third))
        self._waves = {}
        for star in sorted({route[0] for route in self._routes}):
            q = mesh.points[stars.distinct[star]]
            group, thirds = little_group(mesh.operations, q), np.array([r[3] for r in self._routes if r[0] == star])
            partners = mesh.points[np.unique([index.find(thirds @ op.on_k) for op in group])]
            self._waves[star] = FrozenWave(physics, q, partners, group, step)
        self.waves = list(self._waves.values())

    def constants(self, matrices: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Those of each triplet, from what `FrozenWave.constants` takes for each wave."""
        known = {star: wave.constants(own) for (star, wave), own in zip(self._waves.items(), matrices, strict=True)}
        found = []
        for triplet, (star, op, order, third) in zip(self._triplets, self._routes, strict=True):
            q, place = self._waves[star].q, PointIndex(self._waves[star].partners).find(third[None])[0]
            found.append(triplet.symmetrised(turned(op, order, np.array([q, -q - third, third]), known[star][place])))
        return found
