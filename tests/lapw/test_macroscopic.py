"""Plane waves within a sphere mean nothing, and so carry no macroscopic charge and no energy."""

import numpy as np
from crystals import LITHIUM, crystal

from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.macroscopic import macroscopic_potentials
from flapwph.lapw.space import Space
from flapwph.scf.start import overlapping_atoms
from flapwph.terms.coulomb import Coulomb


def test_a_bump_within_a_sphere_is_not_felt_without_the_macroscopic_field():
    physics = crystal(5 * np.eye(3), [[0.1, 0.2, 0.3]], [LITHIUM], (1, 1, 1), gmax=25.0, core_tails=True)
    ground = FieldSpace.of_ground_state(Space(physics, symmetry=False))
    term, felt = Coulomb(ground, overlapping_atoms(ground)), []
    for long_range in 0.0, 1e-30:
        fields = FieldSpace(ground.space, np.array([0.02, 0, 0]), ground.radial, np.zeros(3), long_range)
        bump = fields.zeros(1, 1)
        bump.waves[:] = np.exp(-0.028 * fields.waves.lengths**2) * fields.waves.phases[0].conj()
        potentials = macroscopic_potentials(fields), term.kernel(fields, bump)
        felt.append([abs(np.vdot(each.waves, bump.waves)) for each in potentials])
    assert (np.array(felt[0]) < 0.01 * np.array(felt[1])).all()
