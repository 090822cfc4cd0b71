"""Irreducible representations of the modes at Γ, by projection with phonopy's character tables.

Projection needs no tolerance for degeneracy, and separates modes that coincide by accident, as the acoustic ones do.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import spglib

from flapwph.crystal.cell import Cell
from flapwph.crystal.symmetry import EXACT, Operation, space_group
from flapwph.input.settings import Physics
from flapwph.phonons.modes import dynamical_matrix, signed_roots, translations

FOLDED = "folded"
"""The label of a mode that a cell which is not primitive folds onto Γ from another q."""


@dataclass(frozen=True)
class Level:
    """Modes that symmetry makes degenerate. The label is Mulliken's, for the axes of spglib's standard cell."""

    label: str
    frequency: float
    degeneracy: int
    acoustic: bool
    infrared: bool
    raman: bool


def _entries(rotation: np.ndarray) -> tuple[int, ...]:
    return tuple(map(round, rotation.ravel()))


def _kind(rotation: np.ndarray) -> tuple[int, ...]:
    return round(np.trace(rotation)), round(np.linalg.det(rotation))


def _characters(cell: Cell, kinds: list[int], operations: list[Operation]) -> tuple[str, dict[str, np.ndarray]]:
    """The point group, and the character of each operation in each representation. Conjugate pairs count as one."""
    from phonopy.phonon.character_table import character_table

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        found = spglib.get_symmetry_dataset((cell.lattice, cell.positions, kinds), symprec=EXACT)  # type: ignore[arg-type]
    if found is None or found.pointgroup == "1":
        return "1", {"A": np.ones(len(operations))}
    to_standard = found.transformation_matrix
    standard = [np.rint(to_standard @ op.rotation @ np.linalg.inv(to_standard)) for op in operations]
    # Trace and determinant tell the classes apart in a group whose second setting phonopy does not list (312).
    for key in (_entries, _kind):
        for table in character_table[found.pointgroup] or ():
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


def gamma_levels(physics: Physics, gamma: np.ndarray, masses: np.ndarray) -> tuple[str, list[Level]]:
    """The point group and the levels of the analytic Φ(Γ), ascending. Isotopes lower the symmetry."""
    isotopes = list(zip(physics.atoms, masses, strict=True))
    kinds = [isotopes.index(isotope) for isotope in isotopes]
    operations = space_group(physics.cell, kinds)
    group, characters = _characters(physics.cell, kinds, operations)
    actions = np.array([op.on_displacements(np.zeros(3)).real for op in operations])
    vector = np.array([np.trace(op.cartesian) for op in operations])
    tensor = (vector**2 + np.array([np.trace(op.cartesian @ op.cartesian) for op in operations])) / 2
    dynamical, shifts = dynamical_matrix(gamma.real, masses), translations(masses)

    def levels_in(projector: np.ndarray, label: str, size: int, infrared: bool, raman: bool) -> list[Level]:
        weights, basis = np.linalg.eigh(projector)
        basis = basis[:, weights > 0.5]
        values, vectors = np.linalg.eigh(basis.T @ dynamical @ basis)
        overlaps = ((shifts.T @ basis @ vectors) ** 2).sum(axis=0).reshape(-1, size).sum(axis=1)
        acoustic = np.argsort(-overlaps)[: round(overlaps.sum() / size)]
        return [
            Level(label, float(value), size, i in acoustic, infrared and i not in acoustic, raman and i not in acoustic)
            for i, value in enumerate(signed_roots(values.reshape(-1, size).mean(axis=1)))
        ]

    levels, rest = [], np.eye(len(gamma))
    for label, chi in characters.items():
        projector = chi[0] * np.tensordot(chi, actions, 1) / (chi @ chi)
        levels += levels_in(projector, label, int(chi[0]), bool(chi @ vector > 0.5), bool(chi @ tensor > 0.5))
        rest -= projector
    levels += levels_in(rest, FOLDED, 1, False, False)
    return group, sorted(levels, key=lambda level: level.frequency)
