"""How the work of a response is cut down, shared out and estimated."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from crystals import CRYSTALS, ground_state

from flapwph.dfpt import duration, loop
from flapwph.dfpt.pairs import WaveVector, plan
from flapwph.dfpt.patterns import patterns
from flapwph.dfpt.perturbations import Displacements
from flapwph.dfpt.sharing import share_out
from flapwph.dfpt.sizes import Sizes
from flapwph.dfpt.solver import ResponseSolver
from flapwph.dfpt.susceptibility import Susceptibility
from flapwph.lapw.eigensolver import Eigensolver
from flapwph.lapw.space import Space
from flapwph.model.defaults import FREQUENCY_TOLERANCE
from flapwph.model.kpoints import KPoints
from flapwph.model.symmetry import find_stars, little_group
from flapwph.parallel.start import open_pool
from flapwph.phonons.modes import frequencies, standard_masses
from flapwph.report.durations import duration as in_words
from flapwph.workflows import time_left

GAMMA = np.zeros(3)


def group(name, q):
    operations = little_group(Space(CRYSTALS[name]).response_operations, np.array(q))
    return operations, np.array([op.on_displacements(np.array(q)) for op in operations])


@pytest.mark.parametrize(
    ("name", "q", "count"),
    [("diamond", GAMMA, 1), ("diamond", (0.1, 0.23, 0.37), 3), ("insulator", GAMMA, 3), ("insulator", (0.1, 0, 0), 6)],
)
def test_the_fewest_patterns_cover_all_displacements(name, q, count):
    operations, matrices = group(name, q)
    few = patterns(matrices, np.array([op.reverses_time for op in operations]))
    images = [g @ (few.conj() if op.reverses_time else few).T for op, g in zip(operations, matrices, strict=True)]
    assert len(few) == count
    assert np.mean([each @ each.conj().T for each in images], axis=0) == pytest.approx(np.eye(6), abs=1e-9)


@pytest.mark.parametrize("size", [1, 3, 12, 40])
def test_every_pattern_of_every_pair_goes_to_one_rank(size):
    space, q = Space(CRYSTALS["zincblende"]), np.array([1 / 3, 0, 0])
    pairs = plan(space, WaveVector.of(space, q), *group("zincblende", q))[0]
    owners = (space.stars.star[pairs.upper] % size)[None]

    def work(share):
        places = zip(share.lower, share.kinds, strict=True)
        return [(place, pattern.tobytes()) for place, kind in places for pattern in share.patterns[kind]]

    shares = [work(share_out(pairs, owners, rank, size)[0]) for rank in range(size)]
    assert sorted(sum(shares, [])) == sorted(work(pairs))
    assert max(map(len, shares)) <= 2.5 * len(work(pairs)) / size + 1


def test_more_ranks_than_k_points_change_nothing():
    physics, density = CRYSTALS["insulator"], ground_state("insulator").density
    with open_pool(5) as pool:
        solvers = ResponseSolver(physics, density), ResponseSolver(physics, density, pool)
        for q in (1 / 3, 0, 0), (0.2, 0.1, 0):
            alone, shared = (solver.force_constants(np.array(q), tolerance=1e-5).matrix for solver in solvers)
            assert np.abs(alone - shared).max() < 1e-8


def test_the_estimate_follows_the_work_and_the_machine(monkeypatch):
    physics, general = CRYSTALS["aluminium"], np.array([[1, 2, 5]]) / 12
    costs = duration.Costs(physics)
    operations = Space(physics).response_operations
    stars = len(find_stars(physics.kpoints.points, operations).distinct)
    assert Sizes(physics).distinct(operations) == pytest.approx(stars, rel=0.2)
    assert costs.response(GAMMA) < costs.response(general[0]) < costs.response(general[0] + [0.001, 0, 0])
    dense = duration.Costs(replace(physics, kpoints=KPoints.regular((24, 24, 24))))
    assert 5 < dense.response(general[0]) / costs.response(general[0]) < 8.1
    monkeypatch.setattr(duration, "product_rate", lambda: 2e9)
    wanted = (duration.START_AND_REPORT + costs.ground_state + 50 * costs.response(general[0])) / 2e9
    assert duration.estimated_seconds(physics, np.repeat(general, 50, axis=0), False) == pytest.approx(wanted)


def test_the_time_left_takes_the_pace_so_far_and_drops_what_others_have_done(monkeypatch):
    now, still_open = [0.0], {"b", "c"}
    monkeypatch.setattr(time_left.time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time_left, "product_rate", lambda: 1.0)
    clock = time_left.TimeLeft({"a": 100, "b": 100, "c": 100}, 1, 1, still_open.__contains__)
    now[0] = 300.0
    assert clock.after("a", 3, True) == pytest.approx(600, rel=0.1)
    still_open.remove("b")
    assert clock.after("a", 3, True) == pytest.approx(300, rel=0.1)
    assert clock.after("c", 3, True, 1, 2) == pytest.approx(100, rel=0.1)
    assert clock.after("c", 3, True, 2, 2) == 0


def test_times_in_words():
    words = [in_words(seconds) for seconds in (0.2, 44.4, 125, 7000, 1e6)]
    assert words == ["about 1 s", "about 44 s", "about 2 min", "about 2 h", "about 12 days"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs files in memory")
def test_a_solver_takes_the_states_that_a_pool_has_found(monkeypatch):
    physics, density, q = CRYSTALS["zincblende"], ground_state("zincblende").density, np.array([1 / 3, 0, 0])
    with open_pool(2) as pool:
        first = ResponseSolver(physics, density, pool)
        states = first.shared_states
        monkeypatch.setattr(Eigensolver, "solve", None)
        found = [
            solver.force_constants(q).matrix for solver in (first, ResponseSolver(physics, density, shared=states))
        ]
    assert np.abs(found[0] - found[1]).max() < 1e-8


@pytest.mark.parametrize(
    ("name", "q"), [("diamond", GAMMA), ("hcp", (1 / 3, 1 / 3, 0)), ("zincblende", (0.1, 0.1, 0)), ("magnet", GAMMA)]
)
def test_the_patterns_restore_a_block_and_its_rough_kernel_is_near(name, q):
    physics = CRYSTALS[name]
    solver = ResponseSolver(physics, ground_state(name).density)
    response_loop = solver.screened_loop(np.array(q), [Displacements(len(physics.atoms))])
    system, symmetrise = response_loop.system, response_loop.system.symmetrise
    few = np.random.default_rng(0).normal(size=(len(symmetrise.patterns), 2 * system.potential.shape[1])).view(complex)
    assert np.abs(symmetrise.from_patterns(few) - symmetrise.rows(symmetrise.patterns.conj().T @ few)).max() < 1e-12
    density = system.from_stored(next(response_loop.estimates(None)).density)
    exact, rough = system.kernel(density), system.kernel(density.astype(np.complex64))
    assert rough.dtype == np.complex64
    assert np.vdot(density, rough) == pytest.approx(np.vdot(density, exact), rel=2e-3)


@pytest.mark.parametrize("name", ["zincblende", "magnet"])
def test_the_savings_of_memory_in_a_large_cell_change_nothing(name, monkeypatch):
    def solved():
        solver = ResponseSolver(CRYSTALS[name], ground_state(name).density)
        return solver.force_constants(np.array([1 / 3, 0, 0]), tolerance=1e-5).matrix

    usual = solved()
    for limit in "dfpt.loop._LARGE", "dfpt.sternheimer._HELD_BYTES", "lapw.basis._MANY_WAVES", "scf.bands._LARGE_BASIS":
        monkeypatch.setattr(f"flapwph.{limit}", 0)
    assert np.abs(solved() - usual).max() < 1e-8


@pytest.mark.parametrize("name", ["insulator", "magnet"])
def test_single_precision_keeps_within_the_tolerance(name, monkeypatch):
    physics, precisions = replace(CRYSTALS[name], kpoints=KPoints.regular((6, 6, 6))), set()
    respond = Susceptibility.respond

    def noting(self, sampling, rows, moves=None):
        precisions.add((sampling, rows.dtype.name))
        return respond(self, sampling, rows, moves)

    monkeypatch.setattr(Susceptibility, "respond", noting)
    solver, q = ResponseSolver(physics, ground_state(name).density), np.array([1 / 2, 1 / 2, 0])
    found = solver.force_constants(q).matrix
    assert precisions >= {(0, "complex128"), (0, "complex64"), (1, "complex64")}
    monkeypatch.setattr(loop, "_SINGLE_WITHIN", 0)
    exact = solver.force_constants(q, tolerance=1e-6).matrix
    quick, wanted = (frequencies(matrix, standard_masses(physics)) for matrix in (found, exact))
    assert quick == pytest.approx(wanted, abs=FREQUENCY_TOLERANCE)
