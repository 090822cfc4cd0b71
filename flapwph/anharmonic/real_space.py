"""Third-order force constants between the atoms of a supercell: their sum rule, their range, and what a strain does."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from ase.geometry import minkowski_reduce
from scipy.sparse.linalg import LinearOperator, cg

from flapwph.model.cell import Cell
from flapwph.model.meshes import Mesh
from flapwph.model.periods import bonded_axes, shortest_vector

_DECAY = 4.0
"""In bohr. A triple takes a share of the sum rule's correction that falls by e over this much of its width."""
_TIE = 1e-4


@dataclass(frozen=True, eq=False)
class CubicConstants:
    """`values` [R, R', μ, ν, λ] in Ha/bohr³, for displacements in the cells 0, R and R' of the `mesh`'s supercell."""

    cell: Cell
    mesh: Mesh
    values: np.ndarray

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.indices(self.mesh).reshape(3, -1).T

    def places(self, cells: np.ndarray) -> np.ndarray:
        """Those of any lattice vectors [..., 3] along the first two axes."""
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), self.mesh, mode="wrap"))

    @cached_property
    def _between(self) -> np.ndarray:
        """The place of R' - R."""
        return self.places(self._cells - self._cells[:, None])

    @cached_property
    def _bonds(self) -> tuple[np.ndarray, np.ndarray]:
        """The length [R, a, b] of the nearest images of a bond, and their mean [R, a, b, 3]."""
        cell = self.cell
        rows = minkowski_reduce(cell.lattice * np.array(self.mesh)[:, None], cell.periodic)[0]
        apart = (
            (self._cells[:, None, None] + cell.positions - cell.positions[:, None]) @ cell.lattice @ np.linalg.inv(rows)
        )
        shifts = np.unique((np.indices((5, 5, 5)).reshape(3, -1).T - 2) * cell.periodic, axis=0)
        images = ((apart - np.rint(apart) * cell.periodic)[..., None, :] + shifts) @ rows
        lengths = np.linalg.norm(images, axis=-1)
        nearest = (lengths < lengths.min(axis=-1, keepdims=True) + _TIE)[..., None]
        return lengths.min(axis=-1), (images * nearest).sum(axis=-2) / nearest.sum(axis=-2)

    @cached_property
    def _widths(self) -> np.ndarray:
        """[R, R', a, 1, b, 1, c, 1]: the longest side of each triple."""
        bonds = self._bonds[0]
        sides = np.maximum(bonds[:, None, :, :, None], bonds[None, :, :, None, :])
        return np.asarray(np.maximum(sides, bonds[self._between][:, :, None])[:, :, :, None, :, None, :, None])

    @property
    def _by_atom(self) -> np.ndarray:
        return self.values.reshape(*self.values.shape[:2], *(len(self.cell.positions), 3) * 3)

    @property
    def reach(self) -> float:
        """Half the supercell's period: bonds up to this length have no images as near."""
        return shortest_vector((self.cell.lattice * np.array(self.mesh)[:, None])[bonded_axes(self.cell)]) / 2

    @property
    def shortest_bond(self) -> float:
        lengths = self._bonds[0]
        return float(lengths[lengths > _TIE].min())

    @property
    def sum_rule_error(self) -> float:
        """The largest sum over one atom, which should vanish, over the largest constant."""
        return float(np.abs(self._by_atom.sum(axis=(1, 6))).max() / (np.abs(self.values).max() or 1))

    def with_sum_rule(self, within: float = np.inf) -> "CubicConstants":
        """By the least change of the compact triples that keeps the symmetry. Wider ones than `within` are dropped."""
        kept = self._widths < within + _TIE
        weights, values = kept * np.exp(-self._widths / _DECAY), self._by_atom * kept
        faults = values.sum(axis=(1, 6))

        def change(multipliers: np.ndarray) -> np.ndarray:
            """From one for each sum [R, a, i, b, j, k], and for its like over the other two atoms."""
            each = multipliers.reshape(faults.shape)
            over_last = each[:, None, :, :, :, :, None]
            over_second = each.transpose(0, 1, 2, 5, 3, 4)[None, :, :, :, None]
            over_first = np.moveaxis(each, -1, 1)[self._between][:, :, None]
            return np.asarray(weights * (over_last + over_second + over_first))

        shape, diagonal = (faults.size,) * 2, np.broadcast_to(weights.sum(axis=(1, 6)), faults.shape).ravel()
        sums = LinearOperator(shape, lambda x: change(x).sum(axis=(1, 6)).ravel(), dtype=float)
        scales = LinearOperator(shape, lambda x: x / np.where(diagonal > 0, diagonal, 1), dtype=float)
        found = cg(sums, faults.ravel(), rtol=0, atol=1e-9 * np.abs(values).max() + 1e-300, M=scales, maxiter=500)[0]
        return replace(self, values=(values - change(found)).reshape(self.values.shape))

    def strain_slopes(self, qpoints: np.ndarray, strain: np.ndarray) -> np.ndarray:
        """The change of Φ [q, 3N, 3N] as all atoms follow a strain, at points of the mesh."""
        moves = self._bonds[1] @ strain.T
        changes = np.einsum("rsaibjck,sack->raibj", self._by_atom, moves).reshape(len(moves), *self.values.shape[2:4])
        matrices = np.tensordot(np.exp(2j * np.pi * qpoints @ self._cells.T), changes, 1)
        return np.asarray((matrices + matrices.conj().mT) / 2)
