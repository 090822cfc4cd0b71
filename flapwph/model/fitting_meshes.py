"""The meshes that a remedy suggests: symmetric, with 1 across a film, and for k such that they hold the q points."""

from math import prod

import numpy as np

from flapwph.model.meshes import Mesh, keeps_mesh, mesh_holding, symmetric_size
from flapwph.model.periods import bonded_axes, mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.model.primitive import crystal_rotations

_MOST_ADDED = 48
"""How many steps may be added along an axis in the search for a symmetric mesh."""
_MOST_FOR_A_LIST = 2
"""A k mesh may grow by this factor to hold q points that are no mesh."""


def holds_mesh(kmesh: Mesh, qmesh: Mesh) -> bool:
    return not np.mod(kmesh, qmesh).any()


def next_symmetric(mesh: Mesh, rotations: np.ndarray, steps: Mesh = (1, 1, 1)) -> Mesh | None:
    """The coarsest symmetric mesh through Γ with no fewer points along any axis, in multiples of the `steps`.

    A supercell may have none.
    """
    n1, n2, n3 = (-(-n // step) * step for n, step in zip(mesh, steps, strict=True))
    if keeps_mesh(least := (n1, n2, n3), np.zeros(3), rotations):
        return least
    sizes = np.indices((_MOST_ADDED,) * 3).reshape(3, -1).T * steps + least
    for rotation in rotations:
        images = rotation * sizes[:, None, :] / sizes[:, :, None]
        sizes = sizes[np.abs(images - np.rint(images)).max(axis=(1, 2)) < 1e-9]
    if len(sizes):
        n1, n2, n3 = min(sizes.tolist(), key=prod)
        return n1, n2, n3
    even = symmetric_size(np.array(least), rotations.round(9))
    return even if keeps_mesh(even, np.zeros(3), rotations) else None


def fitting_k_mesh(physics: Physics, least: Mesh, qmesh: Mesh | None, qpoints: np.ndarray | None = None) -> Mesh:
    """The `qpoints` count only if there is no `qmesh`."""
    rotations, least = crystal_rotations(*physics.marked(physics.atoms)), physics.cell.flat(least)
    if qmesh is None and qpoints is not None:
        qmesh = mesh_holding(qpoints.reshape(-1, 3), (1, 1, 1), np.eye(3)[None])
        if qmesh and prod(-(-n // q) * q for n, q in zip(least, qmesh, strict=True)) > _MOST_FOR_A_LIST * prod(least):
            qmesh = None
    return next_symmetric(least, rotations, qmesh or (1, 1, 1)) or least


def denser_k_mesh(physics: Physics, factor: float = 1.5) -> Mesh:
    """With that many times the points along each axis that has no vacuum."""
    if (mesh := physics.kpoints.mesh) is None:
        return mesh_with_period(physics, factor * period(physics))
    n1, n2, n3 = np.where(bonded_axes(physics.cell), np.ceil(factor * np.array(mesh)), mesh).astype(int).tolist()
    return n1, n2, n3
