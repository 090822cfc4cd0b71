"""Recognises an input's crystal in a cell with other lattice vectors, another order of atoms, or other axes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.optimize import linear_sum_assignment

from flapwph.model.cell import Cell

_MOST_STRAIN = 0.1
_NEAR, _CLOSE = 1.0, 0.05
"""Misfits in bohr: up to the first it is the same crystal, and below the second no better match is looked for."""


@dataclass(frozen=True, eq=False)
class Match:
    """`basis` @ lattice is the input's lattice, turned by `rotation` and changed in shape by `strain` at most.

    Atom a stands for the input's atom `sources[a]`, from whose place it is at most `distance` bohr away.
    """

    basis: np.ndarray
    rotation: np.ndarray
    strain: float
    sources: np.ndarray
    distance: float

    @property
    def misfit(self) -> float:
        """A strain counts as what it does to a bond."""
        return self.distance + 5 * self.strain

    @property
    def is_as_listed(self) -> bool:
        return bool((self.basis == np.eye(3)).all() and (self.sources == np.arange(len(self.sources))).all())

    @property
    def spin_rotation(self) -> np.ndarray:
        """Spins are axial vectors."""
        return self.rotation * float(np.sign(np.linalg.det(self.rotation)))

    def as_the_input(self, cell: Cell) -> Cell:
        """The cell with the input's lattice vectors, order and axes."""
        positions = (cell.positions @ np.rint(np.linalg.inv(self.basis)))[np.argsort(self.sources)]
        return replace(cell, lattice=self.basis @ cell.lattice @ self.rotation, positions=positions)


def as_it_is(atoms: int) -> Match:
    """That which changes nothing."""
    return Match(np.eye(3), np.eye(3), 0.0, np.arange(atoms), 0.0)


def _deformation(lattice: np.ndarray, own: Cell) -> tuple[np.ndarray, float]:
    """The rotation, and the largest logarithmic strain at constant size, that take the input's lattice to this one."""
    count, rotation = own.dimensions, np.diag([1, 1, np.sign(lattice[2, 2])])
    left, stretches, right = np.linalg.svd(np.linalg.solve(own.lattice[:count, :count], lattice[:count, :count]).T)
    rotation[:count, :count] = left @ right
    rotation = np.eye(3) if np.abs(rotation - np.eye(3)).max() < 1e-12 else rotation
    return rotation, float(np.abs(np.log(stretches) - np.log(stretches).mean()).max())


def _distances(offsets: np.ndarray, own: Cell) -> np.ndarray:
    return np.asarray(np.linalg.norm((offsets - np.round(offsets)) @ own.lattice, axis=-1))


def _bases(cell: Cell, own: Cell) -> Iterator[np.ndarray]:
    """The whole matrices that give the cell's lattice nearly the shape of the input's."""
    count = own.dimensions
    (short, to_short), (target, to_target) = (minkowski_reduce(each.lattice, each.periodic) for each in (cell, own))
    steps = np.array(list(product(range(-2, 3), repeat=3)))
    steps = steps[steps[:, 2] == 0] if own.film else steps
    lengths = np.linalg.norm(steps @ short, axis=1) * (own.size / cell.size) ** (1 / count)
    choices = [steps[np.abs(lengths / np.linalg.norm(row) - 1) < _MOST_STRAIN] for row in target[:count]]
    back = np.rint(np.linalg.inv(to_target))
    for rows in product(*choices, *[np.array([[0, 0, 1], [0, 0, -1]])] * own.film):
        if round(abs(np.linalg.det(rows))) == 1:
            yield back @ np.array(rows) @ to_short


def _matches(cell: Cell, kinds: np.ndarray, own: Cell, own_kinds: np.ndarray) -> Iterator[Match]:
    unlike = 1e3 * (kinds[:, None] != own_kinds)
    anchor = int(unlike.sum(axis=1).argmax())
    for basis in _bases(cell, own):
        rotation, strain = _deformation(basis @ cell.lattice, own)
        positions = cell.positions @ np.linalg.inv(basis)
        for site in own.positions[own_kinds == kinds[anchor]] if strain < _MOST_STRAIN else ():
            distances = _distances((positions - positions[anchor] + site)[:, None] - own.positions, own) + unlike
            atoms, sources = linear_sum_assignment(distances**2)
            yield Match(basis, rotation, strain, sources, float(distances[atoms, sources].max()))


def find_match(cell: Cell, kinds: np.ndarray, own: Cell, own_kinds: np.ndarray) -> Match | None:
    """The input's own vectors and order if the `kinds` of the atoms allow, unless another choice fits far better.

    That can be a poor match, as after a large strain. None means that these are not the input's atoms.
    """
    if sorted(kinds) != sorted(own_kinds):
        return None
    cell, listed = cell.with_height(own.height) if own.film else cell, None
    if (kinds == own_kinds).all():
        offsets = cell.positions - own.positions
        distance = float(_distances(offsets - offsets[0], own).max())
        listed = Match(np.eye(3), *_deformation(cell.lattice, own), np.arange(len(kinds)), distance)
        if listed.misfit < _CLOSE:
            return listed
    # Of equally good ones, that which turns the crystal least.
    found = _matches(cell, kinds, own, own_kinds)
    best = min(found, key=lambda each: (round(each.misfit, 4), -each.rotation.trace()), default=None)
    is_better = best is not None and best.misfit < min(_NEAR, listed.misfit / 3 if listed else np.inf)
    return best if is_better else listed
