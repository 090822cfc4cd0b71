"""How one crystal is discretised: cutoffs, meshes, grids and the symmetry in use."""

from copy import copy
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation, Stars, find_stars, identity
from flapwph.numerics import libxc
from flapwph.numerics.harmonics import angular_grid, rotation_matrices, shell
from flapwph.numerics.radial import RadialMesh

STEP_CUTOFF = 1.5
"""Θ is cut at this multiple of Gmax. Cut at Gmax, too much potential leaks into the spheres."""

_GGA_CUTOFF = 36.0
"""A GGA varies sharply about the minima of a low density. Its grid resolves this wave number, or 3 Gmax if less."""


def grid_shape(cell: Cell, cutoff: float) -> tuple[int, int, int]:
    """The smallest real-space grid that tells all waves with |G + q| ≤ cutoff apart, for any q."""
    a, b, c = (int(cutoff * length / np.pi + 1e-6) + 1 for length in np.linalg.norm(cell.lattice, axis=1))
    return a, b, c


@lru_cache(4)
def _rotation_matrices(lmax: int, cartesian: bytes) -> np.ndarray:
    """A run makes several spaces of one crystal."""
    return rotation_matrices(lmax, np.frombuffer(cartesian).reshape(-1, 3, 3))


@lru_cache(1)
def _equivalent_points(grid: tuple[int, int, int], maps: bytes) -> np.ndarray:
    """`maps` [operation, 3, 4] are the rotations and translations in whole steps of the grid."""
    points, equivalents = (
        np.indices(grid, np.int32, sparse=True),
        np.arange(np.prod(grid), dtype=np.int32).reshape(grid),
    )
    for steps in np.frombuffer(maps, int).reshape(-1, 3, 4).tolist():
        image = 0
        for (a, b, c, d), n in zip(steps, grid, strict=True):
            image = image * n + (a * points[0] + d + b * points[1] + c * points[2]) % n
        np.minimum(equivalents, image, out=equivalents)
    return equivalents.ravel()


def _is_exact(op: Operation, cell: Cell) -> bool:
    misfit = cell.positions @ op.rotation.T + op.translation - op.cells - cell.positions[op.images]
    distortion = op.cartesian @ op.cartesian.T - np.eye(3)
    return bool(max(np.abs(misfit).max(), np.abs(distortion).max()) < 1e-13)


class Space:
    """`representatives[a]` is the first atom that symmetry maps onto atom a; the two share their radial functions.

    `operations` act on the ground state's real fields, `k_operations` take states to all other k points, and
    `response_operations` are all that act on states. The cutoffs choose the G vectors in the cell `unstrained`.
    """

    def __init__(self, physics: Physics, symmetry: bool = True) -> None:
        self.physics, self.cell, self.atoms, self.spin = physics, physics.cell, physics.atoms, physics.spin
        self.uses_symmetry, self.unstrained = symmetry, physics.cell
        self.operations = physics.symmetry if symmetry else [identity(self.cell)]
        self.response_operations = physics.state_symmetry if symmetry else self.operations
        if self.spin.spinors and self.spin.axes:
            self.operations = [replace(op, reverses_time=False) for op in self.response_operations]
        self.inversion = next((op for op in self.operations if op.is_inversion and not self.spin.spinors), None)
        """One that makes the Hamiltonian real. With it, time reversal takes no k point anywhere new."""
        self.k_operations = self.operations if self.inversion else self.response_operations
        self.representatives = [int(a) for a in np.min([op.images for op in self.operations], axis=0)]
        self.radii = [atom.radius for atom in self.atoms]
        self.lmax = max(atom.lmax for atom in self.atoms)
        meshes = {atom: RadialMesh(atom.radius, atom.grid_points, atom.log_increment) for atom in set(self.atoms)}
        self.meshes = [meshes[atom] for atom in self.atoms]
        self.valence_cutoff = 2 * physics.kmax
        self.coulomb_cutoff = max(physics.gmax, self.valence_cutoff)
        self.density_cutoff = self.coulomb_cutoff if physics.core_tails else self.valence_cutoff
        self.step_cutoff = STEP_CUTOFF * physics.gmax
        self.gradient_corrected = libxc.needs_gradient(physics.functional.ids)
        sharpest = min(3 * physics.gmax, _GGA_CUTOFF) if self.gradient_corrected else 0.0
        self.grid = grid_shape(self.cell, max(self.step_cutoff, sharpest))

    @property
    def interstitial_volume(self) -> float:
        return self.cell.volume - 4 * np.pi / 3 * sum(r**3 for r in self.radii)

    def strained(self, strain: np.ndarray) -> "Space":
        """With the same G vectors, grids and spheres. The strain has to keep the symmetry in use."""
        other = copy(self)
        other.cell = self.cell.strained(strain)
        other.physics = replace(self.physics, cell=other.cell)
        return other

    @cached_property
    def orbits(self) -> dict[int, list[int]]:
        """The atoms that each representative stands for."""
        return {
            a: [b for b, first in enumerate(self.representatives) if first == a]
            for a in sorted(set(self.representatives))
        }

    @cached_property
    def axes(self) -> np.ndarray:
        """Each atom's, in the spin frame. One without a sense points as the image of its representative's does."""
        axes = self.physics.axes.copy()
        for op in reversed(self.operations) if not self.spin.is_collinear else ():
            for a in self.orbits:
                axes[op.images[a]] *= np.sign(axes[op.images[a]] @ op.spin_rotation @ self.physics.axes[a])
        return axes

    @cached_property
    def local_spins(self) -> list[np.ndarray]:
        """For each atom, [spin, component] takes a potential to those of the spins that have radial functions."""
        return [self.spin.along(axis) for axis in self.axes]

    @cached_property
    def involutions(self) -> tuple[list[Operation], np.ndarray]:
        """The operations on states whose rotations have order two or one, and their `on_k`.

        S is too nearly singular for the sectors of a symmetry that holds only roughly, so those are left out.
        """
        twofold = (op for op in self.response_operations if (op.rotation @ op.rotation == np.eye(3)).all())
        exact = [op for op in twofold if _is_exact(op, self.cell)]
        return exact, np.array([op.on_k for op in exact]).reshape(-1, 3, 3)

    @cached_property
    def k_rotations(self) -> np.ndarray:
        """The distinct `on_k` of the `k_operations`."""
        return np.unique([op.on_k for op in self.k_operations], axis=0)

    @cached_property
    def stars(self) -> Stars:
        return find_stars(self.physics.kpoints.points, self.k_operations)

    @cached_property
    def irreducible_points(self) -> np.ndarray:
        return self.cell.fold(self.physics.kpoints.points[self.stars.distinct])

    @cached_property
    def irreducible_weights(self) -> np.ndarray:
        """The weight of one state at each irreducible point: its star's share, doubled without spin."""
        return np.bincount(self.stars.star, self.physics.kpoints.weights) * self.spin.degeneracy

    @cached_property
    def equivalent_directions(self) -> list[np.ndarray]:
        """For each atom, which directions of its angular grid the symmetry of its site makes equal."""
        sites = [
            np.array([op.cartesian for op in self.operations if op.images[a] == a and e @ op.spin_rotation @ e > 0])
            for a, e in enumerate(self.axes)
        ]
        return [angular_grid(atom.lmax).equivalents(site) for atom, site in zip(self.atoms, sites, strict=True)]

    @cached_property
    def equivalent_points(self) -> np.ndarray | None:
        """For each point of a GGA's grid, the first that symmetry takes it to. An LDA is too cheap to gain."""
        if not self.gradient_corrected:
            return None
        shape, maps = np.array(self.grid), []
        for op in self.physics.symmetry[1:] if self.uses_symmetry else ():
            steps = shape[:, None] * np.column_stack([op.rotation / shape, op.translation])
            if np.abs(steps - np.rint(steps)).max() < 1e-7:
                maps.append(np.rint(steps))
        return _equivalent_points(self.grid, np.array(maps, int).tobytes())

    def harmonic_rotation(self, op: Operation) -> np.ndarray:
        """D[L, L'] of the operation's spatial part."""
        return self._rotations[op.rotation.tobytes()]

    def turn_shells(self, op: Operation, shells: list[np.ndarray]) -> list[np.ndarray]:
        """The matrices [..., m, m'] of the shells with a U after the operation, without spins and Bloch phases."""
        places = {(a, hubbard.l): i for i, (a, hubbard) in enumerate(self.physics.hubbard_shells)}
        turned = list(shells)
        for (a, l), matrix in zip(places, shells, strict=False):
            rotation = self.harmonic_rotation(op)[shell(l), shell(l)]
            turned[places[op.images[a], l]] = rotation @ (matrix.mT if op.reverses_currents else matrix) @ rotation.T
        return turned

    @cached_property
    def _rotations(self) -> dict[bytes, np.ndarray]:
        distinct = {op.rotation.tobytes(): op.cartesian for op in self.operations}
        cartesian = np.array(list(distinct.values()))
        return dict(zip(distinct, _rotation_matrices(self.lmax, cartesian.tobytes()), strict=True))
