"""The energy along a mode, for wells that are known."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from flapwph.properties.distort.well import Well

STEPS = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3])


def well_of(*coefficients):
    x, energy = np.concatenate([-STEPS[::-1], [0], STEPS]), Polynomial(coefficients)
    return Well(x, energy(x), energy.deriv()(x))


def test_a_double_well_has_its_curvature_and_its_positive_minimum():
    well = well_of(0, 0, -1, 0, 15)
    assert well.curvature() == pytest.approx(-2) and well.best == pytest.approx(30**-0.5, abs=1e-4)
    assert well.depth == pytest.approx(1 / 60, rel=1e-3) and well.holds_minimum


def test_the_deeper_of_two_unlike_wells_is_taken():
    assert well_of(0, 0, -1, 1, 15).best == pytest.approx((-3 - 489**0.5) / 120, abs=1e-4)


def test_a_stable_mode_stays_at_rest_and_a_slope_has_no_minimum():
    stable, falling = well_of(0, 0, 1, 0.5), well_of(0, 0, -1)
    assert (stable.best, stable.depth, stable.holds_minimum) == (0, 0, True)
    assert (falling.best, falling.holds_minimum) == (0.3, False)
