"""A mode frozen into the smallest supercell that holds it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count, product
from math import lcm
from operator import mul

import numpy as np

from flapwph.model.isotropy import most_symmetric, span
from flapwph.model.lattice_symmetry import lattice_symmetry, with_masses
from flapwph.model.physics import Physics
from flapwph.model.symmetry import little_group
from flapwph.numerics.units import INVERSE_CM
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.supercells import supercell, with_fitting_mesh

_DEGENERATE = 0.02
"""In cm⁻¹."""


@dataclass(frozen=True, eq=False)
class FrozenMode:
    """A supercell at rest, whose atoms are copies of the cell's `origins`, and their `moves` [atom, 3].

    The longest move is 1. `degenerate` are the places of the modes that it combines.
    """

    physics: Physics
    origins: np.ndarray
    masses: np.ndarray
    moves: np.ndarray
    frequency: float
    degenerate: np.ndarray

    def distorted(self, amplitude: float) -> Physics:
        cell = self.physics.cell
        positions = cell.positions + amplitude * self.moves @ np.linalg.inv(cell.lattice)
        return self.physics.with_cell(replace(cell, positions=positions))

    def energy(self, amplitude: float) -> float:
        """The harmonic one of the supercell, in hartree."""
        curvature = self.frequency * abs(self.frequency) / INVERSE_CM**2
        return float(curvature * amplitude**2 * np.sum(self.masses @ self.moves**2) / 2)

    def frequency_of(self, curvature: float) -> float:
        """In cm⁻¹, if the energy has this second derivative by the amplitude."""
        return float(modes.signed_roots(curvature / np.sum(self.masses @ self.moves**2)))


def smallest_supercell(q: Sequence[Fraction]) -> np.ndarray:
    """The rows of a triangular matrix that span the lattice vectors R with a whole q·R."""
    rows: list[list[int]] = []
    for axis in range(3):
        earlier = list(product(*(range(row[i]) for i, row in enumerate(rows))))
        trials = ([*before, length, *[0] * (2 - axis)] for length in count(1) for before in earlier)
        periodic = (row for row in trials if sum(map(mul, row, q)) % 1 == 0)
        rows.append(next(periodic))
    return np.array(rows)


def freeze(model: HarmonicModel, q: Sequence[Fraction], mode: int) -> FrozenMode:
    """The mode at that place among the ascending ones, from 0. At Γ it is transverse, and obeys the sum rule."""
    physics, masses, point = model.physics, model.masses, np.array(q, float)
    copies = lcm(*(x.denominator for x in q))
    matrix = model.matrices(point[None])[0]
    if len(group := lattice_symmetry(physics)) > len(physics.crystal_symmetry):
        # The solvers keep the operations that flip all spins only to the accuracy of their loops.
        matrix = np.mean([op.on_force_constants(matrix, point) for op in little_group(group, point)], axis=0)
    if copies == 1:
        matrix = matrix.real + modes.sum_rule_correction(matrix)
    values, vectors = np.linalg.eigh(modes.dynamical_matrix(matrix, masses))
    frequencies, rows = modes.signed_roots(values), smallest_supercell(q)
    degenerate = np.flatnonzero(np.abs(frequencies - frequencies[mode]) < _DEGENERATE)
    cells = np.indices(rows.diagonal().tolist()).reshape(3, -1).T
    origins = np.tile(np.arange(len(masses)), copies)
    places = (cells[:, None] + physics.cell.positions).reshape(-1, 3) @ physics.cell.lattice
    large, weights = supercell(with_fitting_mesh(physics, rows.T), rows.T, places, origins), masses[origins]
    waves = np.kron(np.exp(2j * np.pi * cells @ point)[:, None], vectors[:, degenerate]) / np.sqrt(copies)
    operations = with_masses(lattice_symmetry(large), weights)
    standing_waves = span(np.hstack([waves.real, waves.imag]))
    moves = most_symmetric(standing_waves, operations).reshape(-1, 3)
    moves /= np.sqrt(weights)[:, None]
    moves /= np.linalg.norm(moves, axis=1).max()
    return FrozenMode(large, origins, weights, moves, float(frequencies[mode]), degenerate)
