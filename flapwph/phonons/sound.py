"""The speeds of sound that belong to the moments of the force constants, with relaxed ions and no macroscopic field."""

import numpy as np

from flapwph.model.cell import Cell
from flapwph.numerics.harmonics import angular_grid
from flapwph.phonons.moments import Moments

SOUND_AGREEMENT = 0.05
"""Two routes to a speed of sound that differ by more get a warning."""
_USUAL = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]])


def usual_directions(cell: Cell) -> np.ndarray:
    """A few Cartesian unit vectors, for a table."""
    chosen = _USUAL[~_USUAL[:, ~cell.periodic].any(axis=1)]
    return np.asarray(chosen / np.linalg.norm(chosen, axis=1, keepdims=True))


def all_directions(cell: Cell) -> np.ndarray:
    if not cell.film:
        return angular_grid(8).directions
    angles = np.linspace(0, np.pi, 24, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)])


def optical_inverse(gamma: np.ndarray) -> tuple[np.ndarray, bool]:
    """The inverse of Φ(Γ) among the displacements that keep the atoms' mean position, and whether those are stable."""
    optical = np.linalg.svd(np.tile(np.eye(3), (len(gamma) // 3, 1)))[0][:, 3:]
    values, vectors = np.linalg.eigh(optical.T @ gamma.real @ optical)
    return (optical @ vectors / values) @ (optical @ vectors).T, bool((values > 0).all())


def acoustic_matrices(cell: Cell, moments: Moments, gamma: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Christoffel's matrices [direction, i, j], whose eigenvalues are ρv². A film's are those of its plane."""
    (first, second), n = moments, cell.dimensions
    forces = np.einsum("aijk,dk->daij", first, directions).reshape(len(directions), -1, 3)
    clamped = -np.einsum("ijkl,dk,dl->dij", second, directions, directions) / 2
    return np.asarray(clamped - forces.mT @ optical_inverse(gamma)[0] @ forces)[:, :n, :n] / cell.size


def speeds(matrices: np.ndarray, density: float = 1.0) -> np.ndarray:
    """Ascending, and negative if imaginary."""
    squares = np.linalg.eigvalsh(matrices) / density
    return np.asarray(np.sign(squares) * np.sqrt(np.abs(squares)))


def disagreement(one: np.ndarray, other: np.ndarray) -> float:
    """The largest relative difference between the speeds of two sets of Christoffel's matrices."""
    first, second = speeds(one), speeds(other)
    return float((np.abs(first - second) / np.maximum(np.abs(first), np.abs(second))).max())
