"""The stress that a film keeps when its phonons are interpolated. A q mesh is too coarse to show it.

A direct long wave shows a stress of its own: that of rigid radial functions and core, which DFPT holds. It is some
hundredths of a N/m off, and that is all of a flexural frequency near Γ. So such a wave is given the film's stress too.
"""

from dataclasses import replace

import numpy as np

from flapwph.dfpt.results import ForceConstants
from flapwph.model.physics import Physics
from flapwph.numerics.units import NEWTON_PER_METRE
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.scf.results import Stress
from flapwph.store.reading import RIGID_STRESS, STRESS, FolderReader

_ACCURACY = 0.1 / NEWTON_PER_METRE
"""A film with less stress counts as free of it, lest noise make the flexural branch of a relaxed one imaginary."""
_LONG = 0.1
"""In 1/bohr. Beyond it the bending hides such a stress."""


def stored_film_stress(files: FolderReader) -> np.ndarray | None:
    """[2, 2], without the principal stresses that are within their error. None unless a film has a stored one."""
    if not files.physics.cell.film or (stored := files.load(STRESS, Stress)) is None:
        return None
    # A sharp cutoff's estimate errs by up to a third.
    error = _ACCURACY + (0 if files.physics.soft_cutoff else np.abs(stored.value.pulay).max() / 3)
    values, axes = np.linalg.eigh(stored.value.tensor[:2, :2])
    return np.asarray(axes * np.where(np.abs(values) > error, values, 0) @ axes.T)


def is_flexural_wave(physics: Physics, q: np.ndarray) -> bool:
    """Whether the fractional q is a film's long wave off the k mesh. A sharp cutoff's stress is too rough for it."""
    if not (physics.cell.film and physics.soft_cutoff) or physics.kpoints.holds(q):
        return False
    return bool(np.linalg.norm(physics.cell.fold(q[None]) @ physics.cell.reciprocal) < _LONG)


def under_film_stress(files: FolderReader, result: ForceConstants) -> ForceConstants:
    """As it is, unless it is such a wave and both stresses are stored."""
    if not is_flexural_wave(files.physics, result.q):
        return result
    if (kept := stored_film_stress(files)) is None or (rigid := files.load(RIGID_STRESS, Stress)) is None:
        return result
    cell = files.physics.cell
    q = cell.fold(result.q[None])[0] @ cell.reciprocal
    across = np.kron(np.exp(1j * cell.cartesian @ q), [0, 0, 1]) / len(cell.positions)
    tension = cell.size * q[:2] @ (kept - rigid.value.tensor[:2, :2]) @ q[:2]
    return replace(result, matrix=result.matrix + tension * np.outer(across, across.conj()))


def with_stored_stress(model: HarmonicModel, files: FolderReader) -> HarmonicModel:
    if not (model.interpolates and model.listed.rotational_rules):
        return model
    return HarmonicModel(replace(model.listed, stress=stored_film_stress(files)))
