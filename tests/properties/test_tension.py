"""A cell under tension, with a stress whose largest value is known."""

import numpy as np
import pytest
from input_files import example

from flapwph.model.strain import symmetric_strains
from flapwph.numerics.units import GPA
from flapwph.properties.relax.relaxation import CellFreedom, minimise

STRENGTH = 12


def pulled(tension):
    settings = example("si")
    start = settings.physics

    def stress(physics):
        x = np.log(physics.cell.volume / start.cell.volume) / 0.35
        return np.eye(3) * STRENGTH / GPA * x * np.exp(1 - x)

    freedom = CellFreedom(symmetric_strains(start.cell, start.crystal_symmetry), stress, -tension / GPA)
    return minimise(settings, lambda _: (0.0, np.zeros((2, 3))), 50, freedom)


@pytest.mark.parametrize("tension", [13, 100])
def test_a_crystal_gives_way_soon_after_its_largest_stress(tension):
    done = pulled(tension)
    assert not done.converged and done.strength * GPA == pytest.approx(STRENGTH, rel=0.02) and len(done.structures) < 15


def test_a_tension_just_below_that_is_held():
    done = pulled(11.5)
    assert done.converged and done.strength is None
