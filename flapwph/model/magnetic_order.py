"""Whether two sets of moments [atom, 3], in Bohr magnetons, are one magnetic state.

A flip of all spins changes no state, and without spin-orbit coupling neither does any turn of them all.
"""

from dataclasses import dataclass

import numpy as np

from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.model.physics import Physics

_SEED = 1e-3
_ASKED, _ASKED_SHARE = 0.9, 0.5
"""A start of this size, or of this share of the largest, asks for a moment. A smaller one only allows it."""
_NONE_LEFT = 0.05
"""In μB, or as a share of a larger start."""
_OWN, _OWN_SHARE = 0.5, 0.3
"""A moment below this size, or below this share of the largest, may be induced by its neighbours."""
_TURN = np.radians(15)
_JUMP, _LEAST_JUMP = 0.3, 0.1
"""Between these, a change of half the largest moment is a jump."""


def starting_moments(physics: Physics) -> np.ndarray:
    """Cartesian. Starting occupations that have a moment decide, since U acts on them from the first iteration."""
    sizes = np.array(
        [sum(shell.up - shell.down for shell in atom.core + atom.valence) for atom in physics.atoms], float
    )
    for each in physics.starting_occupations:
        if abs(moment := np.trace(each.matrices[0] - each.matrices[-1])) > _OWN:
            sizes[each.atom] = moment
    return np.asarray(sizes[:, None] * physics.axes @ physics.spin_frame.T * (physics.spins == 2))


def _aligned(moments: np.ndarray, reference: np.ndarray, coupled: bool) -> np.ndarray:
    """The same state, as near to the reference as it can be turned."""
    if coupled:
        return moments if np.vdot(moments, reference) >= 0 else -moments
    left, _, right = np.linalg.svd(moments.T @ reference)
    return np.asarray(moments @ left @ right)


@dataclass(frozen=True, eq=False)
class Departure:
    """The atoms, from 0, whose moments have left their start. `angles` [atom] are in radians."""

    turned: list[int]
    vanished: list[int]
    appeared: list[int]
    angles: np.ndarray


def departure(physics: Physics, moments: np.ndarray) -> Departure | None:
    """None if the spheres' Cartesian moments have the order of the start."""
    start = starting_moments(physics)
    given, found = (np.linalg.norm(vectors, axis=1) for vectors in (start, moments))
    seeded = given > _SEED
    asked = seeded & (given >= min(_ASKED, _ASKED_SHARE * given.max()))
    own = found >= max(_OWN, _OWN_SHARE * found.max())
    vanished = asked & (found < _NONE_LEFT * np.maximum(given, 1))
    in_a_field = [bool(physics.splitting or physics.fixed_moment or atom.splitting) for atom in physics.atoms]
    appeared = own & ~seeded & ~np.array(in_a_field)
    compared = (asked & ~vanished) | (seeded & own)
    aligned = _aligned(moments, start * compared[:, None], physics.spin_orbit)
    angles = np.arctan2(np.linalg.norm(np.cross(start, aligned), axis=1), np.sum(start * aligned, axis=1))
    lists = [np.flatnonzero(atoms).tolist() for atoms in (compared & (angles > _TURN), vanished, appeared)]
    return Departure(lists[0], lists[1], lists[2], angles) if any(lists) else None


def unequal_pair(physics: Physics, moments: np.ndarray) -> tuple[int, int] | None:
    """Two atoms that started as each other's flipped images, and whose moments have come to differ in size."""
    sizes, images = np.linalg.norm(moments, axis=1), np.array([op.images for op in lattice_symmetry(physics)])
    excess = (sizes[images] - sizes).round(6)
    op, atom = np.unravel_index(excess.argmax(), excess.shape)
    return (int(images[op, atom]), int(atom)) if excess.max() > _NONE_LEFT else None


@dataclass(frozen=True)
class Jump:
    """The moment of `atom` (from 0), or else the cell's per atom, changes in size, and turns by `angle` radians."""

    atom: int | None
    before: float
    after: float
    angle: float = 0.0


def find_jump(before: np.ndarray, after: np.ndarray, totals: tuple[float, float], coupled: bool) -> Jump | None:
    """The largest change between neighbouring cells, if it is too large for one state. `totals` are per atom."""
    after = _aligned(after, before, coupled)
    changes, sizes = np.linalg.norm(after - before, axis=1), np.linalg.norm([before, after], axis=2)
    a = int(changes.round(6).argmax())
    if changes[a] > np.clip(sizes.max() / 2, _LEAST_JUMP, _JUMP):
        angle = np.arctan2(np.linalg.norm(np.cross(before[a], after[a])), before[a] @ after[a])
        has_turned = angle > _TURN / 3 and sizes[:, a].min() > _NONE_LEFT
        return Jump(a, float(sizes[0, a]), float(sizes[1, a]), float(angle) * has_turned)
    first, second = map(abs, totals)
    return Jump(None, first, second) if abs(first - second) > _JUMP else None
