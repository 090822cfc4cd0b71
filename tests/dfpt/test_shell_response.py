"""The U of linear response, against finite shifts and against what must not change it."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from crystals import (
    BERYLLIUM,
    BORON,
    CRYSTALS,
    FCC,
    FLUORINE,
    LITHIUM,
    MANGANESE,
    NITROGEN,
    crystal,
    ground_state,
    lopsided,
    with_u,
)

from flapwph.dfpt.perturbations import OnSiteShifts
from flapwph.dfpt.shell_response import shell_response
from flapwph.dfpt.solver import ResponseSolver
from flapwph.model.species import HubbardShell
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.hubbard.zone import Zone
from flapwph.scf.solver import solve_ground_state
from validation.finite_shifts import u_by_finite_shifts

P_SHELL, D_SHELL = HubbardShell(1, 0.2, 0.03), HubbardShell(2, 0.08, 0.03)
INSULATOR = lopsided([LITHIUM, with_u(FLUORINE, P_SHELL)], (2, 1, 1))


def computed(physics, mesh, state=None, symmetry=True):
    """In eV: U with rigid radial functions, the whole of it, and the responses."""
    state = state or solve_ground_state(physics)
    shifts = OnSiteShifts(tuple((a, shell.l) for a, shell in physics.hubbard_shells))
    zone = Zone(physics, shifts, mesh, symmetry, metal=True)
    with closing(ResponseSolver(physics, state.density, symmetry=symmetry)) as solver:
        found = [shell_response(solver, q, shifts, tolerance=1e-6) for q in zone.qpoints]
    assert all(each.converged for each in found)
    return HARTREE_EV * (zone.u(found) - zone.adaptation(found)), HARTREE_EV * zone.u(found), found


@pytest.mark.parametrize(
    ("name", "mesh"), [("magnet, U", (3, 1, 1)), ("magnet, coupling, U", (1, 1, 1))], ids=["metal", "spinors"]
)
def test_it_equals_finite_shifts_in_the_supercell(name, mesh):
    physics, state = CRYSTALS[name], ground_state(name)
    shifted = HARTREE_EV * u_by_finite_shifts(physics, state, mesh, frozen=True)
    assert computed(physics, mesh, state)[0] == pytest.approx(shifted, abs=2e-3)


def test_in_an_insulator_also_where_the_radial_functions_and_the_core_follow():
    physics = crystal(6.8 * FCC, [[0, 0, 0], [0.25] * 3], [BORON, with_u(NITROGEN, P_SHELL)], (2, 2, 2))
    state = solve_ground_state(physics)
    rigid, whole, _ = computed(physics, (2, 1, 1), state)
    frozen, free = (HARTREE_EV * u_by_finite_shifts(physics, state, (2, 1, 1), each) for each in (True, False))
    assert rigid == pytest.approx(frozen, abs=2e-3) and abs(free - frozen) > 0.5
    # So small a basis leaves those twice as much to do as that of `init`.
    assert whole - rigid == pytest.approx(free - frozen, rel=0.05)


def test_symmetry_changes_nothing_with_equivalent_shells():
    physics = replace(CRYSTALS["hcp"], atoms=(with_u(BERYLLIUM, P_SHELL),) * 2, functional=INSULATOR.functional)
    state = solve_ground_state(physics)
    (_, whole, few), (_, plain, every) = (computed(physics, (3, 3, 1), state, each) for each in (True, False))
    assert len(few) < len(every) and whole == pytest.approx(plain, abs=2e-3)


def test_neither_the_order_of_the_atoms_nor_the_sign_of_a_moment_matters():
    up = with_u(MANGANESE, D_SHELL)
    down = replace(up, valence=tuple(replace(shell, up=shell.down, down=shell.up) for shell in up.valence))
    lattice, places = np.diag([5.2, 5.4, 9.6]), np.array([[0, 0, 0], [0.5, 0.5, 0.14], [0.05, 0, 0.53]])

    def of(atoms, order):
        options = {"kmax": 2.8, "spins": 2, "smearing_width": 0.02}
        return computed(crystal(lattice, places[order], [atoms[a] for a in order], (2, 1, 1), **options), (2, 1, 1))[1]

    first = of([up, BERYLLIUM, down], [0, 1, 2])
    assert abs(first[0] - first[1]) > 0.02
    assert of([up, BERYLLIUM, down], [2, 0, 1])[::-1] == pytest.approx(first, abs=2e-3)
    assert of([down, BERYLLIUM, up], [0, 1, 2]) == pytest.approx(first, abs=2e-3)


@pytest.mark.parametrize("width", [0.004, 0.008, 0.012])
def test_a_smeared_insulator_has_no_false_response_of_its_fermi_level(width):
    """Its few carriers pass the threshold from which the Fermi level responds."""
    _, sharp, _ = computed(INSULATOR, (1, 1, 1))
    _, smeared, (response,) = computed(replace(INSULATOR, smearing_width=width), (1, 1, 1))
    assert smeared == pytest.approx(sharp, abs=0.01) and abs(response.step_at_gamma) * HARTREE_EV < 0.05
