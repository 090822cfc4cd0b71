"""How far an interpolation can be trusted, from the decay of its force constants.

A q mesh fixes the force constants within its supercell, and folds all longer ones into those. Beyond half the shortest
period, two images of an atom compete for one force constant, and what those constants contribute shows the doubt.
"""

from functools import lru_cache

import numpy as np

from flapwph.model.periods import bonded_axes, shortest_vector
from flapwph.model.uncertain import Errors, Source, Uncertain
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.modes import is_gamma

_INNER = 0.49
"""Force constants count as outer beyond this share of the supercell's shortest period."""
_DIRECTIONS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1], [1, -1, 0]])
_LONG_WAVE = 0.25
"""Sound is sampled at this share of the mesh's step."""
OF_OUTER = 0.5
"""The error over what the outer constants contribute. See the calibration in validation/README.md."""
_BETWEEN = 0.3
"""So many steps from a computed point, the error has its full size."""
_SAMPLE = 60


def long_waves(model: HarmonicModel) -> np.ndarray:
    """Small q in a few directions, in which the lowest three modes are sound."""
    bonded = bonded_axes(model.physics.cell)
    directions = _DIRECTIONS[~_DIRECTIONS[:, ~bonded].any(axis=1) | ~bonded.any()]
    directions = directions[~directions[:, ~model.physics.cell.periodic].any(axis=1)]
    return np.asarray(_LONG_WAVE * directions @ np.linalg.inv(model.interpolation.supercell))


def without_outer_constants(model: HarmonicModel) -> HarmonicModel:
    """The alternative that stands for the error of the q mesh."""
    cell = model.physics.cell
    periods = model.interpolation.supercell.T @ cell.lattice
    return model.cut_off(_INNER * shortest_vector(periods[bonded_axes(cell)]))


class InterpolationErrors:
    """The errors of a model's frequencies at any q, from every source."""

    def __init__(self, model: HarmonicModel) -> None:
        self._model, self._errors, self._inner = model, model.phonons.errors, without_outer_constants(model)
        cell = model.physics.cell
        # The steps of the q mesh, as rows.
        self._steps = np.linalg.inv(model.interpolation.supercell) @ cell.reciprocal
        self._step = min(shortest_vector(self._steps[bonded_axes(cell)]), 1e3)
        points = np.random.default_rng(0).random((_SAMPLE, 3)) * cell.periodic
        frequencies, vectors = model.modes(points)
        outer, weights = self._of_outer_constants(points, vectors), self._errors.weights(points, frequencies, vectors)
        self._share = float(np.sqrt(np.sum(outer**2) / (np.sum(weights**2) or np.inf)))

    def _of_outer_constants(self, qpoints: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        whole, inner = (one.interpolation.short_range(qpoints) for one in (self._model, self._inner))
        return self._errors.in_modes(whole - inner, vectors)

    def _off_the_mesh(self, qpoints: np.ndarray) -> np.ndarray:
        """From 0 at a computed point to 1 between them. Near Γ it is 1 unless the slopes have been given."""
        model, in_steps = self._model, qpoints @ self._model.interpolation.supercell
        nearest = np.rint(in_steps)
        distances = np.linalg.norm((in_steps - nearest) @ self._steps, axis=1) / self._step
        by_gamma = is_gamma(nearest @ np.linalg.inv(model.interpolation.supercell)) & (distances > 1e-9)
        return np.where(by_gamma & (model.phonons.taken_slopes is None), 1.0, np.minimum(distances / _BETWEEN, 1))

    def _of_field(self, qpoints: np.ndarray, direction: np.ndarray | None, vectors: np.ndarray) -> Errors:
        """Z* and ε∞ count only up to the first computed points."""
        model, found = self._model, dict[Source, np.ndarray]()
        folded = model.physics.cell.fold(qpoints)
        shares = 1 - np.linalg.norm(folded @ model.physics.cell.reciprocal, axis=1) / self._step
        for i in np.flatnonzero(shares > 0) if model.dielectric else ():
            along = direction if is_gamma(folded[i]) else folded[i]
            for source, error in self._errors.of_field(model.dielectric, along, vectors[i]).items():
                found.setdefault(source, np.zeros(vectors.shape[:2]))[i] = shares[i] * np.asarray(error)
        return dict(found)

    def at(
        self, qpoints: np.ndarray, frequencies: np.ndarray, vectors: np.ndarray, direction: np.ndarray | None = None
    ) -> Errors:
        """In cm⁻¹ for the model's modes. Each mode's own part of the outer constants counts as much as the mean."""
        pooled = self._share * self._errors.weights(qpoints, frequencies, vectors)
        outer = np.hypot(self._of_outer_constants(qpoints, vectors), pooled) / np.sqrt(2)
        of_mesh = {Source.Q_MESH: OF_OUTER * self._off_the_mesh(qpoints)[:, None] * outer}
        return self._errors.at(qpoints, frequencies, vectors, self._of_field(qpoints, direction, vectors) | of_mesh)

    def frequencies(self, qpoints: np.ndarray, direction: np.ndarray | None = None) -> Uncertain:
        """[q, mode] in cm⁻¹."""
        frequencies, vectors = self._model.modes(qpoints, direction)
        return Uncertain.of(frequencies, self.at(qpoints, frequencies, vectors, direction))


@lru_cache(maxsize=1)
def interpolation_errors(model: HarmonicModel) -> InterpolationErrors:
    return InterpolationErrors(model)


def mode_errors(
    model: HarmonicModel,
    qpoints: np.ndarray,
    frequencies: np.ndarray,
    vectors: np.ndarray,
    direction: np.ndarray | None = None,
) -> Errors:
    """Of any model's modes, with that of the interpolation if it has one."""
    if model.interpolates:
        return interpolation_errors(model).at(qpoints, frequencies, vectors, direction)
    return model.phonons.errors.at(qpoints, frequencies, vectors)


def interpolated_frequencies(
    model: HarmonicModel, qpoints: np.ndarray, direction: np.ndarray | None = None
) -> Uncertain:
    """[q, mode] in cm⁻¹."""
    return interpolation_errors(model).frequencies(qpoints, direction)
