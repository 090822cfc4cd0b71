"""The two q meshes: that of the third-order force constants, and the far denser one of Boltzmann's equation."""

from itertools import product
from math import prod

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.errors import InputError
from flapwph.model.kpoints import PointIndex
from flapwph.model.meshes import Mesh, keeps_mesh, show, symmetric_size
from flapwph.model.periods import bonded_axes, mesh_with_period, shortest_vector
from flapwph.model.physics import Physics

_PERIOD = 110.0
_MOST_POINTS = {True: 128, False: 32}
"""Of a default third-order mesh, by the theorem and by differences. The cost grows as their square, or faster."""
_LARGEST_THIRD, _LARGEST_SAMPLING = 1000, 400_000
_COARSER = (0.6, 0.8)


def _rotations(physics: Physics) -> np.ndarray:
    return np.array([op.rotation for op in physics.crystal_symmetry])


def _is_held(physics: Physics, mesh: Mesh) -> bool:
    return all(physics.kpoints.holds(q) for q in np.diag(1 / np.array(mesh)))


def _tells_bonds_apart(physics: Physics, mesh: Mesh) -> bool:
    empty = CubicConstants(physics.cell, mesh, np.zeros(0))
    return prod(mesh) > _MOST_POINTS[True] or empty.reach > 1.05 * empty.shortest_bond


def theorem_serves(physics: Physics) -> bool:
    """If the crystal is an insulator too."""
    points = physics.kpoints.points
    is_plain = physics.spin.components == 1 and not (physics.spin.spinors or physics.hubbard_shells)
    return (
        is_plain
        and not (physics.cell.film or physics.dispersion)
        and bool((PointIndex(points).find(-points) >= 0).all())
    )


def _checked(physics: Physics, mesh: Mesh, option: str, largest: int) -> Mesh:
    mesh, rotations = physics.cell.flat(mesh), _rotations(physics)
    if not keeps_mesh(mesh, np.zeros(3), rotations):
        remedy = f"Give {option} {' '.join(map(str, symmetric_size(np.array(mesh), rotations)))}."
        raise InputError(f"The mesh {show(mesh)} lacks the crystal's symmetry.", remedy)
    if prod(mesh) > largest:
        raise InputError(f"The mesh {show(mesh)} has more than {largest} points.", f"Give a smaller {option}.")
    if (np.array(mesh)[bonded_axes(physics.cell)] < 2).any():
        remedy = f"Give {option} with at least 2 along each lattice vector."
        raise InputError(f"The mesh {show(mesh)} has no wave along one of the crystal's axes.", remedy)
    return mesh


def third_mesh(physics: Physics, qmesh: Mesh, asked: Mesh | None, by_theorem: bool) -> Mesh:
    """The k points have to hold it. By default it has the longest period that the input's q mesh and the cost allow."""
    cell, rotations = physics.cell, _rotations(physics)
    bonded = bonded_axes(cell)
    steps = [
        [n for n in range(1 + along, 25) if _is_held(physics, tuple(np.where(unit, n, 1).tolist()))]
        for along, unit in zip(bonded, np.eye(3), strict=True)
    ]
    held = [(a, b, c) for a, b, c in product(*steps) if keeps_mesh((a, b, c), np.zeros(3), rotations)]
    held = [mesh for mesh in held if _tells_bonds_apart(physics, mesh)]
    if asked and _is_held(physics, asked := _checked(physics, asked, "--third-mesh", _LARGEST_THIRD)):
        if not _tells_bonds_apart(physics, asked):
            cause = f"In the supercell of the mesh {show(asked)}, an atom's opposite neighbours are one and the same."
            raise InputError(cause, "Their third-order constants would cancel. Give a denser --third-mesh.")
        return asked
    if asked or not held:
        cause = f"The k points are no whole number of steps of the q mesh {show(asked or qmesh)}."
        others = f", or give --third-mesh {' '.join(map(str, held[0]))} or another that they are" if held else ""
        raise InputError(cause, f"Choose a k mesh whose sizes are multiples of those{others}.")
    within = [mesh for mesh in held if prod(mesh) <= _MOST_POINTS[by_theorem] and (np.array(mesh) <= qmesh).all()]

    def merit(mesh: Mesh) -> tuple[float, int]:
        return round(shortest_vector((cell.lattice * np.array(mesh)[:, None])[bonded]), 6), prod(mesh)

    return max(within, key=merit) if within else min(held, key=prod)


def sampling_mesh(physics: Physics, asked: Mesh | None) -> Mesh:
    default = np.maximum(mesh_with_period(physics, _PERIOD), 1 + bonded_axes(physics.cell))
    return _checked(physics, asked or symmetric_size(default, _rotations(physics)), "--mesh", _LARGEST_SAMPLING)


def coarser_meshes(physics: Physics, mesh: Mesh) -> list[Mesh]:
    """Those that show its error, the coarsest first. Sizes keep their parity if they can."""
    sizes = np.array(mesh)
    others = (
        np.maximum(sizes - 2 * np.maximum(np.rint((1 - share) * sizes / 2), 1), np.minimum(sizes, 2))
        for share in _COARSER
    )
    return [one for one in dict.fromkeys(symmetric_size(each, _rotations(physics)) for each in others) if one != mesh]
