"""The band gap of a converged ground state, on its k points and between them.

A mesh that misses the place where two bands meet shows a gap that the crystal does not have. About such a place the
square of the direct gap is a quadratic form in k, so a few steps on a quadratic model find it.
"""

from contextlib import suppress
from copy import copy
from itertools import combinations

import numpy as np

from flapwph.errors import InputError
from flapwph.lapw.basis import States
from flapwph.lapw.hamiltonian import Hamiltonian
from flapwph.lapw.space import Space
from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.model.physics import Physics
from flapwph.model.symmetry import find_stars, little_group, with_time_reversal
from flapwph.scf.converged import ConvergedState
from flapwph.scf.occupations import Spectrum
from flapwph.scf.results import CLOSED, Gap

_FASTEST = 0.75
"""No band near a gap is steeper than this, in Ha·bohr: twice graphene's."""
_ROUNDS = 6
_FLAT = 0.98
"""A gap that keeps this share of itself over a third of a step of the mesh is at its least."""
_ROUGH, _ROUGH_FROM = 0.7, 400
"""In a basis of so many plane waves, this share of Kmax is enough to see whether the gap falls."""
_PAIRS = list(combinations(range(3), 2))
_STENCIL = np.array([*np.eye(3), *-np.eye(3), *(np.eye(3)[i] + np.eye(3)[j] for i, j in _PAIRS)])


def _levels(_: list[Hamiltonian], blocks: list[States]) -> np.ndarray:
    """The energies [spin, band] at one k."""
    return np.array([states.energies for states in blocks])


class _Edges:
    """The highest filled and the lowest empty level, of either spin, over all the k that have been looked at."""

    def __init__(self, converged: ConvergedState, counts: list[int], spectrum: Spectrum) -> None:
        self._converged, self._counts = converged, counts
        self._kmax: float | None = None
        self.top, self.bottom, self._offsets = -np.inf, np.inf, spectrum.offsets[:, None, None]
        self.on_mesh = self._direct(spectrum.energies)
        top, bottom = self._on_either_side(spectrum.energies)
        self.extremes = np.unique([top.argmax(), bottom.argmin(), self.on_mesh.argmin()])
        """The irreducible points that have the edges, and the least direct gap."""

    @property
    def gap(self) -> float:
        return max(self.bottom - self.top, 0.0)

    def _on_either_side(self, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The highest filled and the lowest empty level at each k, from energies [spin, k, band]."""
        spins = list(zip(energies, self._counts, strict=True))
        top = np.max([levels[:, count - 1] for levels, count in spins if count], axis=0)
        return top, np.min([levels[:, count] for levels, count in spins], axis=0)

    def _direct(self, energies: np.ndarray) -> np.ndarray:
        """The direct gap at each k."""
        top, bottom = self._on_either_side(energies)
        self.top, self.bottom = max(self.top, float(top.max())), min(self.bottom, float(bottom.min()))
        return np.asarray(bottom - top)

    def rough(self) -> "_Edges":
        """The like in a much smaller basis, with nothing looked at yet."""
        other = copy(self)
        other._kmax, other.top, other.bottom = _ROUGH * self._converged.space.physics.kmax, -np.inf, np.inf
        return other

    def _energies(self, points: np.ndarray) -> np.ndarray:
        folded, count = self._converged.space.cell.fold(points), max(self._counts) + 1
        levels = self._converged.map_states(_levels, folded, count=count, kmax=self._kmax, roughly=True)
        return np.asarray(np.stack(levels, axis=1) - self._offsets)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The direct gap at fractional points [k, 3]."""
        return self._direct(self._energies(points))

    def narrowing(self, points: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Which of the points have a higher top, a lower bottom or a smaller direct gap than any that is `known`."""
        top, bottom = self._on_either_side(self._energies(np.vstack([known, points])))
        measures = np.array([-top, bottom, bottom - top])
        return np.asarray(
            (measures[:, len(known) :] < measures[:, : len(known)].min(axis=1, keepdims=True)).any(axis=0)
        )


def filled_bands(physics: Physics, moment: float) -> list[int] | None:
    """How many bands of each block an insulator with about this moment fills, if there can be one."""
    electrons = physics.valence_electrons
    if physics.spin.spinors:
        return [round(electrons)] if abs(electrons - round(electrons)) < 1e-6 else None
    up = round((electrons + moment) / 2)
    down = electrons - up
    if abs(down - round(down)) > 1e-6 or abs(up - down - moment) > 0.5 or min(up, down) < 0 or electrons < 1:
        return None
    return [up, round(down)][: physics.spins]


def _symmetry_points(physics: Physics) -> np.ndarray:
    """The distinct points off the mesh that symmetry singles out, such as K. Bands often meet there."""
    cell = physics.cell
    operations, points = with_time_reversal(physics.symmetry), KPoints.regular(cell.flat((6, 6, 6))).points
    points = points[find_stars(points, operations).distinct]
    isolated = [
        not np.sum([op.on_k[cell.periodic] for op in little_group(operations, k)], axis=0).any() for k in points
    ]
    return points[isolated & (PointIndex(physics.kpoints.points).find(points) < 0)]


def _model_step(centre: float, values: np.ndarray) -> np.ndarray:
    """Towards the minimum of the quadratic through the values at `_STENCIL`, at most two of its steps on each axis."""
    forward, backward, mixed = values.reshape(3, 3)
    curvature = np.diag(forward + backward - 2 * centre)
    for (i, j), value in zip(_PAIRS, mixed, strict=True):
        curvature[i, j] = curvature[j, i] = value - forward[i] - forward[j] + centre
    stiffness, axes = np.linalg.eigh(curvature)
    slopes = (forward - backward) / 2 @ axes
    convex = stiffness > 1e-9 * centre
    steps = np.where(convex, -slopes / np.where(convex, stiffness, 1), -np.copysign(1, slopes))
    return np.asarray(axes @ np.clip(steps, -2, 2))


def _descend(edges: _Edges, k: np.ndarray, direct: float, steps: np.ndarray) -> tuple[np.ndarray, float]:
    """Follows the direct gap down from k for as long as it falls fast, and returns the last k and gap.

    `steps` [3, 3] are the first, as rows.
    """
    misses = 0
    for _ in range(_ROUNDS):
        if edges.gap < CLOSED or misses >= 2:
            break
        trials = k + _STENCIL @ steps
        gaps = edges.at(trials)
        proposed = k + _model_step(direct**2, gaps**2) @ steps
        trials, gaps = np.vstack([k, trials, proposed]), np.concatenate([[direct], gaps, edges.at(proposed[None])])
        misses += int(gaps.min() > 0.8 * direct) + int(gaps.min() > _FLAT * direct)
        k, direct, steps = trials[gaps.argmin()], float(gaps.min()), steps / 3
    return k, direct


def _search(edges: _Edges, space: Space) -> None:
    physics, cell = space.physics, space.cell
    mesh = np.array(physics.kpoints.mesh or [len(physics.kpoints.points) ** (1 / cell.dimensions)] * 3)
    steps = np.diag(cell.periodic / (3 * mesh))
    stays_open = edges.gap > _FASTEST * np.linalg.norm(3 * steps @ cell.reciprocal)
    # A film's work functions need the top of the valence band, which is often at a point of symmetry.
    if stays_open and not cell.film:
        return
    special = _symmetry_points(physics)
    k, direct = space.irreducible_points[edges.on_mesh.argmin()], float(edges.on_mesh.min())
    is_large = space.cell.volume * physics.kmax**3 / (6 * np.pi**2) > _ROUGH_FROM
    if len(special) and is_large and not cell.film:
        special = special[edges.rough().narrowing(special, space.irreducible_points[edges.extremes])]
    if len(special) and (gaps := edges.at(special)).min() < direct:
        k, direct = special[gaps.argmin()], float(gaps.min())
    if stays_open:
        return
    if is_large:
        rough = edges.rough()
        at_start = float(rough.at(k[None])[0])
        end, at_end = _descend(rough, k, at_start, steps)
        if rough.gap > CLOSED and at_start - at_end < min(at_start, direct) / 2:
            if at_start - at_end > CLOSED:
                edges.at(end[None])
            return
    _descend(edges, k, direct, steps)


def search_gap(converged: ConvergedState, spectrum: Spectrum) -> tuple[Gap, float]:
    """The gap and, if it is open, the highest level below it. Costs up to some dozens of k points.

    The bands are counted, and not divided at the Fermi level, which a wide smearing can push out of a gap.
    """
    space = converged.space
    if (counts := filled_bands(space.physics, spectrum.moment)) is None:
        return Gap(), np.nan
    edges = _Edges(converged, counts, spectrum)
    if (on_mesh := edges.gap) < CLOSED:
        return Gap(), np.nan
    # A basis that is unusable at some k off the mesh ends the search, and not a run that never needs that k.
    with suppress(InputError):
        _search(edges, space)
    carriers = sum(electrons[:, count:].sum() for electrons, count in zip(spectrum.electrons, counts, strict=True))
    return Gap(on_mesh, edges.gap, float(carriers), spectrum.edges is not None), edges.top
