"""Symmetric strains and stresses: Voigt's notation, and those that keep a symmetry."""

from collections.abc import Sequence

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.symmetry import Operation

VOIGT = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "yz": (1, 2), "xz": (0, 2), "xy": (0, 1)}


def voigt_pairs(cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of xx, yy, zz, yz, xz and xy; in a film of xx, yy and xy."""
    rows, columns = np.array([pair for pair in VOIGT.values() if max(pair) < cell.dimensions]).T
    return rows, columns


def voigt_strains(cell: Cell) -> np.ndarray:
    """The tensors [component, 3, 3] of Voigt's unit strains, whose shears are twice their elements."""
    rows, columns = voigt_pairs(cell)
    strains = np.eye(3)[rows, :, None] * np.eye(3)[columns, None]
    return np.asarray(strains + strains.mT) / 2


def symmetric_strains(cell: Cell, operations: Sequence[Operation], keep_size: bool = False) -> np.ndarray:
    """An orthonormal basis [n, 3, 3] of the strains that keep the symmetry, and perhaps the volume or area."""
    units, turns = voigt_strains(cell), np.array([op.cartesian for op in operations])
    units /= np.linalg.norm(units, axis=(1, 2), keepdims=True)
    projector = np.einsum("aij,gbij->ab", units, turns[:, None] @ units @ turns[:, None].mT) / len(turns)
    if keep_size:
        traces = np.einsum("aii->a", units)
        projector -= np.outer(traces, traces) / cell.dimensions
    shares, vectors = np.linalg.eigh(projector)
    # Rounding makes the choice among equal eigenvalues the same on every machine.
    kept = np.round(vectors[:, shares > 0.5] @ vectors[:, shares > 0.5].T, 12)
    basis: list[np.ndarray] = []
    for row in kept:
        for other in basis:
            row = row - (other @ row) * other
        basis += [row / np.linalg.norm(row)] if np.linalg.norm(row) > 0.1 else []
    return np.tensordot(np.reshape(basis, (-1, len(units))), units, 1)
