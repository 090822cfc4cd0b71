"""A cheap stand-in for a crystal, whose density starts the loop much nearer the solution than overlapping atoms do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flapwph.lapw.space import Space
from flapwph.model.kpoints import KPoints
from flapwph.model.periods import mesh_with_period, temperature
from flapwph.model.physics import Physics
from flapwph.scf.flat_bands import has_open_f_shell

_PERIODS = (24.0, 16.0, 11.0)
"""Of the coarse meshes, in bohr. The first that saves enough is taken."""
_SAVING = 4
_LEAST_TEMPERATURE = 0.008
"""In hartree. A metal's few points need this much."""
_SMALLER, _SMALLER_FROM = 0.8, 1200
"""The share of Kmax in a smaller basis, and the number of plane waves from which on one pays."""
_RAMP = 0.1
"""In 1/bohr: a soft cutoff that costs the smaller basis next to nothing, and suits single precision."""


def has_several_states(physics: Physics) -> bool:
    """Magnets, ordered orbitals and open f shells have, and the way there can decide between them."""
    return physics.spins == 2 or bool(physics.starting_occupations) or any(map(has_open_f_shell, physics.atoms))


def smaller_basis(space: Space) -> Space | None:
    """The crystal with fewer plane waves, or None if that gains nothing or might lead to another state."""
    physics = space.physics
    if has_several_states(physics) or space.cell.volume * physics.kmax**3 / (6 * np.pi**2) < _SMALLER_FROM:
        return None
    return Space(
        replace(physics, kmax=_SMALLER * (physics.kmax - physics.soft_cutoff / 2), soft_cutoff=_RAMP),
        space.uses_symmetry,
    )


def with_fewer_points(space: Space, periods: Sequence[float], saving: float) -> Space | None:
    """On the first mesh of those periods that has the symmetry, and so many times fewer points."""
    physics = space.physics
    widened = replace(physics, smearing="fermi", smearing_width=max(temperature(physics), _LEAST_TEMPERATURE))
    for period in periods:
        kpoints = KPoints.regular(mesh_with_period(physics, period))
        coarse = Space(replace(widened, kpoints=kpoints), space.uses_symmetry)
        saves = saving * len(coarse.irreducible_points) <= len(space.irreducible_points)
        if saves and len(coarse.operations) == len(space.operations):
            return coarse
    return None


def coarse_space(space: Space) -> Space | None:
    """The crystal with far fewer k points, or None if that gains nothing or might lead to another state."""
    return None if has_several_states(space.physics) else with_fewer_points(space, _PERIODS, _SAVING)
