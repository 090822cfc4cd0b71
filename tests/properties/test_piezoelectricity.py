"""The piezoelectric tensor from its parts, and what follows from it."""

import numpy as np
import pytest
from crystals import CRYSTALS
from lattice_models import silicon, triclinic, wurtzite, zincblende

from flapwph.model.strain import voigt_pairs
from flapwph.properties.piezo.piezoelectricity import Coupling, allowed_rows, clamped_tensor

RANDOM = np.random.default_rng(3)


def test_symmetry_says_which_rows_there_are():
    found = [
        allowed_rows(one.cell, one.symmetry).tolist()
        for one in (silicon().physics, zincblende().physics, wurtzite().physics, CRYSTALS["hcp"])
    ]
    assert found == [[False] * 3, [True] * 3, [True] * 3, [False] * 3]


def test_the_clamped_tensor_gives_the_charge_of_a_long_wave():
    cell, quadrupoles, (q, u) = triclinic().physics.cell, RANDOM.normal(size=(2, 3, 3, 3)), RANDOM.normal(size=(2, 3))
    quadrupoles, (rows, columns) = quadrupoles + quadrupoles.mT, voigt_pairs(cell)
    strain = 1j * (np.outer(u, q) + np.outer(q, u))[rows, columns] / np.where(rows == columns, 2, 1)
    bound_charge = -1j * q @ clamped_tensor(cell, quadrupoles) @ strain
    assert bound_charge == pytest.approx(-quadrupoles.sum(axis=0) @ q @ q @ u / 2 / cell.volume)


def test_the_derived_tensors_are_those_of_the_inverted_equations_of_state():
    roots, e = RANDOM.normal(size=(6, 6)), 0.3 * RANDOM.normal(size=(3, 6))
    found = Coupling(e, roots @ roots.T + np.eye(6), np.diag([4.0, 5.0, 7.0]))
    # The stress and D/4π, from the strain and the field.
    state = np.block([[found.stiffness, -e.T], [e, found.epsilon / (4 * np.pi)]])
    for field in np.eye(3):
        free = np.append(np.linalg.solve(found.stiffness, e.T @ field), field)
        assert free[:6] == pytest.approx(field @ found.d)
        assert state @ free == pytest.approx(np.append(np.zeros(6), found.free_epsilon @ field / (4 * np.pi)))
    compliance = np.linalg.inv(state)[:6, :6]
    assert compliance == pytest.approx(np.linalg.inv(found.open_stiffness))
    # With a field along z alone, k² is the share of the compliance that open electrodes take away.
    kept = [0, 1, 2, 3, 4, 5, 8]
    opened = np.linalg.inv(state[np.ix_(kept, kept)]).diagonal()[:6] / np.linalg.inv(found.stiffness).diagonal()
    assert found.factors[2] ** 2 == pytest.approx(1 - opened)
    plate = found.stiffened(np.array([0, 0, 1.0]))[2, 2]
    assert found.thickness_factors[2] ** 2 == pytest.approx(1 - found.stiffness[2, 2] / plate)
