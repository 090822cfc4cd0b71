"""The proper piezoelectric tensor, and what follows from it. Atomic units, in Voigt's notation as [3, component].

With clamped ions it is a sum of dynamical quadrupoles (Martin, Phys. Rev. B 5, 1607). The ions add their Born charges
times their shifts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.strain import voigt_pairs
from flapwph.model.symmetry import Operation


def allowed_rows(cell: Cell, operations: Sequence[Operation]) -> np.ndarray:
    """Whether symmetry lets some strain polarise the cell along x, y and z."""
    trial, turns = np.random.default_rng(0).normal(size=(3, 3, 3)), np.array([op.cartesian for op in operations])
    kept = np.einsum("gai,gbj,gck,ijk->abc", turns, turns, turns, trial + trial.mT, optimize=True) / len(turns)
    return np.asarray(np.abs(kept[:, *voigt_pairs(cell)]).max(axis=1) > 1e-6)


def clamped_tensor(cell: Cell, quadrupoles: np.ndarray) -> np.ndarray:
    """A film's polarisation across it does not follow from them, and is zero here."""
    total = quadrupoles.sum(axis=0)
    # e_α,βγ = -(Q_β,αγ + Q_γ,αβ - Q_α,βγ) / 2Ω
    tensor = -(np.einsum("bag->abg", total) + np.einsum("gab->abg", total) - total) / (2 * cell.size)
    return np.asarray(tensor[:, *voigt_pairs(cell)] * cell.periodic[:, None])


def ionic_tensor(cell: Cell, charges: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """From neutral Born charges [atom, 3, 3], and the atoms' shifts per strain [3·atoms, component]."""
    return np.asarray(charges.transpose(1, 0, 2).reshape(3, -1) @ shifts / cell.size)


def across_film(
    cell: Cell, operations: Sequence[Operation], strains: Sequence[np.ndarray], dipoles: Sequence[float]
) -> np.ndarray:
    """The row z of a film's clamped tensor, from the dipoles of strained cells, whose images are opposite pairs."""
    (rows, columns), turns = voigt_pairs(cell), np.array([op.cartesian for op in operations])
    images = np.concatenate([(turns @ strain @ turns.mT)[:, rows, columns] for strain in strains])
    turned = np.outer(dipoles, turns[:, 2, 2]).ravel()
    return np.asarray(np.linalg.lstsq(images * np.where(rows == columns, 1, 2), turned, rcond=None)[0] / cell.size)


@dataclass(frozen=True, eq=False)
class Coupling:
    """Of a stable crystal, with its `stiffness` at fixed field and its static `epsilon` at fixed strain."""

    e: np.ndarray
    stiffness: np.ndarray
    epsilon: np.ndarray

    @property
    def d(self) -> np.ndarray:
        return np.asarray(self.e @ np.linalg.inv(self.stiffness))

    @property
    def free_epsilon(self) -> np.ndarray:
        """At fixed stress."""
        return np.asarray(self.epsilon + 4 * np.pi * self.d @ self.e.T)

    @property
    def open_stiffness(self) -> np.ndarray:
        """At fixed displacement field."""
        return np.asarray(self.stiffness + 4 * np.pi * self.e.T @ np.linalg.solve(self.epsilon, self.e))

    @property
    def factors(self) -> np.ndarray:
        """k_iJ, for a field along i and the one stress J."""
        compliances = np.linalg.inv(self.stiffness).diagonal()
        return np.asarray(np.abs(self.d) * np.sqrt(4 * np.pi / np.outer(self.free_epsilon.diagonal(), compliances)))

    @property
    def thickness_factors(self) -> np.ndarray:
        """k_t of plates cut across x, y and z, for their longitudinal strain alone."""
        stiffening = 4 * np.pi * self.e.diagonal() ** 2 / self.epsilon.diagonal()
        return np.asarray(np.sqrt(stiffening / (self.stiffness.diagonal()[:3] + stiffening)))

    def stiffened(self, direction: np.ndarray) -> np.ndarray:
        """The stiffness that sound along a Cartesian direction feels."""
        along = direction @ self.e
        return np.asarray(self.stiffness + 4 * np.pi * np.outer(along, along) / (direction @ self.epsilon @ direction))
