"""Regular meshes in the Brillouin zone, and those that suit a cell and its symmetry."""

import math
from collections.abc import Sequence

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints, PointIndex, point_keys

Mesh = tuple[int, int, int]


def is_uniform(kpoints: KPoints) -> bool:
    return bool(np.ptp(kpoints.weights) <= 1e-9 * kpoints.weights[0])


def as_mesh(points: np.ndarray) -> KPoints | None:
    """The regular mesh that consists of these distinct points, if there is one."""
    axes = [np.unique(point_keys(points * axis)) for axis in np.eye(3)]
    n1, n2, n3 = map(len, axes)
    if n1 * n2 * n3 != len(points):
        return None
    s1, s2, s3 = (0.0 if keys[0] == 0 else 0.5 for keys in axes)
    mesh = KPoints.regular((n1, n2, n3), (s1, s2, s3))
    return mesh if (PointIndex(mesh.points).find(points) >= 0).all() else None


def _linked_axes(rotations: np.ndarray) -> np.ndarray:
    """[3, 3]: whether the rotations mix two axes, directly or through the third."""
    mixed = (rotations != 0).any(axis=0)
    return np.linalg.matrix_power((mixed | mixed.T | np.eye(3, dtype=bool)).astype(int), 2) > 0


def symmetric_size(sizes: np.ndarray, rotations: np.ndarray) -> Mesh:
    """Raises the sizes of a mesh through Γ until the rotations map it onto itself."""
    n1, n2, n3 = (int(sizes[row].max()) for row in _linked_axes(rotations))
    return n1, n2, n3


def keeps_mesh(mesh: Mesh, shift: np.ndarray, rotations: np.ndarray) -> bool:
    """Whether the rotations map the points (i + shift) / mesh onto themselves."""
    corners = (np.vstack([np.zeros(3), np.eye(3)]) + shift) / mesh
    indices = corners @ rotations * mesh - shift
    return bool(np.allclose(indices, np.round(indices), rtol=0, atol=1e-9))


def mesh_with(count: float, cell: Cell, rotations: np.ndarray) -> Mesh:
    """The coarsest evenly spaced, symmetric mesh with at least `count` points."""
    lengths = np.linalg.norm(cell.reciprocal, axis=1)
    density = 0.5 / lengths.max()
    while True:
        sizes = np.maximum(1, np.round(density * lengths + 1e-6))
        mesh = cell.flat(symmetric_size(sizes, rotations))
        if math.prod(mesh) >= count:
            return mesh
        density *= 1.01


def mesh_holding(qpoints: np.ndarray, at_least: Mesh, rotations: np.ndarray, largest: int = 96) -> Mesh | None:
    """The coarsest symmetric mesh that every q maps onto itself, or None if it would be too fine to use."""
    sizes = []
    for row in _linked_axes(rotations):
        least, coordinates = int(np.array(at_least)[row].max()), np.unique(qpoints[:, row])
        fits = (
            n
            for n in range(least, largest + least)
            if np.abs(n * coordinates - np.round(n * coordinates)).max(initial=0) < 1e-7
        )
        sizes.append(next(fits, 0))
    return (sizes[0], sizes[1], sizes[2]) if all(sizes) else None


def show(mesh: Sequence[int]) -> str:
    return "x".join(map(str, mesh))
