"""A relaxation with a guide, on a crystal whose forces and stress are linear in its moves and strains."""

import numpy as np
import pytest
from input_files import example

from flapwph.model.strain import symmetric_strains
from flapwph.numerics.units import GPA
from flapwph.properties.relax.guided import minimise_with_guide
from flapwph.properties.relax.relaxation import CellFreedom
from flapwph.properties.relax.springs import spring_hessian
from flapwph.scf.sketch import Reading

POLAR = np.outer([1, 1, -1, -1], [0, 0, 1])
GOAL = np.array([-0.02, 0.015, 0.04])


class Wurtzite:
    """The guide's second derivatives are `stiffer` times the true ones, and its minimum is elsewhere."""

    def __init__(self, stiffer):
        self.settings, self.stiffer, self.measured = example("aln"), stiffer, []

    def place(self, physics):
        """The strains of a and c, and the polar move."""
        first, cell = self.settings.physics.cell, physics.cell
        strains = np.log(np.linalg.norm(cell.lattice, axis=1) / np.linalg.norm(first.lattice, axis=1))
        return np.array([*strains[1:], np.vdot(POLAR, (cell.positions - first.positions) @ first.lattice) / 4])

    def reading(self, offset, exact):
        a, c, move = np.array([[4.0, 0.9, 0.3], [0.9, 4.2, -0.6], [0.3, -0.6, 0.7]]) @ offset
        return Reading(0.0, -move * POLAR / 4, np.diag([a / 2, a / 2, c]) / 280, exact)

    def measure(self, physics, *, exactly, again=False):
        self.measured.append(exactly)
        return self.reading(self.place(physics) - GOAL, exactly)

    def guess(self, physics, remoteness):
        return self.reading(self.stiffer * (self.place(physics) - GOAL + [0.003, -0.002, 0.004]), False)

    def refine_guide(self):
        was_off, self.stiffer = self.stiffer != 1, 1
        return was_off

    def relax(self, max_steps=50, pressure=0.0):
        physics = self.settings.physics
        cell = CellFreedom(symmetric_strains(physics.cell, physics.crystal_symmetry), None, pressure)
        return minimise_with_guide(self.settings, self, max_steps, cell)


@pytest.mark.parametrize(("stiffer", "most"), [(1.0, 2), (1.03, 3), (0.4, 6), (5.0, 6)])
def test_any_guide_leads_to_the_true_minimum_and_a_good_one_does_so_soon(stiffer, most):
    crystal = Wurtzite(stiffer)
    done = crystal.relax()
    assert done.converged and crystal.measured[-1] and len(done.structures) - 1 <= most
    assert crystal.place(done.structures[-1].physics) == pytest.approx(GOAL, abs=2e-4)


def test_it_ends_at_the_pressure():
    done = Wurtzite(1.03).relax(pressure=5 / GPA)
    assert done.structures[-1].stress * GPA == pytest.approx(-5 * np.eye(3), abs=0.03)


def test_the_last_step_that_is_allowed_is_exact():
    crystal = Wurtzite(2.0)
    assert not crystal.relax(max_steps=1).converged and crystal.measured == [False, True]


def test_springs_give_silicon_about_its_bulk_modulus_and_leave_a_shift_free():
    cell = example("si").physics.cell
    hessian, growth = spring_hessian(cell, 1.0), np.append(np.zeros(6), np.eye(3))
    assert growth @ hessian @ growth / (9 * cell.volume) * GPA == pytest.approx(98, rel=0.3)
    shift = np.append(np.tile([1.0, 0, 0], 2), np.zeros(9))
    assert np.abs(hessian @ shift).max() < 0.01
