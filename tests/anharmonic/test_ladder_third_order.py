"""The 2n+1 theorem against differences of DFPT, and what symmetry and the sum rule say of the third order."""

from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from crystals import CARBON, CRYSTALS, FCC, crystal, ground_state, moved

from flapwph.anharmonic.differences import Differences
from flapwph.anharmonic.real_space import CubicConstants
from flapwph.anharmonic.solver import ThirdOrderSolver
from flapwph.anharmonic.triplets import Triplet, TripletMesh
from flapwph.dfpt.solver import ResponseSolver
from flapwph.model.kpoints import PointIndex
from flapwph.scf.solver import solve_ground_state


def on_mesh(physics, state, sizes):
    mesh = TripletMesh(sizes, physics.state_symmetry)
    with closing(ThirdOrderSolver(physics, state.density)) as solver:
        responses = [solver.first_order(q, tolerance=1e-5) for q in mesh.points[mesh.stars.distinct]]
        stars = (mesh.stars.star[PointIndex(mesh.points).find(triplet.qpoints)] for triplet in mesh.triplets)
        return mesh, [
            solver.constants(t, [responses[i] for i in each]) for t, each in zip(mesh.triplets, stars, strict=True)
        ]


@cache
def by_theorem(name):
    return on_mesh(CRYSTALS[name], ground_state(name), CRYSTALS[name].kpoints.mesh)


def in_real_space(physics, mesh, constants):
    return CubicConstants(physics.cell, mesh.mesh, mesh.in_real_space(mesh.spread(constants)))


def force_constants(physics, qpoints, frozen=None):
    state = solve_ground_state(physics, tolerance=1e-8, frozen=frozen)
    with closing(ResponseSolver(physics, state.density, frozen=frozen)) as solver:
        return np.array([solver.force_constants(q, tolerance=1e-4).matrix for q in qpoints])


@pytest.mark.parametrize("name", ["insulator", "insulator, GGA, tails", "insulator, soft, smooth PZ"])
def test_with_one_q_at_gamma_it_is_the_slope_of_the_force_constants(name):
    (mesh, constants), physics = by_theorem(name), CRYSTALS[name]
    move, frozen = 1e-3 * np.random.default_rng(0).normal(size=(2, 3)), ground_state(name).spherical_potentials
    ahead, behind = (force_constants(moved(physics, sign * move), -mesh.points[:2], frozen) for sign in (1, -1))
    slopes = np.tensordot(mesh.spread(constants)[0, :2], move.ravel(), (1, 0))
    assert np.abs(slopes - (ahead - behind) / 2).max() < 5e-4 * np.abs(slopes).max()


@pytest.mark.slow
def test_at_a_general_triplet_it_equals_the_differences_in_frozen_waves():
    """Their radial functions and core follow the atoms."""
    (mesh, constants), physics = by_theorem("insulator"), CRYSTALS["insulator"]
    assert np.abs(mesh.triplets[-1].qpoints[:, 0] % 1).min() > 0.3
    differences = Differences(physics, mesh, mesh.triplets[-1:])
    matrices = [
        np.array([force_constants(cell, wave.qpoints) for cell in wave.displaced]) for wave in differences.waves
    ]
    assert np.abs(differences.constants(matrices)[0] - constants[-1]).max() < 0.005 * np.abs(constants[-1]).max()


@pytest.mark.slow
def test_within_their_range_they_give_the_gruneisen_parameters_of_a_strain():
    """As in `qha`, but along one axis, where a mesh of twelve points is cheap. Four would miss by 0.2."""
    options = {"kmax": 4.0, "gmax": 12.0, "soft_cutoff": 0.5, "core_tails": True}
    physics = crystal(6.7 * FCC, [[0, 0, 0], [0.25] * 3], [CARBON] * 2, (12, 2, 2), **options)
    axis, qpoints = physics.cell.reciprocal[0], np.outer([0, 0.25, 0.5], [1, 0, 0])
    strain = np.outer(axis, axis) / (axis @ axis)
    cells = (replace(physics, cell=physics.cell.strained(step * strain)) for step in (0.005, -0.005))
    ahead, behind = (force_constants(cell, qpoints) for cell in cells)
    cubic = in_real_space(physics, *on_mesh(physics, solve_ground_state(physics, tolerance=1e-8), (12, 1, 1)))
    values, vectors = np.linalg.eigh((ahead + behind) / 2)
    found, expected = (
        (-(vectors.conj() * (slopes @ vectors)).sum(axis=1).real / (2 * values)).ravel()[3:]
        for slopes in (cubic.with_sum_rule().strain_slopes(qpoints, strain), (ahead - behind) / 0.01)
    )
    assert found == pytest.approx(expected, rel=0.03, abs=0.03)


def test_symmetry_changes_nothing():
    (mesh, constants), physics = by_theorem("zincblende"), CRYSTALS["zincblende"]
    with closing(ThirdOrderSolver(physics, ground_state("zincblende").density, symmetry=False)) as solver:
        triplet = Triplet.of(mesh.points[5], mesh.points[16], physics.symmetry[:1])
        alone = solver.constants(triplet, [solver.first_order(q, tolerance=1e-5) for q in triplet.qpoints])
    assert len(mesh.triplets) == 14 and np.abs(alone - mesh.spread(constants)[5, 16]).max() < 1e-4 * np.abs(alone).max()


def test_frozen_waves_unfold_to_the_constants_that_made_them():
    """In a crystal that is exactly cubic in the displacements, with all that symmetry saves."""
    (mesh, constants), physics = by_theorem("zincblende"), CRYSTALS["zincblende"]
    whole, index, differences = (
        mesh.spread(constants),
        PointIndex(mesh.points),
        Differences(physics, mesh, mesh.triplets),
    )

    def matrix(cell, folded):
        rows = np.rint(cell.cell.lattice @ np.linalg.inv(physics.cell.lattice))
        places = cell.cell.cartesian.reshape(-1, 2, 3) - physics.cell.cartesian
        cells = np.rint(places[:, 0] @ np.linalg.inv(physics.cell.lattice))
        moves = (places - (cells @ physics.cell.lattice)[:, None]).reshape(len(cells), 6)
        phases, total = np.exp(-2j * np.pi * mesh.points @ cells.T), 0
        firsts, thirds = (
            np.flatnonzero(np.abs(np.sin(np.pi * (mesh.points @ rows.T - q))).max(1) < 1e-6) for q in (0, folded)
        )
        for i in firsts:
            for k in thirds:
                (j,) = index.find(-mesh.points[[i]] - mesh.points[k])
                total += np.einsum("m,mnl,r,s->rnsl", phases[i] @ moves, whole[i, j], phases[j], phases[k])
        return total.reshape(moves.size, -1) / len(cells) ** 2

    matrices = [np.array([[matrix(cell, q) for q in w.qpoints] for cell in w.displaced]) for w in differences.waves]
    assert np.array(differences.constants(matrices)) == pytest.approx(np.array(constants), abs=1e-9)


def test_the_sum_rule_holds_before_it_is_imposed():
    assert 0 < in_real_space(CRYSTALS["zincblende"], *by_theorem("zincblende")).sum_rule_error < 1e-4


def test_imposing_it_mends_a_fault_where_that_lies_and_keeps_the_symmetry():
    sound = in_real_space(CRYSTALS["zincblende"], *by_theorem("zincblende"))
    values = sound.values.copy()
    values[0, 0, :3, :3, :3] *= 1.1
    faulty = replace(sound, values=values)
    assert faulty.sum_rule_error > 0.05
    for mended in faulty.with_sum_rule(), faulty.with_sum_rule(5.0):
        assert mended.sum_rule_error < 1e-7
        assert mended.values == pytest.approx(mended.values.transpose(1, 0, 2, 4, 3), abs=1e-7)
    assert np.linalg.norm(faulty.with_sum_rule().values - sound.values) < np.linalg.norm(values - sound.values)
    assert not faulty.with_sum_rule(5.0).values[sound.places(np.array([1, 1, 1]))][:, :3, :3].any()
