"""Space-group operations, joined with time reversal, and what they do to atoms, k points and force constants."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import spglib

from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.model.spin import CONJUGATION, spinor_rotation

EXACT = 1e-8
"""Distance in bohr below which the solvers take a structure to be symmetric. See `idealise` for looser ones."""


@dataclass(frozen=True, eq=False)
class Operation:
    """x → rotation·x + translation on fractional coordinates, then complex conjugation if `reverses_time`.

    Atom a lands on atom `images[a]` in the cell `cells[a]`, and a magnetic moment m becomes `spin_rotation` @ m.
    That matrix is in the spin frame. Without spin-orbit coupling it is independent of `cartesian`.
    """

    rotation: np.ndarray
    translation: np.ndarray
    cartesian: np.ndarray
    images: np.ndarray
    cells: np.ndarray
    reverses_time: bool = False
    spin_rotation: np.ndarray = field(default_factory=lambda: np.eye(3))

    @cached_property
    def on_k(self) -> np.ndarray:
        """The integer matrix that takes a fractional wave vector, as a row, to its image: k @ on_k."""
        inverse = np.rint(np.linalg.inv(self.rotation)).astype(int)
        return -inverse if self.reverses_time else inverse

    @property
    def is_inversion(self) -> bool:
        return bool(np.trace(self.rotation) == -3)

    @cached_property
    def on_spinors(self) -> np.ndarray:
        """The 2×2 matrix that follows any complex conjugation."""
        return spinor_rotation(self.spin_rotation @ CONJUGATION if self.reverses_time else self.spin_rotation)

    @cached_property
    def reverses_currents(self) -> bool:
        """Whether it stems from one that reverses time. That stays known when it is made to act on fields alone."""
        return bool(np.linalg.det(self.spin_rotation) < 0)

    def on_displacements(self, q: np.ndarray) -> np.ndarray:
        """The matrix Γ [3N, 3N] that takes a wave u(R) = u·exp(iq·R) to Γu at q @ on_k (Γu* with time reversal)."""
        count = len(self.images)
        phases = np.exp(-2j * np.pi * self.cells @ (q @ self.on_k))
        matrix = np.zeros((count, 3, count, 3), complex)
        matrix[self.images, :, np.arange(count), :] = phases[:, None, None] * self.cartesian
        return matrix.reshape(3 * count, 3 * count)

    def on_force_constants(self, matrix: np.ndarray, q: np.ndarray) -> np.ndarray:
        """Φ(q @ on_k) from Φ(q) = Σ_R Φ(0, R) exp(iq·R)."""
        gamma = self.on_displacements(q)
        return gamma @ (matrix.conj() if self.reverses_time else matrix) @ gamma.conj().T


def _nearest_atoms(cell: Cell, points: np.ndarray) -> np.ndarray:
    offsets = points[:, None] - cell.positions
    return ((offsets - np.rint(offsets)) ** 2).sum(axis=-1).argmin(axis=1)


def _operations(cell: Cell, rotations: np.ndarray, translations: np.ndarray) -> list[Operation]:
    """Matches all atoms only once for each rotation and each pure translation; the other operations are products."""
    moved = cell.positions @ rotations.mT + translations[:, None]
    firsts = _nearest_atoms(cell, moved[:, 0])
    shifts = np.array([_nearest_atoms(cell, points) for points in moved[np.trace(rotations, axis1=1, axis2=2) == 3]])
    cartesian = cell.lattice.T @ rotations @ np.linalg.inv(cell.lattice.T)
    known: dict[bytes, np.ndarray] = {}
    operations = []
    for g, rotation in enumerate(rotations):
        if rotation.tobytes() not in known:
            known[rotation.tobytes()] = shifts[:, _nearest_atoms(cell, moved[g])]
        candidates = known[rotation.tobytes()]
        images = candidates[np.argmax(candidates[:, 0] == firsts[g])]
        cells = np.rint(moved[g] - cell.positions[images]).astype(int)
        operations.append(Operation(rotation, translations[g], cartesian[g], images, cells))
    return operations


def identity(cell: Cell) -> Operation:
    return _operations(cell, np.eye(3, dtype=int)[None], np.zeros((1, 3)))[0]


@lru_cache(64)
def _found_by_spglib(
    lattice: bytes, positions: bytes, labels: tuple[int, ...], tolerance: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The rotations and translations. A run asks for the same many times, and each search takes 20 ms."""
    cell = np.frombuffer(lattice).reshape(3, 3), np.frombuffer(positions).reshape(-1, 3), labels
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        found = spglib.get_symmetry(cell, symprec=tolerance)  # type: ignore[arg-type]
    if found is None:
        return None
    return np.array(found["rotations"], int), found["translations"] - np.round(found["translations"])


def space_group(cell: Cell, kinds: Sequence[Hashable], tolerance: float = EXACT) -> list[Operation]:
    """The operations that map atoms onto atoms of equal kind, the identity first."""
    labels = tuple(list(kinds).index(kind) for kind in kinds)
    lattice, positions = (np.asarray(part, float).tobytes() for part in (cell.lattice, cell.positions))
    if (found := _found_by_spglib(lattice, positions, labels, tolerance)) is None:
        return [identity(cell)]
    rotations, translations = found
    # A film's box may by chance be as high as the cell is wide.
    kept = ~(cell.film & rotations[:, :2, 2].any(axis=1))
    operations = _operations(cell, rotations[kept], translations[kept])
    return sorted(operations, key=lambda op: (np.trace(op.rotation) != 3, np.abs(op.translation).sum()))


def standard_setting(cell: Cell, kinds: Sequence[int], tolerance: float = EXACT) -> spglib.SpglibDataset | None:
    """What spglib knows of the crystal, such as the way to its conventional cell."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        return spglib.get_symmetry_dataset((cell.lattice, cell.positions, kinds), symprec=tolerance)  # type: ignore[arg-type]


def idealise(cell: Cell, kinds: Sequence[Hashable], tolerance: float) -> Cell:
    """The nearest cell that has exactly the symmetry that `cell` has within `tolerance` (bohr)."""
    operations = space_group(cell, kinds, tolerance)
    metric = cell.lattice @ cell.lattice.T
    ideal = np.mean([op.rotation.T @ metric @ op.rotation for op in operations], axis=0)
    # The symmetric strain that takes the given metric to the ideal one leaves the orientation alone.
    inverse = np.linalg.inv(cell.lattice)
    values, vectors = np.linalg.eigh(inverse @ ideal @ inverse.T)
    lattice = cell.lattice @ (vectors * np.sqrt(values)) @ vectors.T
    shifts = np.zeros_like(cell.positions)
    for op in operations:
        misfit = cell.positions @ op.rotation.T - op.cells - cell.positions[op.images]
        shifts[op.images] += misfit - misfit.mean(axis=0)
    if cell.film:
        lattice[:2, 2], lattice[2] = 0, cell.lattice[2]
    return replace(cell, lattice=lattice, positions=cell.positions + shifts / len(operations))


def with_time_reversal(operations: Sequence[Operation]) -> list[Operation]:
    """Adds complex conjugation: time reversal with half a turn of all spins about y, which keeps moments along z."""
    return [
        *operations,
        *(replace(op, reverses_time=True, spin_rotation=CONJUGATION @ op.spin_rotation) for op in operations),
    ]


def keeping(operations: Sequence[Operation], kpoints: KPoints) -> list[Operation]:
    """The operations that map the weighted k points onto themselves."""
    if kpoints.mesh is not None:
        # A mesh is kept if one point and its neighbours along the three axes land on it.
        corners = (np.eye(4, 3) + kpoints.shift) / kpoints.mesh
        steps = np.array([corners @ op.on_k for op in operations]) * kpoints.mesh - kpoints.shift
        return [op for op, step in zip(operations, steps, strict=True) if np.abs(step - np.rint(step)).max() < 1e-9]
    index = PointIndex(kpoints.points)

    def keeps(op: Operation) -> bool:
        images = index.find(kpoints.points @ op.on_k)
        return bool((images >= 0).all()) and np.allclose(kpoints.weights[images], kpoints.weights, rtol=1e-6, atol=0)

    return [op for op in operations if keeps(op)]


def little_group(operations: Sequence[Operation], q: np.ndarray) -> list[Operation]:
    """The operations that leave q in place, up to a reciprocal lattice vector."""
    offsets = [q @ op.on_k - q for op in operations]
    return [
        op for op, offset in zip(operations, offsets, strict=True) if np.abs(offset - np.round(offset)).max() < 1e-9
    ]


def coset_chain(operations: Sequence[Operation]) -> list[list[int]]:
    """Short lists of operations such that averaging over each in turn, with the identity, averages over the group.

    They are the coset representatives of a chain of subgroups: 6 operations do the work of the 48 of a cube.
    """
    rotations, images = np.array([op.rotation for op in operations]), np.array([op.images for op in operations])
    reverses = np.array([op.reverses_time for op in operations])
    # An operation is known by its rotation, by where it takes one atom, and by whether it reverses time.
    digits = (2 * np.abs(rotations).max() + 1) ** np.arange(9).reshape(3, 3)
    keys = ((rotations * digits).sum(axis=(1, 2)) * images.shape[1] + images[:, 0]) * 2 + reverses
    products = np.einsum("aij,bjk,ik->ab", rotations, rotations, digits) * images.shape[1] + images[:, images[:, 0]]
    order = np.argsort(keys)
    table = order[np.searchsorted(keys[order], products * 2 + (reverses[:, None] ^ reverses))]

    def closure(members: np.ndarray) -> np.ndarray:
        grown = np.unique(table[np.ix_(members, members)])
        return grown if len(grown) == len(members) else closure(grown)

    chain, group = [], np.array([0])
    while len(group) < len(operations):
        outside = np.unique(table[:, group].min(axis=1))[1:]
        larger = min((closure(np.append(group, g)) for g in outside[:48]), key=len)
        cosets = table[np.ix_(larger, group)]
        representatives = np.unique(cosets.min(axis=1))
        chain.append(representatives[1:].tolist())
        group = larger
    return chain


@dataclass(frozen=True, eq=False)
class Stars:
    """Point i of a list is `operations[via[i]]` applied to point `distinct[star[i]]` of the same list."""

    distinct: np.ndarray
    star: np.ndarray
    via: np.ndarray


def find_stars(points: np.ndarray, operations: Sequence[Operation]) -> Stars:
    """Sorts fractional points into stars of a group. The first point of each star stands for it."""
    index = PointIndex(points)
    firsts = index.find(points)
    sources, via = firsts.copy(), np.zeros(len(points), int)
    for number, op in enumerate(operations):
        origins = index.find(points @ np.rint(np.linalg.inv(op.on_k)))
        earlier = (origins >= 0) & (origins < sources)
        sources[earlier], via[earlier] = origins[earlier], number
    distinct, star = np.unique(sources, return_inverse=True)
    return Stars(distinct, star, via)


def symmetrise_vectors(vectors: np.ndarray, operations: Sequence[Operation]) -> np.ndarray:
    """The group average of one Cartesian vector per atom [atom, 3]."""
    total = np.zeros_like(vectors)
    for op in operations:
        total[op.images] += vectors @ op.cartesian.T
    return total / len(operations)


def symmetrise_tensors(tensors: np.ndarray, operations: Sequence[Operation]) -> np.ndarray:
    """The group average of one Cartesian tensor per atom [atom, 3, 3]."""
    total = np.zeros_like(tensors)
    for op in operations:
        total[op.images] += op.cartesian @ tensors @ op.cartesian.T
    return total / len(operations)
