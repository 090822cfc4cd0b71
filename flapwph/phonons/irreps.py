"""Irreducible representations of the modes at Γ, by projection with phonopy's character tables.

Projection needs no tolerance for degeneracy, and separates modes that coincide by accident, as the acoustic ones do.
"""

from dataclasses import dataclass, replace

import numpy as np

from flapwph.deferred import deferred
from flapwph.model.cell import Cell
from flapwph.model.lattice_symmetry import marked_lattice
from flapwph.model.physics import Physics
from flapwph.model.primitive import find_primitive
from flapwph.model.symmetry import Operation, space_group, standard_setting
from flapwph.phonons.modes import dynamical_matrix, signed_roots, translations

_tables = deferred("phonopy.phonon.character_table")

FOLDED = "folded"
"""The label of a mode that a cell which is not primitive folds onto Γ from another q."""
_DEGENERATE = 0.002
"""Modes closer than this, in cm⁻¹, are one multiplet."""


@dataclass(frozen=True)
class Multiplet:
    """Modes that symmetry makes degenerate. The label is Mulliken's, for the axes of spglib's standard cell.

    Where the computed modes are not degenerate after all, each frequency is a multiplet of its own, marked as `split`.
    """

    label: str
    frequency: float
    degeneracy: int
    acoustic: bool
    infrared: bool
    raman: bool
    split: bool = False


def _entries(rotation: np.ndarray) -> tuple[int, ...]:
    return tuple(map(round, rotation.ravel()))


def _kind(rotation: np.ndarray) -> tuple[int, ...]:
    return round(np.trace(rotation)), round(np.linalg.det(rotation))


def characters_of(cell: Cell, kinds: list[int], operations: list[Operation]) -> tuple[str, dict[str, np.ndarray]]:
    """The point group, and the character of each operation in each representation. Conjugate pairs count as one."""
    found = standard_setting(cell, kinds)
    if found is None or found.pointgroup == "1":
        return "1", {"A": np.ones(len(operations))}
    to_standard = found.transformation_matrix
    standard = [np.rint(to_standard @ op.rotation @ np.linalg.inv(to_standard)) for op in operations]
    # Trace and determinant tell the classes apart in a group whose second setting phonopy does not list (312).
    for key in (_entries, _kind):
        for table in _tables.character_table[found.pointgroup] or ():
            classes = {
                key(np.array(rotation)): table["rotation_list"].index(name)
                for name, rotations in table["mapping_table"].items()
                for rotation in rotations
            }
            columns = [classes.get(key(rotation), -1) for rotation in standard]
            if set(columns) == set(range(len(table["rotation_list"]))):
                rows = table["character_table"].items()
                return found.pointgroup, {label: np.array(row)[columns] for label, row in rows}
    raise LookupError(f"phonopy has no character table for this setting of the point group {found.pointgroup}.")


def _by_representation(
    cell: Cell, kinds: list[int], dynamical: np.ndarray, masses: np.ndarray
) -> tuple[str, list[Multiplet]]:
    """The point group of a primitive cell, and the multiplets that the dynamical matrix of its first atoms has."""
    operations = space_group(cell, kinds)
    group, characters = characters_of(cell, kinds, operations)
    actions = np.array([op.on_displacements(np.zeros(3)).real[: len(dynamical), : len(dynamical)] for op in operations])
    vector = np.array([np.trace(op.cartesian) for op in operations])
    tensor = (vector**2 + np.array([np.trace(op.cartesian @ op.cartesian) for op in operations])) / 2
    symmetric, shifts = (actions @ dynamical @ actions.mT).mean(axis=0), translations(masses)
    multiplets = []
    for label, chi in characters.items():
        size, infrared, raman = int(chi[0]), bool(chi @ vector > 0.5), bool(chi @ tensor > 0.5)
        basis = _range_of(size * np.tensordot(chi, actions, 1) / (chi @ chi))
        values, vectors = np.linalg.eigh(basis.T @ symmetric @ basis)
        overlaps = ((shifts.T @ basis @ vectors) ** 2).sum(axis=0).reshape(-1, size).sum(axis=1)
        acoustic = np.argsort(-overlaps)[: round(overlaps.sum() / size)]
        multiplets += [
            Multiplet(
                label, float(value), size, i in acoustic, infrared and i not in acoustic, raman and i not in acoustic
            )
            for i, value in enumerate(signed_roots(values[::size]))
        ]
    return group, sorted(multiplets, key=lambda multiplet: multiplet.frequency)


def _range_of(projector: np.ndarray) -> np.ndarray:
    weights, basis = np.linalg.eigh(projector)
    return basis[:, weights > 0.5]


def _as_computed(multiplets: list[Multiplet], dynamical: np.ndarray) -> list[Multiplet]:
    """Gives ascending multiplets the matrix's own frequencies, and parts those whose modes differ."""
    ends = np.cumsum([multiplet.degeneracy for multiplet in multiplets])
    found, frequencies = [], signed_roots(np.linalg.eigvalsh(dynamical))
    for multiplet, level in zip(multiplets, np.split(frequencies, ends[:-1]), strict=True):
        gaps = np.flatnonzero(np.diff(level) > _DEGENERATE)
        parts = np.split(level, gaps + 1)
        found += [replace(multiplet, frequency=float(p.mean()), degeneracy=len(p), split=len(parts) > 1) for p in parts]
    return found


def gamma_multiplets(physics: Physics, gamma: np.ndarray, masses: np.ndarray) -> tuple[str, list[Multiplet]]:
    """The crystal's point group and the multiplets of the analytic Φ(Γ), ascending. Isotopes lower the symmetry.

    In a supercell, the modes that repeat with the primitive cell get the labels that they have there. An
    antiferromagnet's cell is one if a translation flips all its spins.
    """
    cell, kinds = marked_lattice(physics, masses)
    primitive = find_primitive(cell, kinds)
    firsts, origins = np.unique(primitive.origins[: len(masses)], return_index=True, return_inverse=True)[1:]
    periodic = np.kron(np.eye(len(firsts))[origins], np.eye(3)) / np.sqrt(primitive.copies)
    others = _range_of(np.eye(len(gamma)) - periodic @ periodic.T)
    dynamical = dynamical_matrix(gamma.real, masses)
    primitive_part, folded = (basis.T @ dynamical @ basis for basis in (periodic, others))
    group, multiplets = _by_representation(
        primitive.cell, list(map(primitive.kinds.index, primitive.kinds)), primitive_part, masses[firsts]
    )
    multiplets = _as_computed(multiplets, primitive_part)
    multiplets += [
        Multiplet(FOLDED, float(x), 1, False, False, False) for x in signed_roots(np.linalg.eigvalsh(folded))
    ]
    return group, sorted(multiplets, key=lambda multiplet: multiplet.frequency)
