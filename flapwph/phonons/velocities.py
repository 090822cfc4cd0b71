"""Group velocities, dω/dq, from the change of the dynamical matrix in each mode."""

from collections.abc import Callable

import numpy as np

from flapwph.model.uncertain import Source, Uncertain
from flapwph.numerics.units import HARTREE_INVERSE_CM, INVERSE_CM, METRE_PER_SECOND
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import OF_OUTER, without_outer_constants
from flapwph.phonons.paths import Segment

_STEP, _INWARDS = 1e-6, 2e-4
"""In 1/bohr: of the differences, and by how much the end of a line is left, where branches meet."""
_PER_SLOPE = METRE_PER_SECOND / HARTREE_INVERSE_CM
"""m/s per cm⁻¹ bohr."""


class Velocities:
    """Cartesian, in m/s. Degenerate modes have their mean, and an imaginary mode has not-a-number."""

    def __init__(self, model: HarmonicModel) -> None:
        self._model, self._cell = model, model.physics.cell
        self._inner = without_outer_constants(model).interpolation

    def _slopes(self, matrices: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
        """[axis, q, 3N, 3N]"""
        steps = _STEP * np.linalg.inv(self._cell.reciprocal)[: self._cell.dimensions] * self._cell.periodic
        found = np.array([matrices(points + step) - matrices(points - step) for step in steps]) / (2 * _STEP)
        return modes.dynamical_matrix(np.pad(found, [(0, 3 - len(found)), *[(0, 0)] * 3]), self._model.masses)

    def along(self, segment: Segment, frequencies: Uncertain) -> Uncertain:
        """[point, mode, 3], as the limits along the line. The errors follow from those of the `frequencies`."""
        model, points, direction = self._model, segment.qpoints.copy(), segment.qpoints[-1] - segment.qpoints[0]
        direction = direction / np.linalg.norm(direction @ self._cell.reciprocal)
        at_gamma, inwards = modes.is_gamma(points), np.append(np.ones(len(points) - 1), -1)
        ends = at_gamma | np.isin(np.arange(len(points)), (0, len(points) - 1))
        points += _INWARDS * np.outer(ends * inwards, direction)
        values, vectors = model.modes(points)
        scale = _PER_SLOPE * INVERSE_CM**2 / (2 * np.where(values > 0, values, np.nan))

        def in_modes(slopes: np.ndarray) -> np.ndarray:
            diagonal = np.sum(vectors.conj() * (slopes @ vectors), axis=2).real
            return np.asarray(modes.multiplet_means(values, np.moveaxis(diagonal, 0, 2), 1e-6) * scale[..., None])

        found = in_modes(self._slopes(model.matrices, points))
        # An LO mode's frequency at Γ depends on the direction, so its slope across the line has no limit.
        unit, optical = direction @ self._cell.reciprocal, at_gamma[:, None] & (values > 1)
        found[optical] = np.outer(found[optical] @ unit, unit)
        outer = self._slopes(lambda q: model.interpolation.short_range(q) - self._inner.short_range(q), points)
        errors: dict[Source, np.ndarray] = {}
        for source, error in frequencies.errors.items():
            if error is not None:
                shares = error / np.maximum(np.abs(frequencies.value), 1e-9)
                beside = np.arange(len(points)) + at_gamma * inwards.astype(int)
                errors[source] = found * shares[beside][..., None]
        errors[Source.Q_MESH] = OF_OUTER * in_modes(outer)
        return Uncertain.of(found, errors)


def speeds(velocities: Uncertain) -> Uncertain:
    errors = {source: one if one is None else np.linalg.norm(one, axis=-1) for source, one in velocities.errors.items()}
    return Uncertain.of(np.linalg.norm(velocities.value, axis=-1), errors)
