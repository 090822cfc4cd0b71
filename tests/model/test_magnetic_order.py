from dataclasses import replace

import numpy as np
import pytest
from crystals import MANGANESE, crystal, shells, triangular
from scipy.spatial.transform import Rotation

from flapwph.model.magnetic_order import departure, find_jump, starting_moments
from flapwph.model.occupations import Occupations

TURN = Rotation.from_rotvec([0.3, 1.1, -0.6]).as_matrix()


def magnet(start, **options):
    atoms = [replace(MANGANESE, valence=shells(f"3d{2.5 + m / 2},{2.5 - m / 2}")) for m in start]
    places = np.outer(np.arange(len(start)) / len(start), [1, 0, 0])
    return crystal(np.diag([20, 5, 5]), places, atoms, (1, 1, 1), spins=2, **options)


def along_z(moments):
    return np.outer(moments, [0, 0, 1.0])


def verdict(physics, moments):
    found = departure(physics, moments)
    return found and (found.turned, found.vanished, found.appeared)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ([1, 2, 0, 0], [-0.62, 1.61, 0.05, 0.05], ([0], [], [])),
        ([1, 2, 0, 0], [0.3, 1.61, 0.2, 0.2], None),
        ([1, 2, 0, 0], [-0.3, -1.61, 0.2, -0.2], None),
        ([5, -4], [4.1, 3.5], ([1], [], [])),
        ([3, -3], [0.01, -0.01], ([], [0, 1], [])),
        ([0.6], [0.0], ([], [0], [])),
        ([5], [0.6], None),
        ([3, 0], [2.9, -0.45], None),
        ([3, 0], [2.9, -2.0], ([], [], [1])),
        ([5, -5, 0.6], [4.5, -4.5, 0.0], None),
        ([5, 0.6], [4.5, -0.1], None),
        ([5, 0.6], [3.0, -1.5], ([1], [], [])),
        ([0, 0], [0, 0], None),
    ],
)
@pytest.mark.parametrize("coupled", [False, True])
def test_a_collinear_magnet_against_its_start(start, end, expected, coupled):
    assert verdict(magnet(start, spin_orbit=coupled), along_z(end)) == expected


def test_a_field_or_occupations_account_for_a_moment():
    assert verdict(magnet([0]), along_z([2.0])) == ([], [], [0])
    assert verdict(magnet([0], fixed_moment=2.0), along_z([2.0])) is None
    down = Occupations(1, np.array([0 * np.eye(5), np.eye(5)]))
    assert verdict(magnet([5, 0], starting_occupations=(down,)), along_z([4.5, -4.5])) is None


def test_all_spins_may_turn_together_unless_they_are_coupled_to_the_lattice():
    free, coupled = triangular(), triangular(spin_orbit=True)
    start = starting_moments(free)
    assert verdict(free, start @ TURN) is None and verdict(coupled, -start) is None
    assert verdict(coupled, start @ TURN)[0]
    assert verdict(free, start * [[1], [1], [-1]])[0]
    assert find_jump(start, start @ TURN, (0, 0), False) is None
    assert find_jump(start, start @ TURN, (0, 0), True).angle > 0.5


@pytest.mark.parametrize(
    ("before", "after", "jumps"),
    [
        ([1.37], [2.49], True),
        ([2.2], [-2.3], False),
        ([1.0, -1.0], [2.0, -2.0], True),
        ([2.0, 2.0, -2.0, -2.0], [2.0, -2.0, 2.0, -2.0], True),
        ([0.25], [0.0], True),
        ([0.05], [0.0], False),
        ([4.5, -4.5, 0.0], [4.4, -4.4, 0.15], False),
    ],
)
def test_jumps_between_neighbours(before, after, jumps):
    totals = np.mean(before), np.mean(after)
    assert bool(find_jump(along_z(before), along_z(after), totals, False)) == jumps
