"""Which pairs of points k and k + q a response sums over, and where their states come from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flapwph.dfpt.patterns import patterns
from flapwph.lapw.space import Space
from flapwph.model.kpoints import PointIndex, point_keys
from flapwph.model.symmetry import Operation, find_stars, little_group, with_time_reversal

_LARGEST_OFFSET = 0.15
"""How far, in 1/bohr, the sphere of a basis may be off its centre."""
_WITHIN_ZONE = 1.2
"""All other q + G are at least so many times as long."""
_SET_UP = 25
"""Making the matrices of a pattern's potential takes as long as solving for so many states."""
_SAMPLES = ((0.28, 12), (0.42, 3), (0.7, 3))
"""Spacings, in 1/bohr, of the few k points that may stand in for the mesh in the preconditioner, and how many times
cheaper than the mesh each must be. The first that is gets used."""


@dataclass(frozen=True, eq=False)
class KPointPairs:
    """The k points that the little group of q leaves distinct, near ones together.

    `points` [pair, 3] lie in the first zone. `lower` and `upper` are the places of k and k + q in the full list of k
    points; `upper` is None if q is off the mesh. Pair i needs only the combinations `patterns[kinds[i]]` of the
    perturbations, since the symmetry of its k gives the rest.
    """

    points: np.ndarray
    weights: np.ndarray
    lower: np.ndarray
    upper: np.ndarray | None
    kinds: np.ndarray
    patterns: list[np.ndarray]

    def select(self, chosen: np.ndarray, weights: np.ndarray) -> "KPointPairs":
        upper = None if self.upper is None else self.upper[chosen]
        return KPointPairs(self.points[chosen], weights, self.lower[chosen], upper, self.kinds[chosen], self.patterns)


@dataclass(frozen=True, eq=False)
class WaveVector:
    """A fractional q in the first zone. The bases at k + q and the fields take the G vectors of `cutoff_centre`.

    On the mesh, the waves that enter the basis between k and k + q leave it at other k, and the charges that they bring
    cancel. Off the mesh they would not, and the long-range field magnifies what is left by 1/q. So there the centre is
    the nearest step of the mesh.
    """

    q: np.ndarray
    cutoff_centre: np.ndarray
    on_mesh: bool

    @classmethod
    def of(cls, space: Space, q: np.ndarray) -> "WaveVector":
        kpoints, cell = space.physics.kpoints, space.cell
        if kpoints.holds(q):
            exact = kpoints.points[PointIndex(kpoints.points).find(kpoints.points[:1] + q)] - kpoints.points[0]
            q = cell.fold(exact)[0]
            return cls(q, q, True)
        q = cell.fold(q[None])[0]
        mesh = np.array(kpoints.mesh or (1, 1, 1))
        steps = (np.rint(q * mesh) + np.indices((3, 3, 3)).reshape(3, -1).T - 1) / mesh
        for op in little_group(with_time_reversal(space.physics.symmetry), q) if space.uses_symmetry else ():
            steps = steps[np.abs((steps - q) @ op.on_k - (steps - q)).max(axis=1) < 1e-8]
        distances = np.linalg.norm((steps - q) @ cell.reciprocal, axis=1)
        near = len(steps) > 0 and distances.min() < _LARGEST_OFFSET
        return cls(q, steps[np.argmin(distances.round(9))] if near else q, False)

    def is_comoving(self, space: Space) -> bool:
        """Whether the gauge of `dfpt.comoving` helps. It is idle on the mesh, and depends on the G of q + G.

        A sharp cutoff's jumps cancel in it only near Γ.
        """
        if self.on_mesh or (self.cutoff_centre.any() and not space.physics.soft_cutoff):
            return False
        length = float(np.linalg.norm(self.q @ space.cell.reciprocal))
        return len(space.cell.reciprocal_points(_WITHIN_ZONE * length, self.q)) == 1

    def reversed(self) -> "WaveVector":
        return WaveVector(-self.q, -self.cutoff_centre, self.on_mesh)


def plan(
    space: Space, wave: WaveVector, operations: Sequence[Operation], representation: np.ndarray
) -> tuple[KPointPairs, KPointPairs | None]:
    """All pairs, and a coarse sample of them if there are many."""
    kpoints = space.physics.kpoints
    stars = find_stars(kpoints.points, operations)
    points = space.cell.fold(kpoints.points[stars.distinct])
    index = PointIndex(kpoints.points)
    weights = np.bincount(stars.star, kpoints.weights) * space.spin.degeneracy
    upper = index.find(points + wave.q) if wave.on_mesh else None
    groups, kinds, few = _patterns(points, operations, representation)
    pairs, bands = KPointPairs(points, weights, stars.distinct, upper, kinds, few), space.physics.valence_electrons / 2
    order = by_neighbourhood(points @ space.cell.reciprocal, np.arange(len(points)))
    fine = _with_fewer_kinds(pairs.select(order, weights[order]), groups, bands)
    for spacing, saving in _SAMPLES if kpoints.mesh else ():
        sample = stars.star[index.find(_sample(space, np.array(kpoints.mesh), spacing))]
        shares = np.bincount(sample, minlength=len(points)) * space.spin.degeneracy / len(sample)
        chosen = order[shares[order] > 0]
        if saving * len(chosen) <= len(points):
            return fine, _with_fewer_kinds(pairs.select(chosen, shares[chosen]), groups, bands)
    return fine, None


def _sample(space: Space, mesh: np.ndarray, spacing: float) -> np.ndarray:
    """The mesh points nearest to a coarse mesh that avoids Γ."""
    lengths = np.linalg.norm(space.cell.reciprocal, axis=1)
    sizes = np.minimum(np.ceil(lengths / spacing).astype(int), mesh)
    shift = np.array(space.physics.kpoints.shift)
    centres = (np.indices(sizes).reshape(3, -1).T + 0.5) / sizes
    return (np.rint(centres * mesh - shift) + shift) / mesh


def _patterns(
    points: np.ndarray, operations: Sequence[Operation], representation: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Sorts the k points into kinds by the operations that keep them [kind, operation], and gives their patterns."""
    keeps = np.array([point_keys(points @ op.on_k) == point_keys(points) for op in operations]).T
    groups, kinds = np.unique(keeps, axis=0, return_inverse=True)
    reverses = np.array([op.reverses_time for op in operations])
    return groups, kinds.ravel(), [patterns(representation[group], reverses[group]) for group in groups]


def _with_fewer_kinds(pairs: KPointPairs, groups: np.ndarray, bands: float) -> KPointPairs:
    """A kind with few states joins one of lower symmetry, whose patterns serve it too, where that saves work."""
    kinds, counts = pairs.kinds.copy(), np.array([len(each) for each in pairs.patterns])
    for kind in np.argsort(groups.sum(axis=1), kind="stable"):
        hosts = [other for other in np.unique(kinds) if other != kind and (groups[other] <= groups[kind]).all()]
        if hosts:
            host, states = min(hosts, key=lambda other: counts[other]), bands * np.count_nonzero(kinds == kind)
            if (counts[host] - counts[kind]) * states < _SET_UP * counts[kind]:
                kinds[kinds == kind] = host
    return replace(pairs, kinds=kinds)


def by_neighbourhood(vectors: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The members in an order that keeps runs of them compact, by halving along the widest axis."""
    if len(members) <= 16:
        return members
    points = vectors[members]
    widest = np.ptp(points, axis=0).argmax()
    halves = np.array_split(members[np.argsort(points[:, widest], kind="stable")], 2)
    return np.concatenate([by_neighbourhood(vectors, half) for half in halves])
