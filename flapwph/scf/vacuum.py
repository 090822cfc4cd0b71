"""What a film's ground state says about its vacuum: the work functions, and whether the box is high enough."""

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.macroscopic import macroscopic_waves
from flapwph.lapw.pseudocharge import smooth_charge
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.remedy import init_command

_EDGE_DENSITY = 1e-5
"""The most that may be left at the ends of the box, in electrons/bohr³."""
_EDGE_WIDTH = 0.6
"""The density there is averaged over about this height, in bohr."""


def vacuum_levels(fields: FieldSpace, density: Field) -> tuple[float, float]:
    """The potential far above and far below the film. Their mean is the energy zero, and its dipole parts them."""
    smooth = smooth_charge(fields, density.charge(), nuclei=True).smooth[0]
    above = 2 * np.pi * float(np.vdot(macroscopic_waves(fields)[1], smooth).real) / fields.space.cell.size
    return above, -above


def edge_density(fields: FieldSpace, density: Field, depth: float = 0.0) -> float:
    """Averaged over the plane and both sides, at this depth from the ends of the box."""
    g, along = fields.waves.g, fields.waves.vectors[:, 2]
    weights = ~g[:, :2].any(axis=1) * (-1.0) ** g[:, 2] * np.exp(-((_EDGE_WIDTH * along) ** 2) / 2)
    return float((weights * np.cos(along * depth)) @ density.waves[0].real)


def cramped_box(fields: FieldSpace, density: Field) -> list[Notice]:
    cell = fields.space.cell
    if not cell.film or (left := edge_density(fields, density)) < _EDGE_DENSITY:
        return []
    # A tail grows inwards. What does not is the ringing of too few plane waves, which no box mends.
    if edge_density(fields, density, 2.0) < 1.5 * left:
        return []
    text = (
        f"The film holds its electrons so weakly that {left:.1e} e/bohr³ reach the ends of its box. Work functions "
        f"and modes across the film can be off. Raise the box: {init_command({'boxHeight': f'{cell.height + 8:g}'})}"
    )
    return [warning(Kind.FILM_BOX, text)]
