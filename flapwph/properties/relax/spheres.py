"""Spheres that follow a cell as it changes. The cutoffs follow them, so that the basis stays as good as it was."""

from dataclasses import replace

import numpy as np

from flapwph.input.validate import nearest_distances
from flapwph.model.physics import Physics

_TIGHTEST, _USUAL = 0.985, 0.95
"""Spheres that span more of a bond than the first share shrink to the second."""
_LOOSEST = 0.95
"""They grow once they span less than this share of what they did."""
_LARGEST_RADIUS = 2.8


def fills(physics: Physics) -> np.ndarray:
    """For each atom, the largest share of a bond that the spheres span, over the atoms of its element."""
    radii, numbers = np.array([(atom.radius, atom.atomic_number) for atom in physics.atoms]).T
    spanned = ((radii[:, None] + radii) / nearest_distances(physics.cell)).max(axis=1)
    return np.asarray((spanned * (numbers[:, None] == numbers)).max(axis=1))


def resized(physics: Physics, first_fill: float) -> Physics:
    """As it is, unless its spheres nearly touch, or have far more room than at `first_fill`.

    A sphere defines the shell that its U acts on, and so a crystal with a U keeps its spheres for as long as they fit.
    """
    spanned, radii = fills(physics), np.array([atom.radius for atom in physics.atoms])
    usual = min(first_fill, _USUAL)
    if spanned.max() > max(_TIGHTEST, min(first_fill + 1e-9, 1)):
        factors = np.minimum(_USUAL / spanned, 1)
    elif spanned.max() < _LOOSEST * usual and not physics.hubbard_shells and radii.max() < _LOOSEST * _LARGEST_RADIUS:
        factors = np.full(len(spanned), min(usual / spanned.max(), _LARGEST_RADIUS / radii.max()))
    else:
        return physics
    return with_radii_times(physics, factors)


def with_radii_times(physics: Physics, factors: np.ndarray) -> Physics:
    radii = np.array([atom.radius for atom in physics.atoms])
    new = np.where(factors == 1, radii, np.floor(1000 * radii * factors) / 1000)
    atoms = tuple(replace(atom, radius=radius) for atom, radius in zip(physics.atoms, new.tolist(), strict=True))
    scale = float((radii / new).max())
    kmax, gmax = np.floor(100 * physics.kmax * scale + 0.5) / 100, np.ceil(100 * physics.gmax * scale + 1) / 100
    return replace(physics, atoms=atoms, kmax=float(kmax), gmax=float(gmax))
