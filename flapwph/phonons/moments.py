"""The least change of interpolated force constants that gives them the right slopes at Γ.

With r the vector from atom a to atom b, long waves depend on the moments Σ_b Φ_ai,bj r_k and Σ_ab Φ_ai,bj r_k r_l.
A q mesh gives only the sum of the force constants between an atom and all images of another in its supercell. The
interpolation puts that sum on the nearest image, and this spoils the moments. So the correction here moves force
constants between the images, as little as it can and to the nearer ones first. It changes no computed q.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from ase.geometry import minkowski_reduce

from flapwph.model.cell import Cell
from flapwph.numerics.linalg import real_matmul

_DECAY = 5
"""Force constants are expected to fall with this power of the distance."""
_REACH = 1.2345
"""Of the images, in periods of the supercell. No shell of a usual lattice lies right at it."""
_STEP = 2e-3
"""In 1/bohr, for the derivatives by q."""
_FIRST, _SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
_PHASES_AT_ONCE = 2e6

Moments = tuple[np.ndarray, np.ndarray]
"""The first [a, i, j, k] and the second [i, j, k, l]."""


def moments(cell: Cell, matrices: Callable[[np.ndarray], np.ndarray]) -> Moments:
    """From Φ [q, 3N, 3N] about Γ, where it has to be smooth."""
    count, apart = len(cell.positions), cell.cartesian - cell.cartesian[:, None]
    # Across a film the phase is that of r alone.
    pairs = list(combinations_with_replacement(range(3), 2))
    q = _STEP * np.arange(-2, 3)[:, None, None] * np.array([np.eye(3)[[k, l]].max(axis=0) for k, l in pairs])
    points = (q * cell.periodic).reshape(-1, 3) @ np.linalg.inv(cell.reciprocal)
    blocks = matrices(points).reshape(5, len(pairs), count, 3, count, 3)
    waves = np.einsum("sdaibj,sdab->sdaij", blocks, np.exp(1j * np.einsum("sdk,abk->sdab", q, apart)))
    odd = dict(zip(pairs, np.tensordot(_FIRST / _STEP, waves.imag, 1), strict=True))
    even = dict(zip(pairs, np.tensordot(-_SECOND / _STEP**2, waves.real.sum(axis=2), 1), strict=True))
    second = np.empty((3, 3, 3, 3))
    for k, l in pairs:
        second[..., k, l] = second[..., l, k] = even[k, k] if k == l else (even[k, l] - even[k, k] - even[l, l]) / 2
    return np.stack([odd[k, k] for k in range(3)], axis=-1), (second + second.swapaxes(0, 1)) / 2


class MomentCorrection:
    """Force constants whose moments are `missing`, as far as the orthogonal projection `fixed` keeps those."""

    def __init__(
        self, cell: Cell, supercell: np.ndarray, missing: Moments, fixed: Callable[[Moments], Moments] = lambda x: x
    ) -> None:
        count = len(cell.positions)
        self._cells, weights, powers = _images(cell, supercell)
        spread = np.einsum("abn,abnf,abng->abfg", weights, powers, powers, optimize=True)

        def in_a_row(found: Moments) -> np.ndarray:
            first, second = fixed((found[0], (found[1] + found[1].swapaxes(0, 1)) / 2))
            return np.concatenate([first.ravel(), second.ravel()])

        def amounts(multipliers: np.ndarray) -> np.ndarray:
            """The adjoint of that, as [a, b, i, j, power of r]. It keeps Φ_ai,bj(r) = Φ_bj,ai(-r)."""
            first, second = fixed((multipliers[:-81].reshape(count, 3, 3, 3), multipliers[-81:].reshape(3, 3, 3, 3)))
            first = np.repeat(first[:, None], count, axis=1)
            second = np.tile((second + second.swapaxes(0, 1)).reshape(3, 3, 9), (count, count, 1, 1, 1))
            return np.concatenate([first - first.transpose(1, 0, 3, 2, 4), second], axis=-1)

        def effect(multipliers: np.ndarray) -> np.ndarray:
            found = (amounts(multipliers) @ spread[:, :, None]).sum(axis=1)
            return in_a_row((found[..., :3], found[..., 3:].sum(axis=0).reshape(3, 3, 3, 3)))

        wanted = in_a_row(missing)
        gram = np.array([effect(row) for row in np.eye(len(wanted))]).T
        least = amounts(np.linalg.lstsq(gram, wanted, rcond=1e-11)[0])
        blocks = np.einsum("abijf,abnf->naibj", least, weights[..., None] * powers, optimize=True)
        self._blocks = blocks.reshape(len(blocks), 3 * count, 3 * count)

    def matrices(self, qpoints: np.ndarray) -> np.ndarray:
        parts, farthest = [], np.abs(self._cells).max()
        for some in np.array_split(qpoints, int(len(qpoints) * len(self._cells) / _PHASES_AT_ONCE) + 1):
            table = np.exp(2j * np.pi * some.T[:, None] * np.arange(-farthest, farthest + 1)[:, None])
            x, y, z = (along[steps + farthest] for along, steps in zip(table, self._cells.T, strict=True))
            parts.append(real_matmul(self._blocks.reshape(len(x), -1).T, x * y * z).T)
        return np.concatenate(parts).reshape(len(qpoints), *self._blocks.shape[1:])


def _images(cell: Cell, supercell: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells [n, 3] within reach, the weight of each pair of atoms [a, b, n], and its r_k and r_k r_l [a, b, n, 12].

    Those have their weighted mean over the images of one pair taken off.
    """
    apart = (cell.cartesian - cell.cartesian[:, None])[:, :, None]
    periods = minkowski_reduce(supercell.T @ cell.lattice, cell.periodic)[0][: cell.dimensions]
    reach = _REACH * np.linalg.norm(periods, axis=1).max()
    extents = (reach + np.linalg.norm(apart * cell.periodic, axis=-1).max()) * np.linalg.norm(cell.reciprocal, axis=1)
    farthest = ((extents / (2 * np.pi)).astype(int) + 1) * cell.periodic
    cells = np.indices(2 * farthest + 1).reshape(3, -1).T - farthest
    r = apart + cells @ cell.lattice
    is_near = np.linalg.norm(r * cell.periodic, axis=-1) < reach
    used = is_near.any(axis=(0, 1))
    cells, r = cells[used], r[:, :, used]
    weights = is_near[:, :, used] * np.maximum((r**2).sum(axis=-1) / reach**2, 0.1) ** -_DECAY
    powers = np.concatenate([r, (r[..., None] * r[..., None, :]).reshape(*weights.shape, 9)], axis=-1)
    # Two cells are images of each other if they have the same fractional position in the supercell.
    copies = round(abs(np.linalg.det(supercell)))
    in_supercell = np.rint(copies * cells @ np.linalg.inv(supercell.T)).astype(int) % copies
    classes = np.unique(in_supercell, axis=0, return_inverse=True)[1].ravel()
    for images in classes == np.arange(classes.max() + 1)[:, None]:
        shares = weights[:, :, images] / weights[:, :, images].sum(axis=-1, keepdims=True)
        powers[:, :, images] -= np.einsum("abn,abnf->abf", shares, powers[:, :, images])[:, :, None]
    return cells, weights, powers
