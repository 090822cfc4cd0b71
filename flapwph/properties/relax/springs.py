"""A first guess of a crystal's second derivatives, by its atoms' moves and its strain together."""

import numpy as np
from ase.neighborlist import primitive_neighbor_list

from flapwph.input.validate import nearest_distances
from flapwph.model.cell import Cell

_BOND, _LENGTH, _POWER = 0.1, 3.6, 2.5
"""A bond of this length in bohr has this stiffness in Ha/bohr², which falls with this power of the length."""
_DECAY, _REACH = 4.0, 2.2
"""Further neighbours count exponentially less, as in the preconditioner of Packwood et al., J. Chem. Phys. 144, 164109.
Both are in units of the two atoms' shortest bonds."""
_ACROSS = 0.12
"""The share of a spring's stiffness that acts across it, and stands for the bending of bonds."""
_SOFTEST = 0.005
"""In Ha/bohr², for what no spring holds."""


def spring_hessian(cell: Cell, length: float) -> np.ndarray:
    """[3N + 9, 3N + 9], by the moves and then by a strain times `length`."""
    crystal, count = cell.as_crystal(), len(cell.positions)
    shortest = nearest_distances(crystal).min(axis=1)
    first, second, bonds = primitive_neighbor_list(
        "ijD", cell.periodic, crystal.lattice, crystal.cartesian, _REACH * shortest / 2
    )
    hessian = _SOFTEST * np.eye(3 * count + 9)
    for i, j, bond in zip(first, second, bonds, strict=True):
        distance, usual = np.linalg.norm(bond), (shortest[i] + shortest[j]) / 2
        stiffness = _BOND * (_LENGTH / usual) ** _POWER * np.exp(-_DECAY * (distance / usual - 1))
        spring = stiffness * (_ACROSS * np.eye(3) + (1 - _ACROSS) * np.outer(bond, bond) / distance**2)
        # The bond changes by u_j - u_i + ε·bond. The list has it in both directions.
        change = np.hstack([np.eye(3), -np.eye(3), np.kron(np.eye(3), bond / length)])
        places = np.r_[3 * j : 3 * j + 3, 3 * i : 3 * i + 3, 3 * count : 3 * count + 9]
        np.add.at(hessian, np.ix_(places, places), change.T @ spring @ change / 2)
    return hessian
