"""The gauge that moves along, the slopes at Γ and the quadrupoles, each against a route that does without them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from crystals import CRYSTALS, ground_state, moved, repeated
from lattice_models import triclinic, wurtzite
from scipy.spatial.transform import Rotation

from flapwph.dfpt import dielectric, long_waves, pairs
from flapwph.dfpt import solver as solver_module
from flapwph.dfpt.dielectric import Scope
from flapwph.dfpt.directions import long_wave_directions
from flapwph.dfpt.perturbations import Displacements
from flapwph.dfpt.response import converge
from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.pseudocharge import smooth_charge
from flapwph.lapw.space import Space
from flapwph.model.kpoints import KPoints
from flapwph.phonons.sound import acoustic_matrices
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import as_field, transfer_density

GAMMA = np.zeros(3)


@cache
def solver(name):
    return ResponseSolver(CRYSTALS[name], ground_state(name).density)


def slopes_of(solver, scope=Scope.SLOPES):
    gamma = solver.force_constants(GAMMA, tolerance=1e-5).matrix
    return solver.long_waves(scope).with_sum_rule(gamma), gamma


@pytest.mark.parametrize("name", ["insulator, GGA, tails", "magnet", "magnet, coupling, U", "zincblende"])
def test_the_gauge_changes_nothing_on_the_mesh(name):
    def matrix(comoving):
        moves = Displacements(2, comoving)
        loop = solver(name).screened_loop(np.array([1 / 3, 0, 0]), [moves])
        return converge(loop, lambda found: np.abs(found.error).max(), None, 1e-10, 40, None).response.matrix

    assert np.abs(matrix(True) - matrix(False)).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "scope"),
    [
        ("insulator, GGA, tails", Scope.SLOPES),
        ("hcp", Scope.METAL),
        pytest.param("ferromagnet, coupling, U", Scope.METAL, marks=pytest.mark.slow),
    ],
)
def test_the_slopes_and_the_multipoles_give_the_acoustic_modes_of_a_small_q(name, scope):
    (slopes, gamma), cell = slopes_of(solver(name), scope), CRYSTALS[name].cell
    n, length = np.array([0.36, 0.48, 0.8]), 0.003
    phases = np.kron(np.exp(1j * length * cell.cartesian @ n), np.ones(3))
    matrix = solver(name).force_constants(length * n @ np.linalg.inv(cell.reciprocal), tolerance=1e-5).matrix
    shifts = np.tile(np.eye(3), (2, 1))
    forces = phases.conj()[:, None] * matrix * phases @ shifts - gamma @ shifts
    first, second = (slopes.first @ n).reshape(6, 3), -slopes.second @ n @ n / 2
    if slopes.dielectric:
        field = 4 * np.pi / cell.volume / (n @ slopes.epsilon_infinity @ n)
        charges, piezo = (
            n @ (slopes.born_charges - slopes.born_charges.mean(axis=0)),
            slopes.quadrupoles.sum(0) @ n @ n / 2,
        )
        first, second = first - field * np.outer(charges, piezo), second + field * np.outer(piezo, piezo)
    assert np.abs(forces.imag / length - first).max() < 3e-3 * np.abs(first).max()
    assert np.abs(shifts.T @ forces.real / length**2 - second).max() < 3e-3 * np.abs(second).max()


def test_on_a_coarse_mesh_a_long_wave_has_the_stiffness_of_a_strain(monkeypatch):
    physics = replace(CRYSTALS["zincblende"], kmax=3.4, soft_cutoff=0.8)
    state, step = solve_ground_state(physics, tolerance=1e-9), 0.004

    def energy(strain):
        cell = replace(physics, cell=physics.cell.strained(np.diag([strain, 0, 0])))
        start = transfer_density(state.density, physics, cell)
        return solve_ground_state(cell, start=start, frozen=state.spherical_potentials, tolerance=1e-8).free_energy

    c11 = (energy(step) - 2 * energy(0) + energy(-step)) / step**2 / physics.cell.volume
    response = ResponseSolver(physics, state.density)
    slopes, gamma = slopes_of(response)
    assert acoustic_matrices(physics.cell, slopes.moments, gamma, np.eye(3))[0, 0, 0] == pytest.approx(c11, rel=5e-3)

    def direct():
        matrix = response.force_constants(np.array([0.01, 0, 0]) @ np.linalg.inv(physics.cell.reciprocal)).matrix
        return 2 * np.linalg.eigvalsh(matrix[::3, ::3])[0] / 0.01**2 / physics.cell.volume

    assert direct() == pytest.approx(c11, rel=0.02)
    monkeypatch.setattr(pairs.WaveVector, "is_comoving", lambda *_: False)
    assert direct() > 1.2 * c11


def test_the_quadrupoles_are_the_slope_of_the_charge_that_a_plane_of_atoms_induces_in_a_supercell():
    cells, step = 16, 1e-3
    physics = replace(CRYSTALS["zincblende"], kpoints=KPoints.regular((cells, 1, 1)), core_tails=True)
    physics = replace(physics, kmax=2.9, gmax=7.0, soft_cutoff=0.6)
    state, supercell = solve_ground_state(physics, tolerance=1e-9), repeated(physics, cells)
    found = ResponseSolver(physics, state.density).long_waves(Scope.QUADRUPOLES)
    steps = np.outer([1, 2, 3], [1, 0, 0])
    q = steps @ supercell.cell.reciprocal
    lengths, n = np.linalg.norm(q, axis=1), q[0] / np.linalg.norm(q[0])
    displaced = moved(supercell, step * np.outer(np.arange(2 * cells) == 1, n))
    start, frozen = transfer_density(state.density, physics, displaced), state.spherical_potentials * cells
    density = solve_ground_state(displaced, start=start, frozen=frozen, tolerance=1e-9).density
    fields = FieldSpace.of_ground_state(Space(displaced))
    electrons = smooth_charge(fields, as_field(fields, density).charge(), nuclei=True).smooth[0]
    phases = np.exp(1j * q @ (supercell.cell.cartesian[1] + step * n / 2))
    charges = -supercell.cell.volume * electrons[fields.coulomb_waves.find(steps)] * phases / step
    # Ω δρ = (-i q·Z* - ½ q·Q·q) / ε∞, for a small q.
    dipole, quadrupole = (
        np.polyfit(lengths**2, y, 2)[-1] for y in (-charges.imag / lengths, -2 * charges.real / lengths**2)
    )
    screening = n @ found.epsilon_infinity @ n
    assert dipole * screening == pytest.approx(n @ found.born_charges[1] @ n, rel=0.01)
    assert quadrupole * screening == pytest.approx(found.quadrupoles[1] @ n @ n @ n, rel=0.03)


@pytest.mark.parametrize("name", ["zincblende", "film, GGA"])
def test_either_scope_gives_the_same_multipoles(name):
    plain, alone, together = (
        solver(name).long_waves(scope, tolerance=1e-4) for scope in (Scope.CHARGES, Scope.QUADRUPOLES, Scope.SLOPES)
    )
    assert np.abs(alone.quadrupoles).max() > 1 and together.quadrupoles == pytest.approx(alone.quadrupoles, abs=0.02)
    for found in alone, together:
        assert found.born_charges == pytest.approx(plain.born_charges, abs=2e-3)
        assert found.epsilon_infinity == pytest.approx(plain.epsilon_infinity, abs=5e-3)


@pytest.mark.parametrize(
    ("physics", "costs"),
    [
        (CRYSTALS["zincblende"], [2]),
        (CRYSTALS["diamond"], [8]),
        (wurtzite().physics, [12, 2]),
        (triclinic().physics, [1] * 6),
    ],
)
def test_the_directions_are_few_however_the_crystal_is_turned(physics, costs):
    cell = replace(physics.cell, lattice=physics.cell.lattice @ Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix())
    for one in physics, replace(physics, cell=cell):
        turns = np.array([op.cartesian for op in one.symmetry])
        directions = long_wave_directions(one.symmetry, one.cell, sound=True)
        assert [np.isclose(turns @ n @ n, 1).sum() * (1 + (len(turns) == 48)) for n in directions] == costs


def test_on_another_mesh_than_the_densitys_the_quadrupoles_do_not_depend_on_the_small_q(monkeypatch):
    name = "insulator, soft, smooth PZ"
    other = replace(CRYSTALS[name], kpoints=KPoints.regular((2, 2, 1), (0.5, 0.5, 0)))

    def quadrupoles():
        return ResponseSolver(other, ground_state(name).density).long_waves(Scope.QUADRUPOLES).quadrupoles

    usual = quadrupoles()
    for module in dielectric, long_waves, solver_module:
        monkeypatch.setattr(module, "SMALL_Q", 0.01)
    assert np.abs(usual).max() > 0.1 and quadrupoles() == pytest.approx(usual, abs=0.01)
