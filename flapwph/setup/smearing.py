"""The kind and the width of a new input's smearing."""

from dataclasses import replace
from math import ceil

import numpy as np

from flapwph.model.periods import LEAST_RESOLUTION, period
from flapwph.model.physics import Physics
from flapwph.setup.chemistry import is_hardly_gapped
from flapwph.setup.presets import Preset

_HOTTEST_MAGNET = 0.005
"""In hartree. That is 1580 K, and takes 0.02 μB from nickel."""


def with_smearing(physics: Physics, preset: Preset, gap: bool) -> Physics:
    """The preset's, for a crystal that is expected to have a `gap` or not.

    Cold smearing puts more than one electron into each state just below the Fermi level. The top of a magnet's full d
    band lies there, so nickel's moment would grow by a fifth. A magnet gets a Fermi function instead, as narrow as its
    k mesh allows.
    """
    if gap:
        return replace(physics, smearing="fermi", smearing_width=Physics.smearing_width)
    if physics.spins == 2:
        carried = ceil(2000 * 1.05 * LEAST_RESOLUTION / period(physics)) / 2000
        width = max(preset.magnet_smearing, min(carried, _HOTTEST_MAGNET))
        return replace(physics, smearing="fermi", smearing_width=width)
    if is_hardly_gapped(np.array([atom.atomic_number for atom in physics.atoms]), magnetic=False):
        return replace(physics, smearing="cold", smearing_width=preset.cold_smearing)
    return replace(physics, smearing="fermi", smearing_width=preset.smearing)
