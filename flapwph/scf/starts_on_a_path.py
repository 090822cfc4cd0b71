"""Starting densities along a relaxation, from those of the structures so far."""

from dataclasses import dataclass

import numpy as np

from flapwph.model.physics import Physics
from flapwph.model.species import Species
from flapwph.scf.results import Density
from flapwph.scf.start import GuidedStart, Lessons, blended_density, bonding_density, lessons_of

_KEPT = 5
_RIDGE = 1e-3
"""Keeps a fit to structures that are nearly in line from magnifying the error of their densities."""
_BOND = 4.0
"""In bohr: an atom's move over this counts as a strain."""


def _offset(old: Physics, new: Physics) -> np.ndarray:
    """The strain and the atoms' moves, as one vector."""
    first, second = old.cell, new.cell
    strain = (np.linalg.solve(first.lattice, second.lattice) - np.eye(3))[: first.dimensions]
    return np.append(
        strain, (second.cartesian - first.cartesian - first.cartesian[:, : first.dimensions] @ strain) / _BOND
    )


def distance(old: Physics, new: Physics) -> float:
    return float(np.abs(_offset(old, new)).max())


@dataclass(frozen=True, eq=False)
class _Known:
    physics: Physics
    bonding: Density


def _weighted(known: list[_Known], physics: Physics) -> list[tuple[float, Density, Physics]]:
    """A linear fit about the nearest, through those with the same spheres. Far ones count less."""
    nearest = min(reversed(known), key=lambda each: distance(each.physics, physics))
    others = [each for each in known if each is not nearest and each.physics.atoms == nearest.physics.atoms]
    weights = np.zeros(0)
    if others:
        offsets = np.array([_offset(nearest.physics, each.physics) for each in others])
        squares = (offsets**2).sum(axis=1)
        ridge = np.diag(_RIDGE * squares + 10 * squares**2 + 1e-8)
        weights = np.linalg.solve(offsets @ offsets.T + ridge, offsets @ _offset(nearest.physics, physics))
    pairs = zip([1 - weights.sum(), *weights], [nearest, *others], strict=True)
    return [(float(weight), each.bonding, each.physics) for weight, each in pairs]


class Starts:
    """The coarse k mesh shows how the density follows the structure, and the input's mesh what it adds to that."""

    def __init__(self) -> None:
        self._known: dict[bool, list[_Known]] = {True: [], False: []}
        self._added: list[tuple[float, Density, Physics]] = []
        self._lessons: tuple[tuple[Species, ...], Lessons] = (), ()
        """The newest, with the atoms whose spheres they have."""

    def add(self, physics: Physics, is_coarse: bool, density: Density) -> None:
        if lessons := lessons_of(density):
            self._lessons = physics.atoms, lessons
        known = self._known[is_coarse]
        known[:] = [*known[1 - _KEPT :], _Known(physics, bonding_density(density, physics))]
        if all(self._known.values()):
            coarse, fine = self._known[True][-1], self._known[False][-1]
            if distance(coarse.physics, fine.physics) < 1e-12:
                self._added = [(1.0, fine.bonding, fine.physics), (-1.0, coarse.bonding, coarse.physics)]

    def start(self, physics: Physics, is_coarse: bool) -> Density:
        """The input's own density has to be known."""
        atoms, lessons = self._lessons
        return GuidedStart.of(self._blended(physics, is_coarse), lessons if atoms == physics.atoms else ())

    def _blended(self, physics: Physics, is_coarse: bool) -> Density:
        coarse, fine = self._known[True], self._known[False]
        if is_coarse:
            return blended_density(_weighted(coarse or fine, physics), physics)
        # The coarse mesh may have been given up.
        if self._added and self._added[0][1] is fine[-1].bonding:
            return blended_density(_weighted(coarse, physics) + self._added, physics)
        return blended_density(_weighted(fine, physics), physics)
