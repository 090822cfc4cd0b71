"""k and q meshes through Γ that keep the crystal's symmetry and fit each other."""

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.meshes import Mesh, symmetric_size
from flapwph.model.periods import bonded_axes, shortest_vector
from flapwph.setup.presets import Periods


def _nearest_divisor(number: int, wanted: int) -> int:
    """By ratio; of two that are equally near, the larger. Without one that will do, it is the `wanted` itself.

    One point cannot stand for an axis that wants more, and over twice the points cost more than q off the k mesh does.
    """
    divisors = [d for d in range(number, 0, -1) if number % d == 0 and min(2, wanted, number) <= d <= 2 * wanted]
    return min(divisors, key=lambda d: max(d / wanted, wanted / d), default=wanted)


def _least_mesh(cell: Cell, rotations: np.ndarray, steps: Mesh, period: float, points: float = 1) -> Mesh:
    """With this period and so many points. Of all axes, the coarsest grows to the next multiple of its step."""
    bonded, spacings = bonded_axes(cell), np.linalg.norm(cell.reciprocal, axis=1)
    sizes = np.ones(3, int)
    while bonded.any() and (shortest_vector((cell.lattice * sizes[:, None])[bonded]) < period or sizes.prod() < points):
        axis = np.argmax(bonded * spacings / sizes)
        sizes[axis] += steps[axis] - sizes[axis] % steps[axis]
        sizes = np.array(symmetric_size(sizes, rotations))
    n1, n2, n3 = sizes.tolist()
    return n1, n2, n3


def choose_meshes(
    cell: Cell, rotations: np.ndarray, periods: Periods, kmesh: Mesh | None, qmesh: Mesh | None
) -> tuple[Mesh, Mesh]:
    """The k and q meshes. One that is not given is chosen so that every q lies on the k mesh, if it can be."""
    if qmesh is None:
        # An even mesh holds the zone boundary, where most instabilities are.
        qmesh = _least_mesh(cell, rotations, (2, 2, 2), periods.q, periods.atoms / len(cell.positions))
        if kmesh is not None:
            nx, ny, nz = map(_nearest_divisor, kmesh, qmesh)
            qmesh = nx, ny, nz
    if kmesh is None:
        least = _least_mesh(cell, rotations, qmesh, periods.k)
        nx, ny, nz = (-(-count // step) * step for count, step in zip(least, qmesh, strict=True))
        kmesh = nx, ny, nz
    return kmesh, qmesh
