"""The rotational sum rules of a film, which make its flexural branch quadratic unless it is under stress.

With r the vector from atom a to atom b, turning the film costs nothing (Born and Huang), and long waves feel the stress
σ of its area A (Huang):

    Σ_b (Φ_ai,bj r_k - Φ_ai,bk r_j) = 0,        Σ_ab (Φ_ai,bj r_k r_l - Φ_ak,bl r_i r_j) = 2A (σ_ij δ_kl - δ_ij σ_kl).

The flexural branch then starts as ρω² = q·σ·q: linear under tension, and imaginary under compression.

The rules leave the sound in the plane open. That is taken from the `Slopes`, where there are any.
"""

from collections.abc import Callable

import numpy as np

from flapwph.model.cell import Cell
from flapwph.phonons.moments import MomentCorrection, Moments, moments

_IN_PLANE = np.array([1.0, 1.0, 0.0])


def compression(stress: np.ndarray | None) -> float:
    """The largest along any direction of a film's stress [2, 2]; zero if there is none."""
    return 0.0 if stress is None else max(-float(np.linalg.eigvalsh(stress)[0].round(12)), 0.0)


def _ruled(found: Moments) -> Moments:
    """The parts that the rules fix."""
    first, second = found
    return (first - first.mT) / 2, (second - second.transpose(2, 3, 0, 1)) / 2


def _strained(found: Moments) -> Moments:
    """The parts that a strain in the plane fixes."""
    (first, second), both = found, np.outer(_IN_PLANE, _IN_PLANE)
    return (first + first.mT) / 2 * both, (second + second.transpose(2, 3, 0, 1)) / 2 * np.multiply.outer(both, both)


def _joined(one: Moments, other: Moments, sign: float = 1.0) -> Moments:
    return one[0] + sign * other[0], one[1] + sign * other[1]


class RotationalRules(MomentCorrection):
    """The correction to `matrices`, which give Φ [q, 3N, 3N], are smooth about Γ and obey the acoustic sum rule.

    The film keeps the stress `kept` [2, 2], in Ha/bohr², and takes any `slopes` in its plane. `stress` is the further
    tension that would explain what the correction takes away from the flexural branch.
    """

    def __init__(
        self,
        cell: Cell,
        supercell: np.ndarray,
        matrices: Callable[[np.ndarray], np.ndarray],
        kept: np.ndarray | None = None,
        slopes: Moments | None = None,
    ) -> None:
        def fixed(found: Moments) -> Moments:
            return _joined(_ruled(found), _strained(found)) if slopes else _ruled(found)

        found, stress = moments(cell, matrices), np.pad(np.zeros((2, 2)) if kept is None else kept, (0, 1))
        wanted = _ruled((np.zeros_like(found[0]), 2 * cell.size * np.multiply.outer(stress, np.eye(3))))
        missing = fixed(_joined(_joined(wanted, _strained(slopes)) if slopes else wanted, found, -1))
        self.stress = missing[1][2, 2, :2, :2] / cell.size
        super().__init__(cell, supercell, missing, fixed)
