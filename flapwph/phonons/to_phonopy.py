"""Our crystal as phonopy sees it: in Å, eV and amu, with our cell as its primitive cell and our order of atoms."""

from typing import TYPE_CHECKING

import numpy as np

from flapwph.deferred import deferred
from flapwph.model.elements import SYMBOLS
from flapwph.model.physics import Physics
from flapwph.numerics.units import BOHR_ANGSTROM, HARTREE_EV
from flapwph.phonons.modes import dynamical_matrix, standard_masses

if TYPE_CHECKING:
    from phonopy import Phonopy

_phonopy, _structures = deferred("phonopy"), deferred("phonopy.structure.atoms")

FORCE_CONSTANT = HARTREE_EV / BOHR_ANGSTROM**2
"""eV/Å² per Ha/bohr²."""


def new_phonopy(
    physics: Physics,
    supercell: np.ndarray,
    masses: np.ndarray | None = None,
    *,
    symmetry: bool = True,
    moments: list[float] | None = None,
) -> "Phonopy":
    """`supercell` is phonopy's integer matrix: its columns are the supercell's vectors in units of the cell's.

    Atoms of one element with different `moments` stay distinct. By default those are the starting moments.
    """
    moments = moments or [sum(shell.up - shell.down for shell in atom.core + atom.valence) for atom in physics.atoms]
    marks = np.array(moments) if physics.spins == 2 and np.ptp(moments) > 1e-6 else None
    return marked_phonopy(
        physics, supercell, standard_masses(physics) if masses is None else masses, marks, symmetry=symmetry
    )


def marked_phonopy(
    physics: Physics, supercell: np.ndarray, masses: np.ndarray, moments: np.ndarray | None, *, symmetry: bool = True
) -> "Phonopy":
    """With these very `moments`, which are a number or a Cartesian vector for each atom."""
    atoms = _structures.PhonopyAtoms(
        symbols=[SYMBOLS[atom.atomic_number] for atom in physics.atoms],
        cell=physics.cell.lattice * BOHR_ANGSTROM,
        scaled_positions=physics.cell.positions,
        masses=masses,
        magnetic_moments=moments,
    )
    return _phonopy.Phonopy(atoms, supercell, primitive_matrix=np.eye(3), is_symmetry=symmetry)


def atomic_phases(physics: Physics, qpoints: np.ndarray) -> np.ndarray:
    """exp(iq·(τ_b - τ_a)) as [q, 3N, 3N]: the factor from our matrices, with lattice phases only, to phonopy's."""
    phases = np.repeat(np.exp(2j * np.pi * qpoints @ physics.cell.positions.T), 3, axis=1)
    return phases.conj()[:, :, None] * phases[:, None, :]


def phonopy_matrices(phonopy: "Phonopy", physics: Physics, qpoints: np.ndarray) -> np.ndarray:
    """Φ [q, 3N, 3N] in our units and convention, from the force constants that phonopy holds."""
    phonopy.run_qpoints(qpoints, with_dynamical_matrices=True)
    assert phonopy.qpoints is not None and phonopy.qpoints.dynamical_matrices is not None
    dynamical = phonopy.qpoints.dynamical_matrices / (FORCE_CONSTANT * atomic_phases(physics, qpoints))
    return dynamical_matrix(dynamical, 1 / np.asarray(phonopy.primitive.masses))
