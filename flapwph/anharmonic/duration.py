"""The cost of the third order by the 2n+1 theorem, in the units of `dfpt.duration`."""

import numpy as np

from flapwph.anharmonic.triplets import Triplet
from flapwph.dfpt.duration import Costs
from flapwph.dfpt.sizes import Sizes
from flapwph.model.physics import Physics
from flapwph.numerics import libxc

_OVERHEAD = 2.5e8
"""Of a triangle, for each atom."""
_RESPONSES = 2.5
"""A first-order response is converged further than one for a frequency, and has a sum of its own."""


def first_order_cost(physics: Physics, q: np.ndarray) -> float:
    return _RESPONSES * Costs(physics).response(q)


def triplet_cost(physics: Physics, triplet: Triplet) -> float:
    sizes = Sizes(physics)
    atoms, square, matching = len(sizes.channels), sizes.basis**2, sizes.channels.sum() * sizes.basis
    count, spheres = 3 * atoms, (sizes.channels**2).sum()
    across = count * (count * (8 * square + 4 * spheres) + 16 * atoms * square + 12 * matching)
    leg = 32 * atoms * square + 48 * matching + count * (24 * square + 4 * spheres + 8 * matching)
    triangle = physics.valence_electrons / 2 * (3 * across + 6 * leg) + atoms * _OVERHEAD
    on_grid = count**2 * sizes.density_waves * (4e4 if libxc.needs_gradient(physics.functional.ids) else 2e3)
    return float(len(triplet.corners(physics.kpoints)[1]) * triangle + on_grid)


def triplet_bytes(physics: Physics) -> float:
    """What a triplet needs beside the solver of the responses."""
    sizes = Sizes(physics)
    count, bands = 3 * len(sizes.channels), physics.valence_electrons / 2
    vectors = count * bands * (40 * sizes.basis + 6 * sizes.channels.sum() + count * sizes.channels.max())
    return float(2e8 + 8 * (vectors + 3 * count * (sizes.channels**2).sum() + 100 * count * sizes.density_waves))
