"""Warnings about k and q meshes that have less symmetry than the crystal."""

import numpy as np

from flapwph.model.fitting_meshes import denser_k_mesh, next_symmetric
from flapwph.model.meshes import Mesh, keeps_mesh, show
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.physics import Physics
from flapwph.model.primitive import crystal_rotations
from flapwph.model.qmesh import find_mesh
from flapwph.model.remedy import init_command
from flapwph.model.settings import Settings


def _remedy(mesh: Mesh, rotations: np.ndarray, option: str) -> str:
    better = next_symmetric(mesh, rotations)
    if better is None:
        return "Use the primitive cell: this supercell has no mesh of usable size that keeps it."
    advice = "Remove the shift" if better == mesh else "Take a mesh through Gamma that keeps it"
    return f"{advice}: {init_command(None, **{option: better})}"


def k_mesh_notices(physics: Physics) -> list[Notice]:
    kpoints = physics.kpoints
    if kpoints.mesh is None:
        if len(physics.symmetry) == len(physics.crystal_symmetry):
            return []
        which, remedy = (
            "list of k points",
            f"Use a whole k mesh through Gamma: {init_command(kmesh=denser_k_mesh(physics, 1))}",
        )
    else:
        rotations = crystal_rotations(*physics.marked(physics.atoms))
        if keeps_mesh(kpoints.mesh, np.array(kpoints.shift), rotations):
            return []
        which = f"{'shifted ' if any(kpoints.shift) else ''}{show(kpoints.mesh)} k mesh"
        remedy = _remedy(kpoints.mesh, rotations, "kmesh")
    text = (
        f"The {which} breaks the crystal's symmetry: degenerate modes split, and forces and tensors get components "
        f"that the crystal forbids. {remedy}"
    )
    return [warning(Kind.MESH_SYMMETRY, text)]


def q_mesh_notices(settings: Settings) -> list[Notice]:
    if (mesh := find_mesh(settings)) is None:
        return []
    rotations = crystal_rotations(*settings.physics.marked(settings.physics.atoms))
    if keeps_mesh(mesh, np.zeros(3), rotations):
        return []
    text = (
        f"The {show(mesh)} q mesh breaks the crystal's symmetry: degenerate branches split in whatever is interpolated "
        f"from it, though not at the computed q. {_remedy(mesh, rotations, 'qmesh')}"
    )
    return [warning(Kind.MESH_SYMMETRY, text)]


def supercell_notices(physics: Physics, matrix: np.ndarray) -> list[Notice]:
    """For finite displacements in the supercell whose vectors are the columns of this matrix."""
    turned = np.linalg.inv(matrix) @ crystal_rotations(*physics.marked(physics.atoms)) @ matrix
    if np.abs(turned - np.rint(turned)).max() < 1e-6:
        return []
    text = (
        "The supercell breaks the crystal's symmetry: degenerate branches split in whatever is interpolated from it, "
        "though not at the q points that it holds. Choose a --supercell that keeps the symmetry."
    )
    return [warning(Kind.MESH_SYMMETRY, text)]
