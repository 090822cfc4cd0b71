"""What only films have on the ladder: a box that does not matter, a field across them, and work functions."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import (
    BERYLLIUM,
    CRYSTALS,
    MANGANESE,
    MIXING_U,
    OTHER,
    TILTED,
    frozen_run,
    ground_state,
    lopsided_film,
    moved,
    scaled_coupling,
    with_u,
)

from flapwph.dfpt.results import polarisability
from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.space import Space
from flapwph.phonons.polar_film import sheet_matrices
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import as_field, transfer_density
from flapwph.scf.vacuum import vacuum_levels

NAME = "film, GGA"
FILM = CRYSTALS[NAME]


@pytest.fixture(scope="module")
def solver():
    return ResponseSolver(FILM, ground_state(NAME).density)


@pytest.fixture(scope="module")
def dielectric(solver):
    return solver.dielectric(tolerance=1e-4)


def dipole(physics, state):
    """Of the cell: the electrons' potential is lower on the side that it points to."""
    fields = FieldSpace.of_ground_state(Space(physics))
    above, below = vacuum_levels(fields, as_field(fields, state.density))
    return (below - above) * physics.cell.size / (4 * np.pi)


def test_born_charges_across_the_film_are_the_slope_of_its_dipole(dielectric):
    step = 2e-3 * np.random.default_rng(0).normal(size=(2, 3))
    ahead, behind = (dipole(physics, frozen_run(NAME, physics)) for physics in (moved(FILM, step), moved(FILM, -step)))
    assert abs(ahead - behind) > 1e-4
    assert np.vdot(dielectric.born_charges[:, 2], step) == pytest.approx((ahead - behind) / 2, rel=2e-3)


def test_long_waves_follow_the_born_charges_and_the_polarisability(solver, dielectric):
    """The part of Φ that is not analytic grows with the length of q."""
    assert np.linalg.eigvalsh(polarisability(FILM.cell, dielectric.epsilon_infinity)).min() > 0.2
    q = np.array([2e-4, 1e-4, 0])
    gamma, near = (solver.force_constants(n * q, tolerance=1e-5).matrix.real for n in (0, 1))
    wanted = np.diff(sheet_matrices(FILM.cell, dielectric, np.array([0 * q, q])), axis=0)[0].real
    optical = np.kron([1, -1], np.eye(3))
    assert np.abs(optical @ (near - gamma - wanted) @ optical.T).max() < 0.02 * np.abs(4 * wanted).max()


def test_a_box_that_is_too_low_is_named_with_its_remedy():
    warning = solve_ground_state(replace(FILM, cell=FILM.cell.with_height(9.0)), tolerance=1e-3).notices[-1].text
    assert "--set boxHeight=17 " in warning


@pytest.mark.slow
def test_a_metal_with_spinors_and_a_u_has_force_constants_that_are_the_slope_of_its_force():
    atoms = replace(BERYLLIUM, free_moment=True), scaled_coupling(with_u(MANGANESE, MIXING_U))
    options = {"spins": 2, "smearing_width": 0.02, "spin_orbit": True, "moment_axes": (OTHER, TILTED)}
    physics = lopsided_film(atoms, 1.5, height=12.0, kmax=2.1, gmax=5.5, **options)
    physics = replace(physics, kpoints=physics.kpoints.regular((1, 1, 1)))
    state, step = solve_ground_state(physics, tolerance=1e-9), 1e-3 * np.random.default_rng(1).normal(size=(2, 3))
    ahead, behind = (
        solve_ground_state(
            other,
            start=transfer_density(state.density, physics, other),
            frozen=state.spherical_potentials,
            tolerance=1e-9,
        ).forces.ravel()
        for other in (moved(physics, step), moved(physics, -step))
    )
    matrix = ResponseSolver(physics, state.density).force_constants(np.zeros(3)).matrix
    assert state.cell_moment > 0.5 and state.total_energy - state.free_energy > 1e-3
    assert np.abs(matrix @ step.ravel() + (ahead - behind) / 2).max() < 1e-4 * np.abs(ahead - behind).max()
