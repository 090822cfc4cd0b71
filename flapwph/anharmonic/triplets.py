"""The triplets of a q mesh whose sum is a reciprocal vector, and what symmetry does to their force constants.

Those are Φ(q₁, q₂, q₃)[μ, ν, λ] = Σ_RR' ∂³F / ∂u_μ(0) ∂u_ν(R) ∂u_λ(R') · exp(iq₂·R + iq₃·R').
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.model.meshes import Mesh
from flapwph.model.symmetry import Operation, Stars, find_stars, keeping

Order = tuple[int, ...]
_ORDERS = list(permutations(range(3)))


def turned(op: Operation, order: Order, qpoints: np.ndarray, constants: np.ndarray) -> np.ndarray:
    """Those of the triplet (qpoints @ op.on_k)[order]."""
    image = constants.conj() if op.reverses_time else constants
    for q in qpoints:
        image = np.tensordot(image, op.on_displacements(q).conj(), (0, 1))
    return image.transpose(order)


@dataclass(frozen=True, eq=False)
class Triplet:
    """Three fractional `qpoints` that add up to zero, and the `group` of what maps them onto themselves."""

    qpoints: np.ndarray
    group: list[tuple[Operation, Order]]

    @classmethod
    def of(cls, first: np.ndarray, second: np.ndarray, operations: Sequence[Operation]) -> "Triplet":
        qpoints = np.array([first, second, -first - second])
        offsets = np.array([qpoints @ op.on_k for op in operations])[:, _ORDERS] - qpoints
        kept = np.argwhere(np.abs(offsets - np.rint(offsets)).max(axis=(2, 3)) < 1e-9)
        return cls(qpoints, [(operations[g], _ORDERS[order]) for g, order in kept])

    def symmetrised(self, constants: np.ndarray) -> np.ndarray:
        return np.asarray(sum(turned(*member, self.qpoints, constants) for member in self.group) / len(self.group))

    def corners(self, kpoints: KPoints) -> tuple[np.ndarray, np.ndarray]:
        """The distinct triangles k, k + q₁, k + q₁ + q₂: their places [triangle, 3] in the list, and their weights.

        An odd order reverses a triangle. Time reversal turns it back, and takes it to -k.
        """
        index, points = PointIndex(kpoints.points), kpoints.points
        steps = np.cumsum(self.qpoints, axis=0) - self.qpoints
        firsts = np.arange(len(points))
        for op, (first, second, _) in self.group:
            images = (points + steps[first]) @ op.on_k
            firsts = np.minimum(firsts, index.find(images if (second - first) % 3 == 1 else -images - self.qpoints[0]))
        distinct, stars = np.unique(firsts, return_inverse=True)
        places = np.array([index.find(points[distinct] + step) for step in steps]).T
        return places, np.bincount(stars, kpoints.weights)


class TripletMesh:
    """Of the `operations`, it takes those that keep the mesh."""

    def __init__(self, mesh: Mesh, operations: Sequence[Operation]) -> None:
        self.mesh, self.operations = mesh, keeping(operations, KPoints.regular(mesh))
        self._steps = np.indices(mesh).reshape(3, -1).T
        self.points = self._steps / mesh
        count = len(self.points)
        first, second = np.divmod(np.arange(count**2), count)
        self._triplets = np.array([first, second, self._places(-self._steps[first] - self._steps[second])])
        self._images = [self._places(np.rint(self.points @ op.on_k * mesh).astype(int)) for op in self.operations]

    def _places(self, steps: np.ndarray) -> np.ndarray:
        return np.asarray(np.ravel_multi_index(tuple(steps.T), self.mesh, mode="wrap"))

    def _pairs(self, triplets: np.ndarray) -> Iterator[tuple[Operation, Order, np.ndarray]]:
        """The numbers of the images of triplets [3, ...]."""
        for op, images in zip(self.operations, self._images, strict=True):
            for order in _ORDERS:
                yield op, order, images[triplets[order[0]]] * len(images) + images[triplets[order[1]]]

    @cached_property
    def stars(self) -> Stars:
        return find_stars(self.points, self.operations)

    @cached_property
    def _distinct(self) -> np.ndarray:
        firsts = np.arange(self._triplets.shape[1])
        for _, _, numbers in self._pairs(self._triplets):
            np.minimum(firsts, numbers, out=firsts)
        return np.unique(firsts)

    @cached_property
    def triplets(self) -> list[Triplet]:
        """The irreducible ones."""
        return [
            Triplet.of(self.points[i], self.points[j], self.operations) for i, j, _ in self._triplets.T[self._distinct]
        ]

    def spread(self, constants: Sequence[np.ndarray]) -> np.ndarray:
        """[q₁, q₂, μ, ν, λ], from those of the irreducible triplets."""
        count = len(self.points)
        whole, is_known = np.zeros((count**2, *constants[0].shape), complex), np.zeros(count**2, bool)
        for number, triplet, own in zip(self._distinct, self.triplets, constants, strict=True):
            for op, order, image in self._pairs(self._triplets[:, number]):
                if not is_known[image]:
                    whole[image], is_known[image] = turned(op, order, triplet.qpoints, own), True
        return whole.reshape(count, count, *constants[0].shape)

    def in_real_space(self, whole: np.ndarray) -> np.ndarray:
        """[R, R', μ, ν, λ] from [q₁, q₂, μ, ν, λ]. The cells are the steps of the mesh, in the order of its points."""
        count = len(self.points)
        by_last = np.empty_like(whole)
        by_last[self._triplets[1], self._triplets[2]] = whole.reshape(count**2, *whole.shape[2:])
        transformed = np.fft.fftn(by_last.reshape(*self.mesh, *self.mesh, -1), axes=range(6)).real / count**2
        return np.asarray(transformed.reshape(whole.shape))
