"""The band edges and the least direct gap, by a search in k.

The bands on a finer mesh tell where to start. Symmetry leaves a band no slope across a line or a plane that it singles
out, so a descent stays on that, and at its end tries one small step off it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from flapwph.model.periods import bonded_axes
from flapwph.properties.electrons.levels import BandSolver
from flapwph.properties.electrons.mesh import BandMesh

TOLERANCE = 2e-5
"""A smaller gain ends a descent, in hartree."""
_WORTH_A_LOOK, _WORTH_A_DESCENT = 0.008, 0.003
"""By so much may a valley lie above the best, on the finer mesh and in truth."""
_MOST_LOOKS, _MOST_DESCENTS, _MOST_ROUNDS = 6, 3, 8
_STEP_OFF = 0.012
"""In 1/bohr."""

Measure = Callable[[np.ndarray], np.ndarray]
"""What is to be least, at fractional points [k, 3]."""


@dataclass(frozen=True, eq=False)
class Edges:
    """`points` [3, 3] has the k of the valence band's top, the conduction band's bottom and the direct gap."""

    points: np.ndarray
    top: float
    bottom: float
    direct: float

    @classmethod
    def at(cls, points: np.ndarray, energies: np.ndarray, filled: list[int]) -> "Edges":
        depth, bottom, direct = measures(energies, filled).diagonal().tolist()
        return cls(points, -depth, bottom, direct)

    @property
    def gaps(self) -> np.ndarray:
        return np.array([self.bottom - self.top, self.direct])


def measures(energies: np.ndarray, filled: list[int]) -> np.ndarray:
    """[3, k]: minus the highest filled level, the lowest empty one and their distance, over all blocks."""
    blocks = list(zip(energies, filled, strict=True))
    top = np.max([levels[:, count - 1] for levels, count in blocks if count], axis=0)
    bottom = np.min([levels[:, count] for levels, count in blocks], axis=0)
    return np.array([-top, bottom, bottom - top])


def _directions(solver: BandSolver, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fractional steps of 1/bohr, as rows: those that keep the symmetry of k, and those across them."""
    cell = solver.space.cell
    offsets, inverse = k @ solver.space.k_rotations - k, np.linalg.inv(cell.reciprocal)
    group = solver.space.k_rotations[np.abs(offsets - np.rint(offsets)).max(axis=1) < 1e-7]
    free = np.linalg.qr(cell.reciprocal[bonded_axes(cell)].T)[0].T
    kept, axes = np.linalg.eigh(free @ (inverse @ group.mean(axis=0) @ cell.reciprocal) @ free.T)
    along, across = (_spanning(axes[:, chosen].T @ free) for chosen in (kept > 0.5, kept < 0.5))
    return along @ inverse, across @ inverse


def _spanning(rows: np.ndarray) -> np.ndarray:
    """Orthonormal rows for the same space, as near to the Cartesian axes as may be. Symmetry relates more of those."""
    projector = rows.T @ rows
    values, axes = np.linalg.eigh(projector @ np.diag([1.0, 2.0, 3.0]) @ projector)
    return np.asarray(axes.T[values > 0.5])


def _round(measure: Measure, k: np.ndarray, value: float, steps: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The best of a stencil and of its quadratic's minimum, with the value there and its distance in steps."""
    unit, pairs = np.eye(len(steps)), list(combinations(range(len(steps)), 2))
    moves = np.array([*unit, *-unit, *(unit[i] + unit[j] for i, j in pairs)])
    values = measure(k + moves @ steps)
    forward, backward, mixed = np.split(values, [len(unit), 2 * len(unit)])
    curvature = np.diag(forward + backward - 2 * value)
    for (i, j), both in zip(pairs, mixed, strict=True):
        curvature[i, j] = curvature[j, i] = both - forward[i] - forward[j] + value
    stiffness, axes = np.linalg.eigh(curvature)
    slopes = (forward - backward) / 2 @ axes
    move = axes @ np.clip(-slopes / np.maximum(stiffness, 1e-12), -2, 2)
    moves = np.array([0 * move, *moves, move])
    values = np.array([value, *values, *measure(k + move[None] @ steps)])
    best = int(values.argmin())
    return k + moves[best] @ steps, float(values[best]), float(np.abs(moves[best]).max())


def _descend(solver: BandSolver, measure: Measure, k: np.ndarray, step: float) -> tuple[float, np.ndarray]:
    value, length, calm = float(measure(k[None])[0]), step, 0
    for _ in range(3 * _MOST_ROUNDS):
        along, across = _directions(solver, k)
        if len(along) and calm < 2:
            before, (k, value, moved) = value, _round(measure, k, value, length * along)
            calm = calm + 1 if before - value < 10 * TOLERANCE else 0
            length /= 1 if moved >= 1 else 3
            continue
        trials = k + _STEP_OFF * across
        if not len(trials) or (values := measure(trials)).min() > value - TOLERANCE:
            break
        k, value, length, calm = trials[values.argmin()], float(values.min()), step / 2, 0
    return value, k


def _least(solver: BandSolver, measure: Measure, fine: BandMesh, expected: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The k. `expected` are the values on the `fine` mesh, and those at the `known` points cost nothing."""
    valleys = fine.local_minima(expected)
    valleys = valleys[expected[valleys] < expected.min() + _WORTH_A_LOOK][:_MOST_LOOKS]
    starts = np.array([known[measure(known).argmin()], *fine.points[valleys]])
    values, cell = measure(starts), fine.cell
    step = float((np.linalg.norm(cell.reciprocal, axis=1) / fine.size)[bonded_axes(cell)].max(initial=0))
    found: list[tuple[float, np.ndarray]] = []
    for place in np.argsort(values, kind="stable"):
        offsets = [cell.fold(starts[place] @ solver.space.k_rotations - k) @ cell.reciprocal for _, k in found]
        is_new = all(np.linalg.norm(each, axis=1).min() > 1.5 * step for each in offsets)
        if is_new and values[place] < values.min() + _WORTH_A_DESCENT and len(found) < _MOST_DESCENTS:
            found.append(_descend(solver, measure, starts[place], step / 2))
    return min(found, key=lambda each: each[0])[1]


def find_edges(solver: BandSolver, filled: list[int], fine: BandMesh, smooth: np.ndarray, known: np.ndarray) -> Edges:
    """With so many bands of each block `filled`. `smooth` [block, k, band] are the energies on the `fine` mesh."""
    points: list[np.ndarray] = []
    for row, expected in enumerate(measures(smooth, filled)):

        def measure(trials: np.ndarray, row: int = row) -> np.ndarray:
            return np.asarray(measures(solver.energies(trials), filled)[row])

        points.append(_least(solver, measure, fine, expected, np.array([*points, *known])))
    # Each search may have passed a better place for another.
    found = np.array(points)
    best = measures(solver.energies(found), filled).argmin(axis=1)
    return Edges.at(found[best], solver.energies(found[best]), filled)
