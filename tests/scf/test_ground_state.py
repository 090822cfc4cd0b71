"""The ground-state loop: its eigensolver, its restart, and what it says when something is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import ALUMINIUM, CRYSTALS, FCC, LITHIUM, MANGANESE, crystal, ground_state, repeated, shells

from flapwph.errors import InputError
from flapwph.lapw.space import Space
from flapwph.model.kpoints import KPoints
from flapwph.model.notice import texts
from flapwph.scf import solver
from flapwph.scf.coarse import coarse_space
from flapwph.scf.mixer import DensityMixer
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import transfer_density


@pytest.mark.parametrize("name", ["diamond", "insulator"])
def test_following_the_states_equals_diagonalising(name, monkeypatch):
    followed = ground_state(name)
    monkeypatch.setattr(solver, "_NEAR", -1.0)
    direct = solve_ground_state(CRYSTALS[name], tolerance=1e-10)
    assert direct.free_energy == pytest.approx(followed.free_energy, abs=1e-9)
    assert direct.forces == pytest.approx(followed.forces, abs=1e-8)


def test_the_cautious_route_leads_to_the_same_state(monkeypatch):
    usual, calls = ground_state("magnet"), []
    monkeypatch.setattr(DensityMixer, "is_stalled", lambda _: calls.append(1) or True)
    cautious = solve_ground_state(CRYSTALS["magnet"])
    assert cautious.converged and len(calls) == 1
    assert cautious.free_energy == pytest.approx(usual.free_energy, abs=1e-8)
    assert cautious.cell_moment == pytest.approx(usual.cell_moment, abs=1e-5)


def spoil_steps(monkeypatch, bad):
    """Makes the mixer overshoot wildly in the iterations for which `bad` holds."""
    step = DensityMixer.next

    def overshoot(mixer, iteration, density, residual):
        proposed = step(mixer, iteration, density, residual)
        return proposed * 40 if bad(iteration) else proposed

    monkeypatch.setattr(DensityMixer, "next", overshoot)


def test_a_bad_step_is_taken_back(monkeypatch):
    wanted, steps = ground_state("diamond"), []
    spoil_steps(monkeypatch, lambda iteration: iteration == 3)
    state = solve_ground_state(CRYSTALS["diamond"], on_step=steps.append)
    assert state.converged and state.free_energy == pytest.approx(wanted.free_energy, abs=1e-8)
    assert max(step.distance for step in steps[3:]) < steps[0].distance
    # The checkpoint of that iteration holds the bad density.
    resumed = solve_ground_state(CRYSTALS["diamond"], resume=steps[2].checkpoint)
    assert resumed.converged and resumed.free_energy == pytest.approx(wanted.free_energy, abs=1e-8)


def test_a_fault_that_keeps_returning_ends_the_run(monkeypatch):
    spoil_steps(monkeypatch, lambda iteration: True)
    with pytest.raises(InputError):
        solve_ground_state(CRYSTALS["diamond"])


def test_a_checkpoint_carries_on_where_the_loop_stopped():
    steps = []
    early = solve_ground_state(CRYSTALS["insulator"], max_iterations=4, on_step=steps.append)
    assert (early.converged, early.iterations) == (False, 4)
    rest = solve_ground_state(CRYSTALS["insulator"], resume=steps[-1].checkpoint, tolerance=1e-10)
    assert rest.converged and rest.iterations <= ground_state("insulator").iterations + 1
    assert rest.free_energy == pytest.approx(ground_state("insulator").free_energy, abs=1e-9)


def test_a_supercell_starts_converged_from_its_cell():
    physics, state = CRYSTALS["insulator"], ground_state("insulator")
    large = repeated(physics, 3)
    result = solve_ground_state(large, start=transfer_density(state.density, physics, large), max_iterations=1)
    assert result.distance < 1e-6
    assert result.free_energy == pytest.approx(3 * state.free_energy, abs=1e-6)


def test_a_list_that_is_no_mesh_sums_with_its_weights():
    points = np.array([[0, 0, 0], [1 / 3, 0, 0], [-1 / 3, 0, 0]])
    even, uneven = (
        solve_ground_state(replace(CRYSTALS["insulator"], kpoints=KPoints(points, np.array(weights))))
        for weights in ([1 / 3] * 3, [0.6, 0.2, 0.2])
    )
    assert even.free_energy == pytest.approx(ground_state("insulator").free_energy, abs=1e-8)
    assert abs(uneven.free_energy - even.free_energy) > 1e-3


def test_a_leaking_core_is_named_with_its_remedy():
    (warning,) = texts(ground_state("insulator").notices)
    assert "1s" in warning and "(Li)" in warning and "--set Li.valence=1s" in warning
    assert ground_state("diamond").notices == ()


def test_a_core_shell_that_returns_in_the_valence_is_refused():
    atom = replace(MANGANESE, core=shells("1s2 2s2 2p6 3s2 3p6"), valence=shells("3d5 4s2"))
    with pytest.raises(InputError, match="ghost state.*3p"):
        solve_ground_state(crystal(7 * FCC, [[0, 0, 0]], [atom], (1, 1, 1), kmax=3.2))


def test_a_dependent_basis_is_reported():
    def run(kmax, iterations):
        atom = replace(ALUMINIUM, radius=2.6, lmax=14, lnonsphr=3)
        physics = crystal(7.6 * FCC, [[0, 0, 0]], [atom], (1, 1, 1), kmax=kmax, gmax=2.05 * kmax)
        return solve_ground_state(physics, max_iterations=iterations)

    assert "nearly singular" in run(5.8, 1).notices[-1].text
    for kmax in (7.4, 8.0):
        with pytest.raises(InputError, match="overlap matrix is (nearly )?singular"):
            run(kmax, 12)


def test_a_basis_too_small_for_the_bands_is_refused():
    with pytest.raises(InputError, match="Raise Kmax"):
        solve_ground_state(crystal(8 * FCC, [[0, 0, 0]], [LITHIUM], (1, 1, 1), kmax=0.5))


def test_a_coarse_mesh_gives_a_nearer_start_and_the_same_state(monkeypatch):
    physics, steps = CRYSTALS["aluminium"], []
    warm = solve_ground_state(physics, on_step=steps.append)
    assert coarse_space(Space(physics)).physics.kpoints.mesh < (7, 7, 7)
    assert coarse_space(Space(replace(physics, spins=2))) is None
    monkeypatch.setattr("flapwph.scf.solver.coarse_space", lambda space: None)
    cold = solve_ground_state(physics, on_step=steps.append)
    assert steps[0].distance < steps[warm.iterations].distance / 3
    assert warm.free_energy == pytest.approx(cold.free_energy, abs=1e-9)


def test_the_lessons_of_the_coarse_mesh_guide_the_first_step_and_outlast_a_stop(monkeypatch):
    physics, steps, resumed, unguided = CRYSTALS["aluminium"], [], [], []
    solve_ground_state(physics, max_iterations=3, on_step=steps.append)
    solve_ground_state(physics, resume=steps[0].checkpoint, max_iterations=2, on_step=resumed.append)
    assert resumed[1].distance == pytest.approx(steps[2].distance, rel=0.05)
    monkeypatch.setattr(DensityMixer, "lessons", ())
    solve_ground_state(physics, max_iterations=2, on_step=unguided.append)
    assert steps[1].distance < unguided[1].distance / 2
