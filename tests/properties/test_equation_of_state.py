"""The fit of an equation of state, and what is said against it."""

import numpy as np
import pytest
from crystals import CRYSTALS

from flapwph.model.notice import texts
from flapwph.properties.eos.equation_of_state import Curve, fit_curve, scaled
from flapwph.properties.eos.report import fit_notices

RATIOS = np.linspace(0.94, 1.06, 7)


def birch_murnaghan(volumes, volume, modulus=0.005, derivative=4.6):
    strain = (volume / volumes) ** (2 / 3) - 1
    return -1650 + 9 / 16 * volume * modulus * (derivative * strain**3 + strain**2 * (2 - 4 * strain))


PHYSICS = scaled(CRYSTALS["aluminium"], 80 / CRYSTALS["aluminium"].cell.size)


def verdict(energies):
    fit = fit_curve(80 * RATIOS, energies)
    return fit, " ".join(texts(fit_notices(Curve(80 * RATIOS, energies, 0 * RATIOS, fit), PHYSICS)))


@pytest.mark.parametrize("modulus", [5e-5, 0.015])
def test_fit_recovers_soft_and_hard_curves(modulus):
    fit, warnings = verdict(birch_murnaghan(80 * RATIOS, 81.0, modulus))
    assert (fit.volume, fit.bulk_modulus, fit.derivative) == pytest.approx((81.0, modulus, 4.6), rel=1e-4)
    assert not warnings


def test_minimum_outside_the_range_is_told_with_a_range_that_holds_it():
    assert "--range 1.13 1.27" in verdict(birch_murnaghan(80 * RATIOS, 96.0))[1]


def test_noise_is_told():
    noise = 2e-5 * np.random.default_rng(0).normal(size=7)
    assert "noisy" in verdict(birch_murnaghan(80 * RATIOS, 81.0) + noise)[1]


def test_a_maximum_is_no_fit():
    assert verdict(-birch_murnaghan(80 * RATIOS, 81.0))[0] is None
