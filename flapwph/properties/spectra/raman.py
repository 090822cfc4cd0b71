"""The slope of the cell's electronic polarisability with each atom's position, from a few displaced cells."""

from collections.abc import Sequence

import numpy as np

from flapwph.model.isotropy import most_symmetric, moved, span
from flapwph.model.symmetry import Operation
from flapwph.phonons.modes import translations

STEP = 0.02
"""The longest move, in bohr."""


def symmetrised_slopes(slopes: np.ndarray, operations: Sequence[Operation]) -> np.ndarray:
    """Of [3N, ..., 3, 3]."""
    images = (moved(op, (op.cartesian @ slopes @ op.cartesian.T).reshape(len(slopes), -1)) for op in operations)
    return np.reshape(sum(images), slopes.shape) / len(operations)


def needed_moves(operations: Sequence[Operation]) -> list[np.ndarray]:
    """Displacements [atom, 3] whose images span all Raman-active modes. Each keeps as much symmetry as it can."""
    count = len(operations[0].images)
    trials = np.random.default_rng(0).normal(size=(3 * count, 3 * count, 3, 3))
    allowed, shifts = (
        symmetrised_slopes(trials + trials.mT, operations).reshape(3 * count, -1),
        translations(np.ones(count)),
    )
    left, chosen = span(allowed - shifts @ (shifts.T @ allowed)), []
    while left.shape[1]:
        pattern = most_symmetric(left, operations)
        images = np.column_stack([moved(op, pattern) for op in operations])
        known = span(images)
        left = span(left - known @ (known.T @ left))
        move = pattern.reshape(-1, 3)
        chosen.append(STEP * move / np.linalg.norm(move, axis=1).max())
    return chosen


def fit_slopes(
    operations: Sequence[Operation], moves: Sequence[np.ndarray], changes: Sequence[np.ndarray]
) -> np.ndarray:
    """[3N, 3, 3], from the linear change of the polarisability with each of the `moves`. A rigid shift has none."""
    size = 3 * len(operations[0].images)
    if not moves:
        return np.zeros((size, 3, 3))
    rows = np.array([moved(op, move.ravel()) for move in moves for op in operations])
    images = np.array([(op.cartesian @ change @ op.cartesian.T).ravel() for change in changes for op in operations])
    return np.linalg.lstsq(rows, images, rcond=1e-6)[0].reshape(size, 3, 3)
