"""The directions in which the atoms of an input may move."""

from collections.abc import Sequence

import numpy as np

from flapwph.model.symmetry import Operation


def free_directions(
    movable: np.ndarray, representatives: Sequence[int] | None, operations: list[Operation]
) -> np.ndarray:
    """Each atom's projector [atom, 3, 3]. An image of a group's representative has that one's, turned with it."""
    free = movable[:, :, None] * np.eye(3)
    for atom, representative in enumerate(representatives or ()):
        turn = next((op.cartesian for op in operations if op.images[representative] == atom), np.eye(3))
        free[atom] = turn @ np.diag(movable[representative]) @ turn.T
    return free
