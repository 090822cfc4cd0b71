"""The symmetry of a magnet's charge density and force constants, which is what phonons and light see.

Those do not change if all spins flip, nor without spin-orbit coupling if all turn together. So the group has the
operations that swap an antiferromagnet's sublattices, which the solvers do not use.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.magnetic_symmetry import magnetic_group
from flapwph.model.occupations import for_copies, keeping_occupations
from flapwph.model.physics import Physics
from flapwph.model.primitive import find_primitive
from flapwph.model.species import Shell, Species
from flapwph.model.symmetry import Operation, space_group

_GENERAL_POINTS = np.array([[0.0731, 0.1913, 0.3571], [0.2837, 0.0419, 0.1291]])


def _senses(physics: Physics) -> np.ndarray:
    """For each atom the sign of the first thing that sets its spins apart, or 0. It changes with a flip."""
    signs = [[*(s.up - s.down for s in atom.core + atom.valence), atom.splitting] for atom in physics.atoms]
    for each in physics.starting_occupations:
        excess = each.matrices[0] - each.matrices[-1]
        signs[each.atom] += [np.trace(excess), np.abs(excess).max()]
    return np.array([next((np.sign(x) for x in row if abs(x) > 1e-9), 0.0) for row in signs])


def _upright(atom: Species, sense: float) -> Species:
    def shells(given: tuple[Shell, ...]) -> tuple[Shell, ...]:
        counts = ((shell.down, shell.up) if sense < 0 else (shell.up, shell.down) for shell in given)
        return tuple(replace(s, up=round(a, 7), down=round(b, 7)) for s, (a, b) in zip(given, counts, strict=True))

    return replace(atom, core=shells(atom.core), valence=shells(atom.valence), splitting=atom.splitting * sense)


def _may_gain(physics: Physics) -> bool:
    """A uniform field or a fixed moment tells up from down."""
    is_free = physics.spins == 2 and not (physics.splitting or physics.fixed_moment)
    return is_free and bool((_senses(physics) < 0).any())


def lattice_symmetry(physics: Physics) -> list[Operation]:
    """The operations in space, the identity first. They include `crystal_symmetry`."""
    if not _may_gain(physics):
        return physics.crystal_symmetry
    senses = _senses(physics)
    occupations = [
        replace(each, matrices=each.matrices[::-1]) if senses[each.atom] < 0 else each
        for each in physics.starting_occupations
    ]
    blind = keeping_occupations(space_group(physics.cell, list(map(_upright, physics.atoms, senses))), occupations)
    axes = np.where(senses < 0, -1, 1)[:, None] * physics.axes @ physics.spin_frame.T
    kept = {
        (op.rotation.tobytes(), op.images[0]) for op in magnetic_group(blind, axes, senses != 0, physics.spin_orbit)
    }
    return [op for op in blind if (op.rotation.tobytes(), op.images[0]) in kept]


def with_masses(operations: Sequence[Operation], masses: np.ndarray) -> list[Operation]:
    """Those that map each atom onto one of its own mass."""
    return [op for op in operations if (masses[op.images] == masses).all()]


def _magnetic_cell(physics: Physics, masses: np.ndarray) -> tuple[Physics, np.ndarray, np.ndarray]:
    """The smallest cell that repeats with the moments, its masses, and the translations of its copies.

    It may have rotations that a supercell's lattice lacks.
    """
    shifts = [op for op in with_masses(physics.crystal_symmetry, masses) if np.trace(op.rotation) == 3]
    shifts = [op for op in shifts if np.allclose(physics.axes[op.images], physics.axes)]
    if len(shifts) == 1 or physics.cell.film:
        return physics, masses, np.zeros((1, 3))
    primitive = find_primitive(physics.cell, np.min([op.images for op in shifts], axis=0).tolist())
    firsts = np.unique(primitive.origins, return_index=True)[1].tolist()
    small = replace(
        physics,
        cell=primitive.cell,
        atoms=tuple(physics.atoms[a] for a in firsts),
        moment_axes=tuple(physics.moment_axes[a] for a in firsts if physics.moment_axes),
        starting_occupations=for_copies(physics.starting_occupations, firsts),
    )
    return small, masses[firsts], np.array([op.translation for op in shifts])


def marked_lattice(physics: Physics, masses: np.ndarray) -> tuple[Cell, list[int]]:
    """As `Physics.marked`, with the `lattice_symmetry` that the masses leave."""
    if not _may_gain(physics):
        return physics.marked(list(zip(physics.atoms, masses, strict=True)))
    small, weights, shifts = _magnetic_cell(physics, masses)
    operations, cell = with_masses(lattice_symmetry(small), weights), physics.cell
    shrink = np.linalg.inv(np.rint(cell.lattice @ np.linalg.inv(small.cell.lattice)))
    orbits = np.array([[op.rotation @ x + op.translation for op in operations] for x in _GENERAL_POINTS]) @ shrink
    points = (orbits[:, :, None] + shifts).reshape(len(orbits), -1, 3)
    kinds: list[Hashable] = list(zip(map(_upright, physics.atoms, _senses(physics)), masses, strict=True))
    numbers = [kinds.index(kind) for kind in kinds] + [len(kinds) + i for i, orbit in enumerate(points) for _ in orbit]
    return replace(cell, positions=np.vstack([cell.positions, *points])).as_crystal(), numbers
