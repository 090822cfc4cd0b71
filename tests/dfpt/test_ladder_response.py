"""Rungs 4 to 7: forces and force constants against differences, supercells, and runs without symmetry."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from crystals import CRYSTALS, LOPSIDED, frozen_run, ground_state, moved, repeated

from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw import space
from flapwph.model.elements import mass
from flapwph.numerics.units import INVERSE_CM
from flapwph.parallel.start import open_pool
from flapwph.scf import stress
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import transfer_density

STEP = 5e-4
DIRECTION = np.random.default_rng(2).normal(size=(2, 3))
DIRECTION /= np.linalg.norm(DIRECTION)
GAMMA = np.zeros(3)


@cache
def solver(name):
    return ResponseSolver(CRYSTALS[name], ground_state(name).density)


@cache
def force_constants(name, q):
    result = solver(name).force_constants(np.array(q), tolerance=1e-5)
    assert result.converged
    return result.matrix


@cache
def stepped(name):
    return [frozen_run(name, moved(CRYSTALS[name], h * DIRECTION)) for h in (STEP, -STEP)]


def frequencies(name, matrix):
    scale = INVERSE_CM / np.sqrt(np.repeat([mass(atom.atomic_number) for atom in CRYSTALS[name].atoms], 3))
    squares = np.linalg.eigvalsh(matrix * np.outer(scale, scale))
    return np.sign(squares) * np.sqrt(np.abs(squares))


def test_the_magnets_are_magnetic_metals_and_the_insulators_insulate():
    for name in LOPSIDED:
        state = ground_state(name)
        assert state.cell_moment > 1 and state.band_gap == 0 if "magnet" in name else state.band_gap > 0.1


@pytest.mark.parametrize("name", ["insulator, GGA, tails", "magnet, fixed moment", "magnet, coupling, U", "film, GGA"])
def test_the_stress_at_fixed_waves_is_the_slope_of_the_free_energy(name, monkeypatch):
    monkeypatch.setattr(stress.Slopes, "_adaptation_to_size", lambda *_: 0.0)
    physics, strain = CRYSTALS[name], np.random.default_rng(3).normal(size=(3, 3))
    cell, found = physics.cell, stress.find_stress(physics, ground_state(name))
    strain = (strain + strain.T) * np.outer(cell.periodic, cell.periodic) / 2
    # So small a strain lets no wave cross a cutoff.
    ahead, behind = (frozen_run(name, replace(physics, cell=cell.strained(h * strain))) for h in (1e-6, -1e-6))
    slope = (ahead.free_energy - behind.free_energy) / (2e-6 * cell.size)
    assert abs(slope) > 1e-4 and np.vdot(found.tensor - found.pulay, strain) == pytest.approx(slope, abs=2e-6)


@pytest.mark.parametrize("name", LOPSIDED)
class TestLopsided:
    def test_force_is_the_slope_of_the_free_energy(self, name):
        ahead, behind = stepped(name)
        slope = (ahead.free_energy - behind.free_energy) / (2 * STEP)
        assert abs(slope) > 1e-3
        assert -np.vdot(ground_state(name).forces, DIRECTION) == pytest.approx(slope, abs=1e-6)

    def test_force_constants_at_gamma_are_the_slope_of_the_force(self, name):
        ahead, behind = stepped(name)
        slope = -(ahead.forces - behind.forces).ravel() / (2 * STEP)
        assert np.abs(force_constants(name, (0, 0, 0)) @ DIRECTION.ravel() - slope).max() < 1e-5 * np.abs(slope).max()

    def test_rigid_shift_costs_nothing(self, name):
        matrix = force_constants(name, (0, 0, 0))
        assert np.abs(matrix @ np.tile(np.eye(3), (2, 1))).max() < 1e-3 * np.abs(matrix).max()

    @pytest.mark.slow
    def test_force_constants_at_a_third_are_the_supercells(self, name, monkeypatch):
        physics, state = CRYSTALS[name], ground_state(name)
        wanted = force_constants(name, (1 / 3, 0, 0))
        a, b, c = space.Space(physics).grid
        large = repeated(physics, 3)
        density = transfer_density(state.density, physics, large)
        monkeypatch.setattr(space, "grid_shape", lambda *_: (3 * a, b, c))
        result = ResponseSolver(large, density).force_constants(GAMMA, tolerance=1e-4)
        folded = np.einsum("irj,r->ij", result.matrix[:6].reshape(6, 3, 6), np.exp(2j * np.pi * np.arange(3) / 3))
        assert np.abs(wanted.imag).max() > 1e-2 * np.abs(wanted).max()
        assert np.abs(folded - wanted).max() < 1e-5 * np.abs(wanted).max()

    @pytest.mark.slow
    def test_q_can_leave_the_mesh(self, name):
        on, off = (frequencies(name, force_constants(name, (1 / 3 + d, d, 0))) for d in (0, 1e-5))
        assert np.abs(on - off).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("diamond", [(0, 1 / 3, 1 / 3), (0.5, 0.5, 0.5)]),
        ("diamond, U", [(0, 0, 0), (0, 1 / 3, 1 / 3)]),
        ("zincblende", [(0, 0, 0), (1 / 3, 1 / 3, 1 / 3)]),
        ("hcp", [(0, 0, 0), (1 / 3, 1 / 3, 0.5)]),
        ("zincblende, coupling", [(1 / 3, 1 / 3, 1 / 3)]),
        ("ferromagnet, coupling, U", [(0.5, 0.5, 0), (0.2, 0.2, 0.2)]),
        ("120° magnet", [(0, 0, 1 / 3)]),
        ("120° magnet, coupling, free", [(0, 0, 0)]),
    ],
)
def test_symmetry_changes_nothing(name, points):
    physics, state = CRYSTALS[name], ground_state(name)
    plain = solve_ground_state(physics, symmetry=False, start=state.density)
    assert len(physics.symmetry) >= 6
    assert plain.free_energy == pytest.approx(state.free_energy, abs=1e-7)
    without = ResponseSolver(physics, plain.density, symmetry=False)
    for q in points:
        wanted, got = without.force_constants(np.array(q)).matrix, force_constants(name, q)
        assert np.abs(got - wanted).max() < 1e-4 * np.abs(wanted).max()
        optical = slice(None if any(q) else 3, None)
        assert np.abs(frequencies(name, got) - frequencies(name, wanted))[optical].max() < 0.05


def test_equivalent_q_follow_by_symmetry():
    q = np.array([1 / 3, 0, 0])
    for op in space.Space(CRYSTALS["zincblende"]).k_operations[10::27]:
        wanted = force_constants("zincblende", tuple(q @ op.on_k))
        assert np.abs(op.on_force_constants(force_constants("zincblende", tuple(q)), q) - wanted).max() < 1e-6


@pytest.mark.parametrize(("jobs", "max_memory"), [(2, None), (1, 1.0)])
@pytest.mark.parametrize("name", ["magnet, U", "magnet, coupling, U"])
def test_neither_two_processes_nor_a_lack_of_memory_changes_anything(name, jobs, max_memory):
    physics = CRYSTALS[name]
    with open_pool(jobs) as pool:
        state = solve_ground_state(physics, pool, tolerance=1e-10, max_memory=max_memory)
        response = ResponseSolver(physics, state.density, pool, max_memory=max_memory)
        for q in [(1 / 3, 0, 0), (0.2, 0.1, 0)]:
            assert (
                np.abs(response.force_constants(np.array(q), tolerance=1e-5).matrix - force_constants(name, q)).max()
                < 1e-7
            )
    assert state.free_energy == pytest.approx(ground_state(name).free_energy, abs=1e-9)
