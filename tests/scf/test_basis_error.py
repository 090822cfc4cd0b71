"""The energy that a larger basis is predicted to gain, against diagonalising in it."""

from dataclasses import replace
from functools import cache

import pytest
from crystals import FCC, crystal, species

from flapwph.model.notice import texts
from flapwph.model.species import LocalOrbital
from flapwph.report.basis import basis_notices
from flapwph.scf import basis_error
from flapwph.scf.solver import solve_ground_state

NEON = species("Ne", 10, 2.4, "1s2", "2s2 2p6", (2, 2, 3, 4), lmax=8)
COMPLETE = replace(NEON, local_orbitals=tuple(LocalOrbital("SCLO", l, n, 2) for l, n in enumerate(NEON.principal)))


@cache
def solved(atom, kmax, soft_cutoff=0.0):
    cutoffs = {"kmax": kmax, "gmax": 12.0, "smooth_step": True, "soft_cutoff": soft_cutoff}
    physics = crystal(7.6 * FCC, [[0, 0, 0]], [atom], (1, 1, 1), shift=(0.5,) * 3, **cutoffs)
    state = solve_ground_state(physics, examined=True, tolerance=1e-6)
    errors = state.examination.basis_errors
    return state.free_energy, errors[0], " ".join(texts(basis_notices(physics, errors)))


@pytest.mark.parametrize(("soft_cutoff", "factor"), [(0.0, 1), (0.6, basis_error._IN_A_RAMP)])
def test_the_predicted_gains_are_those_of_the_larger_bases(soft_cutoff, factor):
    """The two estimates share their stiffness, so their ratio is that of the gains."""
    higher = 3.0 * basis_error._MORE_WAVES
    (start, error, _), (waves, *_), (both, *_) = (
        solved(atom, kmax, soft_cutoff) for atom, kmax in ((NEON, 3.0), (NEON, higher), (COMPLETE, higher))
    )
    predicted = (sum(error.orbitals) / basis_error._PER_ORBITALS) / (error.plane_waves / basis_error._PER_PLANE_WAVES)
    assert factor * predicted == pytest.approx((waves - both) / (start - waves), rel=0.3)


def test_each_lack_gets_its_own_remedy_and_a_sound_basis_none():
    assert solved(COMPLETE, 4.0)[2] == ""
    for atom, kmax, remedy in ((NEON, 4.0, "--set Ne.lo=p,d,f"), (COMPLETE, 2.5, "Kmax")):
        warning = solved(atom, kmax)[2]
        assert remedy in warning and "atom 1 (Ne)" in warning and ("Kmax" in warning) != ("Ne.lo" in warning)
    assert "lmax" in solved(replace(COMPLETE, lmax=4, lnonsphr=4), 4.0)[2]
