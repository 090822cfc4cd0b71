"""Sums over the Brillouin zone of interpolated modes: densities of states and thermodynamics.

phonopy's own sums cannot take our dipole-dipole term, and its per-atom tetrahedra take minutes on a converged mesh.
"""

from dataclasses import dataclass, field
from math import prod

import numpy as np

from flapwph.errors import InputError
from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh, show
from flapwph.model.symmetry import Operation, find_stars, with_time_reversal
from flapwph.model.uncertain import Errors, Uncertain
from flapwph.numerics.tetrahedra import distinct_tetrahedra, states_below
from flapwph.numerics.units import BOLTZMANN, GAS_CONSTANT, HARTREE_INVERSE_CM, HARTREE_KJ_MOL
from flapwph.phonons import modes
from flapwph.phonons.commensurate import keeps_supercell
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolation_errors

_STEP, _FILM_STEP = 0.035, 0.01  # 1/bohr
_BINS = 500
_MAX_POINTS, _MAX_SHARES = 10**6, 10**9
"""The second limits the points times the modes times the atoms, which a large cell reaches first."""


def default_mesh(cell: Cell) -> Mesh:
    sizes = np.linalg.norm(cell.reciprocal, axis=1) / (_FILM_STEP if cell.film else _STEP)
    sizes[~cell.periodic] = 1
    sizes /= max(1, 4 * sizes.prod() / _MAX_POINTS) ** (1 / 3)
    return cell.flat(np.maximum(np.rint(sizes), 2))


@dataclass(frozen=True, eq=False)
class ZoneSample:
    """The modes at the distinct `qpoints` of a mesh that is shifted by half a step to avoid Γ.

    Point [i, j, k] of the mesh is like `qpoints[star[i, j, k]]`. `frequencies` is [q, mode] in cm⁻¹, and `shares`
    [q, mode, atom] is each atom's part of the squared eigenvector, averaged over equivalent atoms. `errors` are
    those of the frequencies.
    """

    cell: Cell
    mesh: Mesh
    star: np.ndarray
    qpoints: np.ndarray
    frequencies: np.ndarray
    shares: np.ndarray
    errors: Errors = field(default_factory=dict)

    @property
    def weights(self) -> np.ndarray:
        return np.bincount(self.star.ravel()) / self.star.size

    @property
    def imaginary_share(self) -> float:
        return float(self.weights @ (self.frequencies < 0).mean(axis=1))


def model_symmetry(model: HarmonicModel) -> list[Operation]:
    """An interpolation has only the symmetry that the masses and the computed mesh share with the crystal."""
    masses, supercell = model.masses, model.interpolation.supercell
    return [
        op
        for op in model.physics.symmetry
        if (masses[op.images] == masses).all() and keeps_supercell(supercell, op.on_k)
    ]


def checked_mesh(model: HarmonicModel, mesh: Mesh) -> Mesh:
    """Raises InputError if it is too coarse or too dense for a sum. A film's has one layer."""
    physics, masses = model.physics, model.masses
    default = default_mesh(physics.cell)
    if min((mesh := physics.cell.flat(mesh))[: physics.cell.dimensions]) < 2:
        raise InputError(f"A {show(mesh)} mesh has a single point along an axis.", "Give --mesh at least 2 for each.")
    if prod(mesh) > (most := max(min(_MAX_POINTS, _MAX_SHARES // (3 * len(masses) ** 2)), prod(default))):
        raise InputError(f"A {show(mesh)} mesh has more than {most} points.", "Use a coarser --mesh.")
    return mesh


def sample_zone(model: HarmonicModel, mesh: Mesh, with_errors: bool = False) -> ZoneSample:
    physics, masses, mesh, operations = model.physics, model.masses, checked_mesh(model, mesh), model_symmetry(model)
    points = KPoints.regular(mesh, (0.5, 0.5, 0.5)).points * physics.cell.periodic
    stars = find_stars(points, with_time_reversal(operations))
    average = np.mean([np.eye(len(masses))[op.images] for op in operations], axis=0)
    frequencies, shares = list[Uncertain](), []
    for chunk in np.array_split(stars.distinct, 1 + len(stars.distinct) // 500):
        values, vectors = model.modes(points[chunk])
        errors = interpolation_errors(model).at(points[chunk], values, vectors) if with_errors else {}
        frequencies.append(Uncertain.of(values, errors))
        by_atom = (np.abs(vectors) ** 2).reshape(len(chunk), len(masses), 3, -1).sum(axis=2)
        shares.append(by_atom.transpose(0, 2, 1) @ average)
    whole = Uncertain.joined(frequencies)
    return ZoneSample(
        physics.cell,
        mesh,
        stars.star.reshape(mesh),
        points[stars.distinct],
        whole.value,
        np.concatenate(shares),
        dict(whole.errors),
    )


@dataclass(frozen=True, eq=False)
class DensityOfStates:
    """States per cell and cm⁻¹, [atom, bin], averaged over equal bins about `frequencies`. Each atom has 3 in all."""

    frequencies: np.ndarray
    atoms: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return np.asarray(self.atoms.sum(axis=0))


def density_of_states(sample: ZoneSample) -> DensityOfStates:
    """By linear tetrahedra. Each bin holds the states between its edges, so a flat band cannot slip through."""
    low, high = min(sample.frequencies.min(), 0), max(sample.frequencies.max(), 1)
    margin = 0.03 * (high - low)
    edges = np.linspace(low - margin if low < 0 else -modes.ROUND_OFF, high + margin, _BINS + 1)
    corners, weights = distinct_tetrahedra(sample.star, sample.cell.reciprocal)
    below = np.zeros((sample.shares.shape[2], len(edges)))
    for mode in range(sample.frequencies.shape[1]):
        for part in np.array_split(np.arange(len(corners)), 1 + len(corners) // 5000):
            shares = sample.shares[corners[part], mode].mean(axis=1) * weights[part, None]
            below += states_below(edges, np.sort(sample.frequencies[corners[part], mode], axis=1), shares)
    return DensityOfStates((edges[1:] + edges[:-1]) / 2, np.maximum(np.diff(below) / np.diff(edges), 0))


def thermodynamics(sample: ZoneSample, temperatures: np.ndarray) -> np.ndarray:
    """Rows of T (K), F (kJ/mol), S and C_V (J/(K mol)), per mole of cells. Imaginary modes are left out.

    With x = ħω/kT and n = 1/(eˣ - 1), a mode has F = ħω/2 - kT ln(1 + n), S/k = xn + ln(1 + n), C/k = x²n(1 + n).
    """
    real = sample.frequencies > 0
    energies = sample.frequencies[real] / HARTREE_INVERSE_CM
    weights = np.broadcast_to(sample.weights[:, None], real.shape)[real]
    rows = []
    for temperature in temperatures:
        x = np.minimum(energies / max(BOLTZMANN * temperature, 1e-30), 700)
        n = 1 / np.expm1(x)
        log = np.log1p(n)
        free_energy = HARTREE_KJ_MOL * weights @ (energies / 2 - BOLTZMANN * temperature * log)
        entropy, capacity = GAS_CONSTANT * np.array([x * n + log, x**2 * n * (1 + n)]) @ weights
        rows.append([temperature, free_energy, entropy, capacity])
    return np.array(rows)
