"""The stress that a film keeps when its phonons are interpolated. A q mesh is too coarse to show it."""

from dataclasses import replace

import numpy as np

from flapwph.numerics.units import NEWTON_PER_METRE
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.scf.results import Stress
from flapwph.store.reading import STRESS, FolderReader

_ACCURACY = 0.1 / NEWTON_PER_METRE
"""A film with less stress counts as free of it, lest noise make the flexural branch of a relaxed one imaginary."""


def stored_film_stress(files: FolderReader) -> np.ndarray | None:
    """[2, 2], without the principal stresses that are within their error. None unless a film has a stored one."""
    if not files.physics.cell.film or (stored := files.load(STRESS, Stress)) is None:
        return None
    # A sharp cutoff's estimate errs by up to a third.
    error = _ACCURACY + (0 if files.physics.soft_cutoff else np.abs(stored.value.pulay).max() / 3)
    values, axes = np.linalg.eigh(stored.value.tensor[:2, :2])
    return np.asarray(axes * np.where(np.abs(values) > error, values, 0) @ axes.T)


def with_stored_stress(model: HarmonicModel, files: FolderReader) -> HarmonicModel:
    if not (model.interpolates and model.listed.rotational_rules):
        return model
    return HarmonicModel(replace(model.listed, stress=stored_film_stress(files)))
