"""Perturbations as a list: results go by name, and a new kind needs only its class."""

import numpy as np
import pytest
from crystals import CRYSTALS, ground_state

from flapwph.dfpt.dielectric import Probes, Scope
from flapwph.dfpt.perturbations import Displacements, FieldAcross, MacroscopicPotential, Perturbation, Zeeman
from flapwph.dfpt.response import converge
from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw.space import Space

GAMMA = np.zeros(3)


class TwoSplittings(Perturbation):
    """A kind that the solver does not know: a uniform Zeeman splitting, and twice that."""

    size, _zeeman, _factors = 2, Zeeman(GAMMA), np.array([[1.0], [2.0]])

    def representation(self, op, q):
        return self._zeeman.representation(op, q) * np.eye(2)

    def potential(self, fields):
        return self._factors * self._zeeman.potential(fields)

    def curvature_with(self, kohn_sham, displaced):
        return self._factors * self._zeeman.curvature_with(kohn_sham, displaced)


def solver(name):
    return ResponseSolver(CRYSTALS[name], ground_state(name).density)


def response_to(solver, perturbations):
    loop = solver.screened_loop(GAMMA, perturbations)
    outcome = converge(loop, lambda response: float(np.abs(response.error).max()), None, 1e-10, 40, None)
    assert outcome.converged
    return outcome.response


def test_a_new_kind_in_any_place_is_read_by_name():
    magnet, moves, zeeman, new = solver("magnet, field"), Displacements(2), Zeeman(GAMMA), TwoSplittings()
    wanted, found = response_to(magnet, [moves, zeeman]), response_to(magnet, [new, moves])
    mixed, diagonal = wanted.block(zeeman, moves), wanted.block(zeeman, zeeman)
    assert np.abs(mixed).max() > 1e-3
    assert found.block(moves, moves) == pytest.approx(wanted.block(moves, moves), abs=1e-7)
    assert found.block(new, moves) == pytest.approx([[1], [2]] * mixed, abs=1e-7)
    assert found.block(moves, new) == pytest.approx([1, 2] * mixed.conj().T, abs=1e-7)
    assert found.block(new, new) == pytest.approx([[1, 2], [2, 4]] * diagonal, rel=1e-7)


def test_the_rows_keep_the_order_that_checkpoints_have():
    held = solver("magnet, fixed moment").screened_loop(GAMMA, [Displacements(2)]).system.perturbations.members
    assert list(map(type, held)) == [Displacements, Zeeman, MacroscopicPotential]
    film = Probes(Space(CRYSTALS["film, GGA"]), Scope.CHARGES)
    assert list(map(type, film.potentials)) == [FieldAcross, MacroscopicPotential]
    rows = np.arange(2 * (film.displacements.size + 2))
    assert [each.tolist() for each in film.guesses(rows[:4])] == [[0, 1], [2, 3]]
    assert [each.tolist() for each in film.guesses(rows)] == [half[-2:].tolist() for half in np.split(rows, 2)]
