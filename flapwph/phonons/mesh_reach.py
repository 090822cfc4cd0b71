"""Whether a q mesh or a supercell can stand for the whole zone, from the geometry alone.

It cannot tell an atom from that atom's images in the supercell. What counts is thus the distance to the nearest image,
the period, against the length of a bond, and not the number of points: one is enough along a long axis or a vacuum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ase.geometry import minkowski_reduce

from flapwph.errors import InputError
from flapwph.model.cell import Cell
from flapwph.model.meshes import Mesh, show, symmetric_size
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.periods import bonded_axes
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh
from flapwph.model.remedy import init_command
from flapwph.model.settings import Settings
from flapwph.phonons.commensurate import diagonal

_OWN_NEIGHBOUR, _BOTH_SIDES, _SECOND_SHELL = 1.25, 1.9, 2.5
"""Periods in bonds. Below the first, an atom is its own neighbour. Below the second, its neighbours on two sides are
one atom. Below the third, nothing beyond the nearest neighbours is resolved."""
_LONG, _MANY = 10.0, 16
"""A period in bohr and a number of atoms in the supercell that do in any case. The coarsest preset asks for as much."""


def _short_vectors(lattice: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Zero and the shortest vectors [n, 3] of the lattice that the rows marked by `axes` span."""
    rows = minkowski_reduce(lattice, axes)[0][axes]
    return np.asarray((np.indices([5] * len(rows)).reshape(len(rows), -1).T - 2) @ rows)


def _longest_bond(cell: Cell) -> float:
    """The largest distance from an atom to its nearest neighbour."""
    lattice = minkowski_reduce(cell.lattice, cell.periodic)[0]
    shifts, nearest = _short_vectors(lattice, cell.periodic), []
    for position in cell.cartesian:
        apart = cell.cartesian - position
        apart -= (np.rint(apart @ np.linalg.inv(lattice)) * cell.periodic) @ lattice
        distances = np.linalg.norm(apart[:, None] + shifts, axis=-1)
        nearest.append(distances[distances > 1e-6].min())
    return float(max(nearest))


@dataclass(frozen=True, eq=False)
class MeshReach:
    """Of the `supercell` that a q mesh stands for, or that of finite displacements."""

    physics: Physics
    supercell: np.ndarray
    from_displacements: bool = False

    @cached_property
    def _images(self) -> np.ndarray:
        """An atom's nearest images [n, 3] in units of the lattice vectors, but for those across a vacuum."""
        cell = self.physics.cell
        vectors = _short_vectors(self.supercell.T @ cell.lattice, cell.periodic)
        steps = np.rint(vectors @ np.linalg.inv(cell.lattice)).astype(int)
        return np.asarray(steps[steps.any(axis=1) & ~steps[:, ~bonded_axes(cell)].any(axis=1)])

    def _shortest(self, images: np.ndarray) -> float:
        return float(np.linalg.norm(images @ self.physics.cell.lattice, axis=1).min(initial=np.inf))

    @property
    def period(self) -> float:
        """In bohr."""
        return self._shortest(self._images)

    @cached_property
    def _bonds(self) -> float:
        return self.period / _longest_bond(self.physics.cell)

    @property
    def _is_large(self) -> bool:
        return self.period >= _LONG and round(np.linalg.det(self.supercell)) * len(self.physics.atoms) >= _MANY

    @property
    def is_void(self) -> bool:
        """Whether it loses the bonds themselves, so that nothing between its points has a meaning."""
        has_short_axis = np.isfinite(self._unsampled) and not self._is_large
        return self._bonds < _OWN_NEIGHBOUR or (self._bonds < _BOTH_SIDES and bool(has_short_axis))

    @property
    def _unsampled(self) -> float:
        """The shortest lattice vector along which it has Γ alone, if it has one of the cell's own axes."""
        return self._shortest(self._images[np.abs(self._images).sum(axis=1) == 1])

    @property
    def is_rough(self) -> bool:
        return self.is_void or (not self._is_large and (self._bonds < _SECOND_SHELL or self._unsampled < _LONG))

    @property
    def grid(self) -> str:
        """The mesh or the supercell, in words."""
        mesh = diagonal(self.supercell)
        size = show(mesh) if mesh else f"{round(np.linalg.det(self.supercell))}-fold"
        return f"{size} supercell of finite displacements" if self.from_displacements else f"{size} q mesh"

    def enough(self) -> Mesh:
        """An even mesh that is not rough, and nowhere coarser than this one."""
        cell = self.physics.cell
        least = max(_LONG, _SECOND_SHELL * _longest_bond(cell))
        rotations = np.array([op.rotation for op in self.physics.crystal_symmetry])
        while True:
            sizes = np.ceil(least / np.linalg.norm(cell.lattice, axis=1))
            sizes = np.where(bonded_axes(cell) & (sizes > 1), sizes + sizes % 2, 1)
            mesh = cell.flat(symmetric_size(np.maximum(sizes, diagonal(self.supercell) or 1), rotations))
            if not MeshReach(self.physics, np.diag(mesh)).is_rough:
                return mesh
            least *= 1.2

    @property
    def remedy(self) -> str:
        sizes = " ".join(map(str, self.enough()))
        if self.from_displacements:
            return f'Use a larger one, or `dfpt` on a q mesh: flapwph fd INPUT --supercell "{sizes}"'
        return f"Use a finer q mesh: {init_command(qmesh=self.enough())}"

    @property
    def refinement(self) -> str:
        """The command for a q mesh with twice the points along each axis without a vacuum, and 4 along one."""
        cell, sizes = self.physics.cell, np.array(diagonal(self.supercell) or (1, 1, 1))
        sizes = np.where(bonded_axes(cell), np.maximum(2 * sizes, np.where(sizes == sizes.max(), 4, 1)), sizes)
        rotations = np.array([op.rotation for op in self.physics.crystal_symmetry])
        return init_command(qmesh=cell.flat(symmetric_size(sizes, rotations)))

    def finding(self, what: str) -> str:
        """`what` is that which was to come from it."""
        verdict = "is too coarse for" if self.is_void else "gives only a rough estimate of"
        return (
            f"The {self.grid} {verdict} {what}: it cannot tell an atom from its image {self.period:.1f} bohr away, "
            f"and bonds are up to {_longest_bond(self.physics.cell):.1f} bohr long."
        )

    def notices(self, what: str = "anything between its points") -> list[Notice]:
        if not self.is_rough:
            return []
        return [(alarm if self.is_void else warning)(Kind.Q_MESH, f"{self.finding(what)} {self.remedy}")]

    def need(self, what: str) -> None:
        """Raises InputError if it `is_void`."""
        if self.is_void:
            raise InputError(self.finding(what), self.remedy)


def has_sound(cell: Cell) -> bool:
    """Whether no vacuum parts the atoms, but for a film's."""
    return bool((bonded_axes(cell) == cell.periodic).all())


def takes_slopes(settings: Settings) -> bool:
    """Whether the input has a q mesh to interpolate, and the cell has sound."""
    mesh, physics = find_mesh(settings), settings.physics
    return mesh is not None and has_sound(physics.cell) and not MeshReach(physics, np.diag(mesh)).is_void


def first_q_mesh(physics: Physics) -> str:
    """The command that gives an input a q mesh which can stand for the zone."""
    return init_command(qmesh=MeshReach(physics, np.eye(3, dtype=int)).enough())
