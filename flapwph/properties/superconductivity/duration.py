"""What the sums over the Fermi surface cost, in the operations of `Costs`."""

from dataclasses import replace

import numpy as np

from flapwph.dfpt.sizes import Sizes
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.model.symmetry import little_group, with_time_reversal

ANALYSIS = 2e11
"""Of Eliashberg's equations and the figures."""
_PER_POINT, _PER_PAIR = 3e8, 3e6
"""What does not grow with the basis."""
_NEAR = 0.4
"""The share of the pairs of k and k + q that have states near the Fermi level at both."""


def sums_cost(physics: Physics, mesh: Mesh, qpoints: np.ndarray) -> float:
    """The states on the mesh, and a sum for each q [n, 3]. A q off the mesh needs the states at k + q too."""
    if not len(qpoints):
        return 0.0
    dense = replace(physics, kpoints=KPoints.regular(mesh))
    sizes = Sizes(dense)
    group, atoms = with_time_reversal(sizes.group), len(physics.atoms)
    spheres = sizes.width * sizes.channels.sum() * sizes.waves
    point = (1 if sizes.real else 3) * (12 * sizes.basis**3 + 3 * spheres * sizes.basis) + _PER_POINT
    pair = _PER_PAIR + 3 * atoms**2 * sizes.width * (1.2e4 * sizes.waves + 10 * spheres)
    cost = sizes.distinct(group) * point
    for q in qpoints:
        pairs = _NEAR * sizes.distinct(little_group(sizes.group, q))
        cost += pairs * (pair / 2 if dense.kpoints.holds(q) else pair + point)
    return float(physics.spin.blocks * cost)
