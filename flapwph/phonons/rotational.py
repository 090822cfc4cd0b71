"""The rotational sum rules of a film, which make its flexural branch quadratic unless it is under stress.

With r the vector from atom a to atom b, turning the film costs nothing (Born and Huang), and long waves feel the stress
σ of its area A (Huang):

    Σ_b (Φ_ai,bj r_k - Φ_ai,bk r_j) = 0,        Σ_ab (Φ_ai,bj r_k r_l - Φ_ak,bl r_i r_j) = 2A (σ_ij δ_kl - δ_ij σ_kl).

The flexural branch then starts as ρω² = q·σ·q: linear under tension, and imaginary under compression.

A q mesh gives only the sum of the force constants between an atom and all images of another in its supercell. The
interpolation puts that sum on the nearest image, and this breaks the rules. So the correction here moves force
constants between the images, as little as it can and to the nearer ones first. It changes no computed q.
"""

from collections.abc import Callable

import numpy as np
from ase.geometry import minkowski_reduce

from flapwph.model.cell import Cell

_DECAY = 5
"""Force constants are expected to fall with this power of the distance."""
_REACH = 1.2345
"""Of the images, in periods of the supercell. No shell of a usual lattice lies right at it."""
_STEP = 2e-3
"""In 1/bohr, for the derivatives by q."""
_FIRST, _SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12


def compression(stress: np.ndarray | None) -> float:
    """The largest along any direction of a film's stress [2, 2]; zero if there is none."""
    return 0.0 if stress is None else max(-float(np.linalg.eigvalsh(stress)[0].round(12)), 0.0)


def _moments(cell: Cell, matrices: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Σ_R Φ r_k and Σ_R Φ r_k r_l as [a, b, i, j, k(, l)], from Φ(q) about Γ."""
    count, apart = len(cell.positions), cell.cartesian - cell.cartesian[:, None]
    q = _STEP * np.arange(-2, 3)[:, None, None] * np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0]])
    blocks = matrices(q.reshape(-1, 3) @ np.linalg.inv(cell.reciprocal)).reshape(5, 3, count, 3, count, 3)
    waves = np.einsum("sdaibj,sdab->sdabij", blocks, np.exp(1j * np.einsum("sdk,abk->sdab", q, apart)))
    x, y, _ = np.tensordot(_FIRST / _STEP, waves.imag, 1)
    xx, yy, diagonal = np.tensordot(-_SECOND / _STEP**2, waves.real, 1)
    height, xy = apart[:, :, 2, None, None], (diagonal - xx - yy) / 2
    z = height * waves[2, 0].real
    second = np.array([[xx, xy, height * x], [xy, yy, height * y], [height * x, height * y, height * z]])
    return np.stack([x, y, z], axis=-1), np.moveaxis(second, (0, 1), (-2, -1))


def _violations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The left sides of both rules, in a row."""
    torques, brackets = first.sum(axis=1), second.sum(axis=(0, 1))
    brackets = (brackets + brackets.swapaxes(0, 1)) / 2
    return np.concatenate([(torques - torques.mT).ravel(), (brackets - brackets.transpose(2, 3, 0, 1)).ravel()])


def _adjoint(multipliers: np.ndarray, count: int) -> np.ndarray:
    """Of `_violations`, as [a, b, i, j, power of r]. It keeps Φ_ai,bj(r) = Φ_bj,ai(-r)."""
    torques, brackets = multipliers[:-81].reshape(count, 1, 3, 3, 3), multipliers[-81:].reshape(3, 3, 3, 3)
    first = np.repeat(torques - torques.mT, count, axis=1)
    brackets = brackets - brackets.transpose(2, 3, 0, 1)
    second = np.tile((brackets + brackets.swapaxes(0, 1)).reshape(3, 3, 9), (count, count, 1, 1, 1))
    return np.concatenate([first - first.transpose(1, 0, 3, 2, 4), second], axis=-1)


class RotationalRules:
    """The correction to `matrices`, which give Φ [q, 3N, 3N], are smooth about Γ and obey the acoustic sum rule.

    The film keeps the stress `kept` [2, 2], in Ha/bohr². `stress` is the further tension that would explain what the
    correction takes away from the flexural branch.
    """

    def __init__(
        self,
        cell: Cell,
        supercell: np.ndarray,
        matrices: Callable[[np.ndarray], np.ndarray],
        kept: np.ndarray | None = None,
    ) -> None:
        count = len(cell.positions)
        self._cells, weights, powers = _images(cell, supercell)
        spread = np.einsum("abn,abnf,abng->abfg", weights, powers, powers, optimize=True)

        def effect(multipliers: np.ndarray) -> np.ndarray:
            moments = _adjoint(multipliers, count) @ spread[:, :, None]
            return _violations(moments[..., :3], moments[..., 3:].reshape(count, count, 3, 3, 3, 3))

        violations = _violations(*_moments(cell, matrices))
        if kept is not None:
            brackets = 2 * cell.size * np.multiply.outer(np.pad(kept, (0, 1)), np.eye(3))
            violations[-81:] -= (brackets - brackets.transpose(2, 3, 0, 1)).ravel()
        self.stress = -violations[-81:].reshape(3, 3, 3, 3)[2, 2, :2, :2] / (2 * cell.size)
        gram = np.array([effect(row) for row in np.eye(len(violations))]).T
        amounts = _adjoint(np.linalg.lstsq(gram, -violations, rcond=1e-11)[0], count)
        blocks = np.einsum("abijf,abnf->naibj", amounts, weights[..., None] * powers, optimize=True)
        self._blocks = blocks.reshape(len(blocks), 3 * count, 3 * count)

    def matrices(self, qpoints: np.ndarray) -> np.ndarray:
        return np.tensordot(np.exp(2j * np.pi * qpoints @ self._cells.T), self._blocks, 1)


def _images(cell: Cell, supercell: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells [n, 3] within reach, the weight of each pair of atoms [a, b, n], and its r_k and r_k r_l [a, b, n, 12].

    Those have their weighted mean over the images of one pair taken off.
    """
    apart = (cell.cartesian - cell.cartesian[:, None])[:, :, None]
    periods = minkowski_reduce(supercell.T @ cell.lattice, cell.periodic)[0][:2]
    reach = _REACH * np.linalg.norm(periods, axis=1).max()
    extents = (reach + np.linalg.norm(apart[..., :2], axis=-1).max()) * np.linalg.norm(cell.reciprocal[:2], axis=1)
    farthest = np.append((extents / (2 * np.pi)).astype(int) + 1, 0)
    cells = np.indices(2 * farthest + 1).reshape(3, -1).T - farthest
    r = apart + cells @ cell.lattice
    weights = (np.linalg.norm(r[..., :2], axis=-1) < reach) * np.maximum((r**2).sum(axis=-1) / reach**2, 0.1) ** -_DECAY
    powers = np.concatenate([r, (r[..., None] * r[..., None, :]).reshape(*weights.shape, 9)], axis=-1)
    # Two cells are images of each other if they have the same fractional position in the supercell.
    copies = round(abs(np.linalg.det(supercell)))
    in_supercell = np.rint(copies * cells @ np.linalg.inv(supercell.T)).astype(int) % copies
    classes = np.unique(in_supercell, axis=0, return_inverse=True)[1].ravel()
    for images in classes == np.arange(classes.max() + 1)[:, None]:
        shares = weights[:, :, images] / weights[:, :, images].sum(axis=-1, keepdims=True)
        powers[:, :, images] -= np.einsum("abn,abnf->abf", shares, powers[:, :, images])[:, :, None]
    used = weights.any(axis=(0, 1))
    return cells[used], weights[:, :, used], powers[:, :, used]
