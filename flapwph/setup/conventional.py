"""The lattice constants that a paper would quote."""

import warnings

import numpy as np
import spglib
from ase.geometry import cell_to_cellpar

from flapwph.model.physics import Physics
from flapwph.numerics.units import BOHR_ANGSTROM

_TOLERANCE = 1e-4  # bohr


def conventional_cell(physics: Physics) -> tuple[str, np.ndarray, np.ndarray]:
    """The space group of the elements alone, and the lengths in Å and the angles in degrees of its standard cell.

    A film has two lengths and one angle.
    """
    cell, numbers = physics.cell.as_crystal(), [atom.atomic_number for atom in physics.atoms]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        found = spglib.get_symmetry_dataset((cell.lattice.tolist(), cell.positions.tolist(), numbers), _TOLERANCE)
    name = f"{found.international} ({found.number})" if found else "P1 (1)"
    lattice = (np.linalg.inv(found.transformation_matrix).T @ cell.lattice if found else cell.lattice) * BOHR_ANGSTROM
    if not physics.cell.film:
        constants = cell_to_cellpar(lattice)
        return name, constants[:3], constants[3:]
    plane = lattice[np.abs(lattice[:, 2]) < 1e-6]
    constants = cell_to_cellpar([*(plane if len(plane) == 2 else cell.lattice[:2] * BOHR_ANGSTROM), [0, 0, 1]])
    return name, constants[:2], constants[5:]
