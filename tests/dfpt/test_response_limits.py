"""The response at small q, its dielectric limit, and the shortcuts of the solver against the plain route."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from crystals import CRYSTALS, FCC, crystal, ground_state, shells, species

from flapwph.dfpt import pairs
from flapwph.dfpt import solver as response
from flapwph.errors import InputError
from flapwph.model import defaults
from flapwph.model.kpoints import KPoints
from flapwph.scf.solver import solve_ground_state


@cache
def solver(name):
    return response.ResponseSolver(CRYSTALS[name], ground_state(name).density)


@pytest.mark.parametrize("name", ["insulator", "magnet"])
def test_keeping_the_macroscopic_field_apart_is_exact(name, monkeypatch):
    q = np.array([0.02, -0.01, 0.015])
    apart = solver(name).force_constants(q, tolerance=1e-5)
    monkeypatch.setattr(response, "long_wave_limit", lambda _: 0.0)
    together = solver(name).force_constants(q, tolerance=1e-5)
    assert apart.converged and together.converged
    assert np.abs(apart.matrix - together.matrix).max() < 1e-7


@pytest.mark.parametrize(
    "name", ["insulator", "zincblende", "insulator, U around the mean field", "insulator, soft, smooth PZ"]
)
def test_born_charges_and_epsilon_give_the_limit_of_small_q(name, monkeypatch):
    """With the charges as computed. The gauge that moves along makes them neutral."""
    monkeypatch.setattr(pairs.WaveVector, "is_comoving", lambda *_: False)
    cell, result = CRYSTALS[name].cell, solver(name).dielectric()
    direction = np.array([0.36, 0.48, 0.8])
    q = 1e-4 * direction @ np.linalg.inv(cell.reciprocal)
    jump = solver(name).force_constants(q).matrix.real - solver(name).force_constants(np.zeros(3)).matrix.real
    charges = (direction @ result.born_charges).ravel()
    wanted = 4 * np.pi / cell.volume * np.outer(charges, charges) / (direction @ result.epsilon_infinity @ direction)
    assert result.converged
    assert np.abs(wanted).max() > 1e-2
    assert np.abs(jump - wanted).max() < 1e-3 * np.abs(wanted).max()


def test_off_the_mesh_the_cutoff_centre_keeps_the_force_constants_smooth(monkeypatch):
    def roughness():
        unit = np.array([0.6, 0, 0.8]) @ np.linalg.inv(CRYSTALS["insulator"].cell.reciprocal)
        matrices = [solver("insulator").force_constants(length * unit).matrix for length in np.arange(1, 6) / 80]
        return np.abs(np.diff(matrices, 4, axis=0)).max()

    assert roughness() < 1e-5
    monkeypatch.setattr(pairs, "_LARGEST_OFFSET", 0.0)
    assert roughness() > 1e-3


def test_born_charges_add_up_to_zero_with_a_good_basis_and_mesh():
    physics = replace(CRYSTALS["zincblende"], kmax=5.2, gmax=12.0)
    density = solve_ground_state(physics, tolerance=1e-5).density
    born = (
        response.ResponseSolver(replace(physics, kpoints=KPoints.regular((8, 8, 8))), density).dielectric().born_charges
    )
    assert born[0, 0, 0] > 1.5
    assert np.abs(born.sum(axis=0)).max() < 0.05


def test_a_few_carriers_bring_no_faint_response_into_the_shared_subspace():
    """Its rounding errors would stall the displacements, as they did in layered crystals."""
    state, steps = ground_state("insulator"), []
    physics = replace(CRYSTALS["insulator"], smearing_width=state.band_gap / 34)
    warm = response.ResponseSolver(physics, state.density).force_constants(np.zeros(3), on_step=steps.append)
    sizes = np.linalg.norm(steps[-1].guess, axis=1)
    assert len(sizes) == 7 and sizes.min() > 1e-2 * sizes.max()
    assert warm.converged and np.abs(warm.matrix - solver("insulator").force_constants(np.zeros(3)).matrix).max() < 1e-5


def test_a_metal_has_no_dielectric_tensor():
    with pytest.raises(InputError, match="metal"):
        solver("magnet").dielectric()


@pytest.mark.parametrize("q", [(0, 0.5, 0.5), (0, 0.07, 0.07)])
def test_the_coarse_sample_saves_iterations_and_changes_nothing(q, monkeypatch):
    helped = solver("aluminium").force_constants(np.array(q))
    monkeypatch.setattr(pairs, "_SAMPLES", ())
    plain = solver("aluminium").force_constants(np.array(q), tolerance=1e-6)
    assert helped.converged and helped.iterations < plain.iterations
    assert np.abs(helped.matrix - plain.matrix).max() < 1e-7


def test_a_rigid_shift_moves_the_plane_waves_and_leaves_the_sphere_alone():
    physics, density, steps = CRYSTALS["aluminium"], ground_state("aluminium").density, []
    solver("aluminium").force_constants(np.zeros(3), tolerance=1e-6, on_step=steps.append)
    wanted = -1j * (density.g_vectors @ physics.cell.reciprocal).T * density.plane_waves
    waves, sphere = np.split(steps[-1].guess[:3], [wanted.shape[1]], axis=1)
    assert np.abs(waves - wanted).max() < 1e-4 * np.abs(wanted).max()
    assert np.abs(sphere).max() < 1e-5


def test_k_points_and_spins_with_no_occupied_state_do_no_harm():
    hydrogen = species("H", 1, 1.2, "", "1s1,0", (1, 2, 3, 4))
    for spins, lattice in (1, 4.0), (2, 9.0):
        atom = hydrogen if spins == 2 else replace(hydrogen, valence=shells("1s1"))
        physics = crystal(lattice * FCC, [[0, 0, 0]], [atom], (4, 4, 4), spins=spins, kmax=24 / lattice, gmax=14.0)
        state = solve_ground_state(physics)
        assert state.converged and state.cell_moment == pytest.approx(spins - 1)
        both = response.ResponseSolver(physics, state.density)
        gamma, x = (both.force_constants(np.array(q)).matrix for q in [(0, 0, 0), (0, 0.5, 0.5)])
        assert np.abs(gamma).max() < 1e-2 * np.abs(x).max()


def test_a_guess_only_sets_the_start():
    q, steps = np.array([1 / 3, 0, 0]), []
    first = solver("magnet").force_constants(q, on_step=steps.append)
    resumed = solver("magnet").force_constants(q, guess=steps[-2].guess)
    misled = solver("magnet").force_constants(q, guess=steps[-1].guess[::-1])
    assert resumed.iterations < first.iterations
    for other in (resumed, misled):
        assert np.abs(other.matrix - first.matrix).max() < 1e-6


def test_too_few_iterations_are_reported():
    result = solver("magnet").force_constants(np.array([1 / 3, 0, 0]), max_iterations=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert result.error > defaults.FREQUENCY_TOLERANCE
