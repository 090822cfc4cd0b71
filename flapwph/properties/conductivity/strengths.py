"""The squared matrix elements between three phonons, for phono3py, many times sooner than it has them itself.

It sums over all pairs of the supercell's atoms for each triplet. With one q fixed, the sum is instead one Fourier
transform that serves all triplets. The interpolation is its own: a triple takes the images that are nearest to one of
its atoms, and each of the three has its turn.
"""

from collections.abc import Callable
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from flapwph.numerics.fourier import Fourier

if TYPE_CHECKING:
    from phono3py import Phono3py

_AGREEMENT = 1e-6


def _images(primitive: Any, a: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Those nearest to atom a: their atoms in the supercell and in the cell, their lattice vectors and weights."""
    vectors, places = primitive.get_smallest_vectors()
    counts, starts = places[:, a].T
    atoms = np.repeat(np.arange(len(counts)), counts)
    owners = np.array([primitive.p2p_map[atom] for atom in primitive.s2p_map])[atoms]
    bonds = vectors[np.concatenate([start + np.arange(count) for count, start in zip(counts, starts, strict=True)])]
    cells = np.rint(bonds - primitive.scaled_positions[owners] + primitive.scaled_positions[a]).astype(int)
    return atoms, owners, cells, 1 / counts[atoms]


class Strengths:
    """For an object whose interaction is initialised."""

    def __init__(self, made: "Phono3py") -> None:
        self._interaction: Any = made.phph_interaction
        self._primitive, count = made.primitive, len(made.primitive)
        parts = []
        for a, turn in product(range(count), range(3)):
            atoms, owners, cells, weights = _images(made.primitive, a)
            j, k = np.indices((len(atoms),) * 2).reshape(2, -1)
            values = np.asarray(made.fc3)[a, atoms[j], atoms[k]] * (weights[j] * weights[k] / 3)[:, None, None, None]
            order = np.roll(range(3), turn)
            who, where = (
                np.array([0 * j + a, owners[j], owners[k]])[order],
                np.array([0 * cells[j], cells[j], cells[k]])[order],
            )
            blocks = np.ravel_multi_index(tuple(who), (count,) * 3)
            parts.append(
                (blocks, where[0] - where[2], where[1] - where[2], values.transpose(0, *(order + 1)).reshape(-1, 27))
            )
        blocks, self._first_cells, second_cells, self._values = (
            np.concatenate(each) for each in zip(*parts, strict=True)
        )
        low, shape = second_cells.min(axis=0), np.ptp(second_cells, axis=0) + 1
        distinct, slots = np.unique(np.ravel_multi_index(tuple((second_cells - low).T), shape), return_inverse=True)
        self._fourier = Fourier(np.array(np.unravel_index(distinct, shape)).T + low, tuple(made.mesh_numbers))  # type: ignore[arg-type]
        rows, size = blocks * len(distinct) + slots, len(blocks)
        self._gather = sparse.csr_array((np.ones(size), (rows, np.arange(size))), (count**3 * len(distinct), size))
        self._first_cells = self._first_cells[self._gather.indices].astype(float)

    def _constants(self, q: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """Φ [triplet, μ, ν, λ] of the fractional q with the mesh's points at these places."""
        angles, count, parts = 2 * np.pi * self._first_cells @ q, len(self._primitive), []
        for function in np.cos, np.sin:
            self._gather.data = function(angles)
            parts.append(self._gather @ self._values)
        sums = (parts[0] + 1j * parts[1]).reshape(count, count**2, -1, 27).mT
        found = np.array([self._fourier.to_grid(each)[..., seconds] for each in sums])
        return found.reshape(*(count,) * 3, 3, 3, 3, -1).transpose(6, 0, 3, 1, 4, 2, 5).reshape(-1, *(3 * count,) * 3)

    def of_triplets(self) -> np.ndarray:
        """[triplet, mode, mode, mode] in phono3py's unit, for its present grid point."""
        interaction, primitive = self._interaction, self._primitive
        triplets, phonons = interaction.get_triplets_at_q()[0], interaction.phonons
        frequencies, vectors = phonons.frequencies, phonons.eigenvectors
        steps, mesh = interaction.bz_grid.addresses[triplets], interaction.mesh_numbers
        phases = np.exp(2j * np.pi * (steps / mesh) @ primitive.scaled_positions.T) / np.sqrt(primitive.masses)
        omega = np.where(frequencies[triplets] > interaction.cutoff_frequency, frequencies[triplets], np.inf)
        moves = np.repeat(phases, 3, axis=-1)[..., None] * vectors[triplets] / np.sqrt(omega)[:, :, None]
        elements = self._constants(steps[0, 0] / mesh, np.ravel_multi_index(tuple(steps[:, 1].T), mesh, mode="wrap"))
        for each in moves.swapaxes(0, 1):
            elements = elements.reshape(*each.shape[:2], -1).mT @ each
        squares = (elements.real**2 + elements.imag**2).reshape(len(triplets), *(moves.shape[-1],) * 3)
        return np.asarray(interaction.unit_conversion_factor * squares)

    def _agrees(self) -> bool:
        """With phono3py's own, at one element of a few triplets."""
        interaction = self._interaction
        interaction.set_grid_point(interaction.bz_grid.grg2bzg[-1])
        ours = self.of_triplets()
        skipped = np.ones(ours.shape, "byte")
        skipped[:: len(ours) // 5 + 1] = 0
        interaction.run(skipped)
        return bool(np.abs(interaction.interaction_strength - ours)[skipped == 0].max() <= _AGREEMENT * ours.max())

    def take_over(self, check: Callable[[], None]) -> bool:
        """Whether it has: not if phono3py's own would differ, as a later version's might. It will `check` at each q."""

        def run(g_zero: np.ndarray | None = None) -> None:
            check()
            self._interaction.set_interaction_strength(self.of_triplets())

        self._interaction.run_phonon_solver()
        if agrees := self._agrees():
            self._interaction.run = run
        return agrees
