"""The `phonopy` command imposes the symmetry that it sees, and the sum rule, on the force constants that it reads.

A file cannot switch that off. So its moments are made to show no more symmetry than the force constants have.
"""

from typing import TYPE_CHECKING

import numpy as np

from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.symmetry import Operation
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.telling_moments import telling_moments
from flapwph.phonons.to_phonopy import FORCE_CONSTANT, marked_phonopy, phonopy_matrices
from flapwph.phonons.zone import keeps_supercell

if TYPE_CHECKING:
    from phonopy import Phonopy

_POINTS = np.array([[0, 0, 0], [0.13, 0.29, -0.41], [0.43, -0.07, 0.19], [0.06, 0.15, 0.09], [0.5, 0.5, 0.5]])
_AGREEMENT = 0.05
"""In cm⁻¹."""


def _changes(model: HarmonicModel, phonopy: "Phonopy", seen: list[Operation]) -> np.ndarray:
    """The most that the command moves a frequency at each of some points, the first of which is Γ."""
    physics, supercell = model.physics, model.interpolation.supercell
    points = _POINTS * physics.cell.periodic
    plain = marked_phonopy(physics, supercell, model.masses, None, symmetry=False)
    plain.force_constants = np.array(phonopy.force_constants)
    short_range = phonopy_matrices(plain, physics, points)
    operations = [op for op in seen if keeps_supercell(supercell, op.on_k)]
    symmetric = np.zeros_like(short_range)
    for op in operations:
        sources = points @ np.linalg.inv(op.on_k)
        symmetric += list(map(op.on_force_constants, phonopy_matrices(plain, physics, sources), sources))
    symmetric /= len(operations)
    # The least change that meets the sum rule is at Γ alone, and so is spread evenly over the supercell.
    count, shifts = len(model.masses), modes.translations(np.ones(len(model.masses)))
    optical, gamma = np.eye(3 * count) - shifts @ shifts.T, symmetric[0].real
    blocks = (optical @ gamma @ optical - gamma).reshape(count, 3, count, 3).transpose(0, 2, 1, 3)
    origins = [plain.primitive.p2p_map[atom] for atom in plain.primitive.s2p_map]
    plain.force_constants = np.ascontiguousarray(FORCE_CONSTANT * blocks[:, origins] * count / len(origins))
    ours, change = model.matrices(points), symmetric - short_range + phonopy_matrices(plain, physics, points)
    return np.abs(modes.frequencies(ours + change, model.masses) - modes.frequencies(ours, model.masses)).max(axis=1)


def for_the_command(model: HarmonicModel, phonopy: "Phonopy") -> tuple["Phonopy", list[str], list[Notice]]:
    """A copy of the model's object to be saved, what describes it, and where the command will differ all the same."""
    moments, is_tagged, seen = telling_moments(model.physics, model.masses)
    marked = marked_phonopy(model.physics, model.interpolation.supercell, model.masses, moments, symmetry=False)
    marked.force_constants, marked.nac_params = phonopy.force_constants, phonopy.nac_params
    tags = (
        "The force constants or the masses have less symmetry than phonopy would see. The magnetic moments in the file "
        "are the starting ones plus some thousandths, which serve only to tell it so."
    )
    changes = _changes(model, phonopy, seen)
    text = (
        "The `phonopy` command imposes the sum rule and the symmetry in its own way, which moves frequencies by up to "
        f"{changes[0]:.2g} cm-1 at Gamma and about {changes[1:].max():.2g} cm-1 elsewhere. With --no-fc-symmetry it "
        "gives those of `flapwph bands`"
        + ("." if model.phonons.obeys_sum_rule else "; or give --sum-rule both here and there.")
    )
    return marked, [tags] * is_tagged, [warning(Kind.EXPORT, text)] if changes.max() > _AGREEMENT else []
