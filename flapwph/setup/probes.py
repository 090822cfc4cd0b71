"""Settings that differ from an input's in one respect. What they change in a result estimates its error from that."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np

from flapwph.input.validate import neutral_valence
from flapwph.model.fitting_meshes import next_symmetric
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh, mesh_holding
from flapwph.model.periods import bonded_axes, mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.model.sharp_cutoff import softened
from flapwph.scf.results import Gap
from flapwph.setup.larger_basis import LARGEST_PRODUCT
from flapwph.setup.presets import PRESETS
from flapwph.setup.spheres import completed_species

_MORE_WAVES = 1.15
_FEW_CARRIERS = 2e-5
"""Electrons per atom across a gap. So many move the optical modes of silicon by a ten-thousandth."""
_DENSER, _COARSER = (1.2, 2.05), (0.45, 0.9)
"""The periods of another mesh, over the input's. A nearer one has nearly the same error."""


def enlarged_basis(physics: Physics) -> Physics:
    """With a higher, soft cutoff and the core, orbitals and lmax of `precise`. The spheres keep their radial meshes."""
    most = LARGEST_PRODUCT / max(atom.radius for atom in physics.atoms)
    kmax, preset = round(max(min(_MORE_WAVES * physics.kmax, most), physics.kmax), 2), PRESETS["precise"]
    made = {
        atom: replace(
            completed_species(atom, atom.radius, kmax, preset),
            grid_points=atom.grid_points,
            log_increment=atom.log_increment,
        )
        for atom in physics.atoms
    }
    atoms = tuple(made[atom] for atom in physics.atoms)
    return replace(
        softened(physics),
        atoms=atoms,
        kmax=kmax,
        gmax=max(physics.gmax, round(PRESETS["normal"].gmax_ratio * kmax, 1)),
        valence_electrons=physics.valence_electrons + sum(map(neutral_valence, atoms)) - _neutral(physics),
        core_tails=True,
        smooth_step=True,
    )


def _neutral(physics: Physics) -> float:
    return sum(map(neutral_valence, physics.atoms))


def other_smearing(physics: Physics, gap: Gap, in_a_metal: float = 2.0) -> Physics | None:
    """None where the smearing lifts nothing across a gap. A metal's width is multiplied as given."""
    if not gap.is_open:
        return replace(physics, smearing_width=in_a_metal * physics.smearing_width)
    if abs(gap.carriers) < _FEW_CARRIERS * len(physics.atoms):
        return None
    return replace(physics, smearing_width=physics.smearing_width / 2)


def _meshes(physics: Physics, qpoints: np.ndarray, even: bool) -> Iterator[Mesh]:
    """With `even`, a size stays so if it is."""
    rotations, bonded = np.array([op.rotation for op in physics.symmetry]), bonded_axes(physics.cell)
    own = np.array(physics.kpoints.mesh or mesh_with_period(physics, period(physics)))
    holding = mesh_holding(qpoints.reshape(-1, 3), (1, 1, 1), rotations, largest=int(own.max())) or (1, 1, 1)
    s1, s2, s3 = steps = np.lcm(holding, 1 + (even & (own % 2 == 0))).tolist()
    for factor in np.arange(0.3, 2.01, 0.05):
        n1, n2, n3 = np.where(bonded, np.maximum(np.rint(factor * own / steps), 1) * steps, own).astype(int).tolist()
        if mesh := next_symmetric((n1, n2, n3), rotations, (s1, s2, s3)):
            yield mesh


def other_meshes(physics: Physics, qpoints: np.ndarray) -> list[Physics]:
    """Through Γ, and holding the q points if they can. The nearest denser one comes first, and then ever coarser ones.

    There are none if vacuum lies on all sides. An odd mesh lacks the zone's faces, where an even one may have its
    error, and can agree with that by chance. So it only stands in for even ones.
    """
    if not np.isfinite(own := period(physics)):
        return []

    def within(low: float, high: float, even: bool) -> list[Physics]:
        meshes = sorted(set(_meshes(physics, qpoints, even)), key=lambda mesh: (prod(mesh), mesh))
        others = [replace(physics, kpoints=KPoints.regular(mesh)) for mesh in meshes]
        return [one for one in others if low < period(one) / own < high]

    denser, coarser = (within(*limits, True) or within(*limits, False) for limits in (_DENSER, _COARSER))
    return denser[:1] + coarser[::-1]
