"""The cheapest directions of a small q whose responses, with their images, fix the tensors of a long wave.

A tensor is linear or quadratic in the direction n. What the images of some n do not span is itself a representation of
the point group, and the characters count how many components that symmetry allows are left open in it.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.symmetry import Operation

SMALL_Q = 0.005
"""The wave number, in 1/bohr, that stands for the limit q → 0."""
CARTESIAN = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]])
"""They are enough without any symmetry."""
_WELL_SPANNED = 0.01
"""The least eigenvalue of the mean square of the images. Below it the fit would magnify errors."""
_FIXED_COST = 0.04
"""Of a direction, as a share of the sum over a whole k mesh."""
_MOST_CANDIDATES = 12


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _candidates(rotations: np.ndarray, film: bool) -> list[np.ndarray]:
    """The axes of the rotations and mirrors, the Cartesian ones, and what lies between two that are perpendicular."""
    axes = list(_unit(CARTESIAN[:3]))
    for rotation in rotations:
        _, sizes, vectors = np.linalg.svd(rotation * np.linalg.det(rotation) - np.eye(3))
        if sizes[0] > 0.1 and np.abs(np.array(axes) @ vectors[2]).max() < 1 - 1e-6:
            axes.append(vectors[2] * np.sign(vectors[2] @ [0.3, 0.5, 0.7]))
    pairs = [(a, b) for a, b in product(axes, repeat=2) if abs(a @ b) < 1e-6]
    across = [_unit(np.cross(a, b)) for a, b in product(axes, repeat=2) if abs(a @ b) < 0.9]
    between = [_unit(a + b) for a, b in pairs] + [_unit(a + np.cross(a, b)) for a, b in pairs]
    found: list[np.ndarray] = []
    for direction in [*_unit(CARTESIAN), *axes, *between, *across]:
        is_new = not found or np.abs(np.array(found) @ (rotations @ direction).T).max() < 1 - 1e-6
        if is_new and not (film and abs(direction[2]) > 1e-9):
            found.append(direction)
    return found


def long_wave_directions(operations: Sequence[Operation], cell: Cell, *, sound: bool) -> list[np.ndarray]:
    """Unit vectors for ε∞, Z* and the quadrupoles and, with `sound`, for the slopes of the force constants."""
    rotations, plane = np.array([op.cartesian for op in operations]), np.diag(cell.periodic * 1.0)
    on_squares = np.einsum("gik,gjl->gijkl", rotations, rotations).reshape(-1, 9, 9)
    whole = np.einsum("ik,jl->ijkl", plane, plane)
    symmetric = (whole + whole.swapaxes(0, 1)).reshape(9, 9) / 2
    traces, kept = np.einsum("gii->g", rotations), [np.sum(op.images == np.arange(len(op.images))) for op in operations]
    # Those of a number, of a vector on each atom, and of a symmetric matrix.
    characters = 1 + traces * kept + sound * (traces**2 + np.einsum("gij,gji->g", rotations, rotations)) / 2

    def cost(direction: np.ndarray) -> float:
        """Time reversal joins the operations that turn the direction round."""
        return _FIXED_COST + 1 / np.sum(np.abs(rotations @ direction @ direction) > 1 - 1e-6)

    def spread(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        images, squares = rotations @ direction, on_squares @ np.outer(direction, direction).ravel()
        return images.T @ images / len(images), squares.T @ squares / len(images)

    cheapest = sorted(_candidates(rotations, cell.film), key=cost)
    oblique = [n for n in cheapest[_MOST_CANDIDATES:] if np.abs(_unit(CARTESIAN) @ n).max() > 1 - 1e-6]
    candidates = cheapest[:_MOST_CANDIDATES] + oblique
    costs, spreads = np.array([cost(n) for n in candidates]), [spread(n) for n in candidates]

    def is_enough(chosen: tuple[int, ...]) -> bool:
        linear, quadratic = (sum(parts) for parts in zip(*(spreads[i] for i in chosen), strict=True))
        shares, vectors = np.linalg.eigh(quadratic + np.eye(9) - symmetric)
        unseen = vectors[:, shares < _WELL_SPANNED]
        left_open = np.einsum("is,gij,js->g", unseen, on_squares, unseen) @ characters / len(rotations)
        return bool(left_open < 0.5 and np.linalg.eigvalsh(linear + np.eye(3) - plane)[0] > _WELL_SPANNED)

    sets = [chosen for size in range(1, len(CARTESIAN) + 1) for chosen in combinations(range(len(candidates)), size)]
    sets.sort(key=lambda chosen: round(costs[list(chosen)].sum(), 9))
    return [candidates[i] for i in next(filter(is_enough, sets))]
