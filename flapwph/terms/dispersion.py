"""The D3 dispersion term: energy, forces, and force constants at any q. It depends on the positions alone.

The library gives exact second derivatives, coordination-number terms included, but only for periodic displacements.
A point q = m/n is periodic in a supercell of at most n cells, however the three integers m are chosen. So Φ is found
exactly on an n×n×n mesh from small supercells, and taken to real space, where it falls as r⁻⁸ or faster. Each block
goes to the nearest image of its pair of atoms. The Fourier sum of these blocks is smooth in q, keeps the crystal's
symmetry and the acoustic sum rule, and is exact on the mesh.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from ase.geometry import minkowski_reduce

from flapwph.errors import InputError
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.model.cell import Cell
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command
from flapwph.model.symmetry import find_stars, space_group, with_time_reversal
from flapwph.numerics import d3
from flapwph.terms.term import Linearised, Term

_EXTENT = 26.0
"""Pairs of atoms closer than this (bohr) keep their own force constants; those further apart share them."""


class VanDerWaals(Term):
    def __init__(self, fields: FieldSpace, density: Field) -> None:
        self.energy, self._forces = energy_and_forces(fields.space.physics)

    @classmethod
    def is_in(cls, physics: Physics) -> bool:
        return physics.dispersion

    def gradient(self) -> np.ndarray:
        return -self._forces

    def linearise(self, fields: FieldSpace, moves: np.ndarray) -> Linearised:
        return Linearised(force_constants(fields.space.physics, fields.q))


@lru_cache(maxsize=1)
def energy_and_forces(physics: Physics) -> tuple[float, np.ndarray]:
    """The energy per cell in hartree, and Cartesian forces [atom, 3] in Ha/bohr."""
    energy, gradient = _model(physics, physics.cell.lattice, np.zeros((1, 3))).energy_and_gradient()
    return energy, -gradient


def force_constants(physics: Physics, q: np.ndarray) -> np.ndarray:
    """Φ[3a + i, 3b + j] = Σ_R ∂²E/∂u_i(a, 0)∂u_j(b, R) exp(iq·R) in Ha/bohr², at any fractional q."""
    table = _real_space(physics)
    phases = np.zeros(table.blocks.shape[:3], complex)
    np.add.at(phases.reshape(-1), table.owners, table.weights * np.exp(2j * np.pi * (table.cells @ q)))
    size = 3 * len(physics.atoms)
    return np.einsum("abr,abrij->aibj", phases, table.blocks).reshape(size, size)


@dataclass(frozen=True, eq=False)
class _RealSpace:
    """`blocks` is [a, b, cell, 3, 3]. Image m puts `weights[m]` of flat block `owners[m]` in the cell `cells[m]`."""

    blocks: np.ndarray
    owners: np.ndarray
    cells: np.ndarray
    weights: np.ndarray


def _reduced(lattice: np.ndarray, like: Cell) -> np.ndarray:
    """The same lattice by its shortest vectors. A film keeps its third."""
    return np.asarray(minkowski_reduce(lattice, like.periodic)[0])


def _model(physics: Physics, lattice: np.ndarray, cells: np.ndarray) -> d3.Crystal:
    """D3 on a superlattice that holds the atoms of the given cells [cell, 3], cell by cell."""
    parameters = d3.damping_parameters(physics.functional.ids)
    if parameters is None:
        raise InputError(
            f"The functional {physics.functional.name} has no D3 parameters.",
            f"Use one that has them, such as PBE, or switch the correction off: {init_command({'vdW': 'none'})}",
        )
    positions = (cells[:, None] + physics.cell.positions).reshape(-1, 3) @ physics.cell.lattice
    numbers = np.tile([atom.atomic_number for atom in physics.atoms], len(cells))
    return d3.Crystal(numbers, positions, _reduced(lattice, physics.cell), parameters, physics.cell.film)


def _stacking_basis(m: np.ndarray) -> np.ndarray:
    """A basis of the integer lattice, as rows, whose last two vectors are orthogonal to m (Euclid's algorithm)."""
    basis = np.eye(3, dtype=int)
    for other in (1, 2):
        while basis[other] @ m:
            basis[0] -= (basis[0] @ m) // (basis[other] @ m) * basis[other]
            basis[[0, other]] = basis[[other, 0]]
    return basis


def _at_multiples(physics: Physics, m: np.ndarray, n: int) -> np.ndarray:
    """Φ(t·m/n) for t = 0, 1, ... until the points repeat, from the smallest supercell in which m/n is periodic."""
    order, size = n // np.gcd.reduce([*m, n]), 3 * len(physics.atoms)
    basis = _stacking_basis(m)
    cells = np.outer(np.arange(order), basis[0])
    lattice = np.diag([order, 1, 1]) @ basis @ physics.cell.lattice
    rows = _model(physics, lattice, cells).hessian()[:size].reshape(size, order, size)
    phases = np.exp(2j * np.pi * np.outer(np.arange(order), cells @ m) / n)
    return np.einsum("tc,icj->tij", phases, rows)


def _on_mesh(physics: Physics, n: int) -> np.ndarray:
    """Φ at the points m/n, [m1, m2, m3, 3N, 3N]."""
    shape = physics.cell.flat((n, n, n))
    mesh = np.indices(shape).reshape(3, -1).T
    operations = with_time_reversal(space_group(physics.cell, [atom.atomic_number for atom in physics.atoms]))
    stars = find_stars(mesh / n, operations)
    known: dict[int, np.ndarray] = {}
    # The longest cycles go first, since they pass through the points of the shorter ones.
    for first in sorted(stars.distinct, key=lambda point: np.gcd.reduce([*mesh[point], n])):
        if stars.star[first] in known:
            continue
        for multiple, matrix in enumerate(_at_multiples(physics, mesh[first], n)):
            point = np.ravel_multi_index(multiple * mesh[first] % n, shape)
            op = operations[stars.via[point]]
            gamma = op.on_displacements(mesh[stars.distinct[stars.star[point]]] / n)
            source = gamma.conj().T @ matrix @ gamma
            known[stars.star[point]] = source.conj() if op.reverses_time else source
    matrices = [
        operations[via].on_force_constants(known[star], mesh[stars.distinct[star]] / n)
        for star, via in zip(stars.star, stars.via, strict=True)
    ]
    return np.reshape(matrices, (*shape, *matrices[0].shape))


def _nearest_images(cell: Cell, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each (a, b, cell) of the n×n×n supercell its shortest images, as owners, cells and weights."""
    mesh = np.indices(cell.flat((n, n, n))).reshape(3, -1).T
    superlattice = n * _reduced(cell.lattice, cell)
    steps = np.array(list(product((-1, 0, 1), repeat=cell.dimensions))) @ superlattice[cell.periodic]
    owners, cells, weights = [], [], []
    for pair, (a, b) in enumerate(product(cell.cartesian, repeat=2)):
        vectors = mesh @ cell.lattice + b - a
        vectors -= np.round(vectors @ np.linalg.inv(superlattice)) * cell.periodic @ superlattice
        images = vectors[:, None] + steps
        lengths = np.linalg.norm(images, axis=-1)
        nearest = lengths < lengths.min(axis=1, keepdims=True) + 1e-6
        rows = np.nonzero(nearest)[0]
        owners.append(pair * len(mesh) + rows)
        cells.append(np.rint((images[nearest] - b + a) @ np.linalg.inv(cell.lattice)))
        weights.append(1 / nearest.sum(axis=1)[rows])
    return np.concatenate(owners), np.concatenate(cells), np.concatenate(weights)


@lru_cache(maxsize=1)
def _real_space(physics: Physics) -> _RealSpace:
    count, cell = len(physics.atoms), physics.cell
    shortest = np.linalg.norm(_reduced(cell.lattice, cell)[cell.periodic], axis=1).min()
    n = 2 * int(np.ceil(_EXTENT / shortest))
    blocks = np.fft.fftn(_on_mesh(physics, n), axes=(0, 1, 2), norm="forward").real
    blocks = blocks.reshape(-1, count, 3, count, 3).transpose(1, 3, 0, 2, 4)
    return _RealSpace(blocks, *_nearest_images(cell, n))
