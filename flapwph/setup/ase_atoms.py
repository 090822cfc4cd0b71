"""An input's crystal as ASE has it, with all that `init` needs to find the same one again."""

import numpy as np
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian, FixConstraint, FixedLine, FixedPlane

from flapwph.input.configuration import moment_of
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.chemistry import usual_moment
from flapwph.setup.freedom import free_directions
from flapwph.setup.structure import is_along_axes


def starting_moments(physics: Physics) -> np.ndarray:
    """Along each atom's axis, in μB: that of its shells, or if they have none that of its starting occupations."""
    of_shells = np.array([moment_of(atom.core + atom.valence) for atom in physics.atoms]).round(10)
    of_matrices = np.zeros(len(of_shells))
    for each in physics.starting_occupations:
        of_matrices[each.atom] += np.trace(each.matrices[0] - each.matrices[-1])
    return np.where(of_shells != 0, of_shells, of_matrices.round(10)) + 0.0


def moment_vectors(physics: Physics) -> np.ndarray:
    """The starting moments as Cartesian vectors."""
    return starting_moments(physics)[:, None] * np.array(physics.moment_axes or [physics.spin_axis]) + 0.0


def states_moments(physics: Physics) -> bool:
    """Whether a file must give the moments: there are some, or `init` would assume some."""
    return bool(starting_moments(physics).any() or any(usual_moment(atom.atomic_number) for atom in physics.atoms))


def _constraints(settings: Settings) -> list[FixConstraint]:
    if settings.movable is None:
        return []
    free = free_directions(settings.movable, settings.representatives, settings.physics.crystal_symmetry)
    counts = free.trace(axis1=1, axis2=2).round()
    # ASE's writers expect constraints of one kind.
    if not (counts % 3).any():
        return [FixAtoms(mask=counts == 0)]
    found: list[FixConstraint] = []
    for atom in np.flatnonzero(counts < 3).tolist():
        held, *_, allowed = np.linalg.eigh(free[atom])[1].T
        if is_along_axes(free)[atom]:
            found.append(FixCartesian(atom, free[atom].diagonal() < 0.5))
        else:
            found.append(FixedLine(atom, allowed) if counts[atom] == 1 else FixedPlane(atom, held))
    return found


def as_atoms(settings: Settings) -> Atoms:
    """The initial moments are vectors where their directions matter, and are not all along z."""
    physics = settings.physics
    cell, numbers = physics.cell, [atom.atomic_number for atom in physics.atoms]
    lattice, masses = cell.lattice * BOHR_ANGSTROM, settings.given_masses
    atoms = Atoms(numbers, cell=lattice, scaled_positions=cell.positions, masses=masses, pbc=cell.periodic)
    if (moments := starting_moments(physics)).any():
        has_directions = physics.moment_axes or physics.spin_axis != Physics.spin_axis
        atoms.set_initial_magnetic_moments(moment_vectors(physics) if has_directions else moments)
    elif states_moments(physics):
        # Initial moments of zero are ASE's way to say nothing, and these are read as they stand.
        atoms.new_array("final_magmoms", moments)
    atoms.set_constraint(_constraints(settings))
    return atoms
