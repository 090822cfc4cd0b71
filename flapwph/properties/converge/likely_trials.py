"""The trials that a search will probably make, for an estimate of its time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from flapwph.model.kpoints import KPoints
from flapwph.model.periods import mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.model.sharp_cutoff import softened
from flapwph.setup.larger_basis import larger_bases

_BASES = 3
_BASIS_PERIODS = {True: 38.0, False: 24.0}
_MESHES = {True: (0.7, 0.83, 1.0, 1.2, 1.44), False: (0.83, 1.0, 1.2)}
"""The periods that a metal and an insulator usually try, as multiples of the input's."""


def likely_trials(physics: Physics, names: Sequence[str], metal: bool) -> list[Physics]:
    def on_mesh(length: float) -> Physics:
        return replace(physics, kpoints=KPoints.regular(mesh_with_period(physics, length)))

    own, trials = min(period(physics), 1e3), []
    if "basis" in names:
        start = on_mesh(_BASIS_PERIODS[metal]) if _BASIS_PERIODS[metal] < own else physics
        trials += [start, *islice(larger_bases(softened(start)), _BASES)]
    trials += [on_mesh(0.85 * factor * own) for factor in _MESHES[metal]] if "kmesh" in names else [physics]
    return trials + trials[-1:] * ("smearing" in names)
