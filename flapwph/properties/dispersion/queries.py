"""What a program may ask of any phonons. These names are public."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from flapwph.errors import InputError
from flapwph.model.notice import warn_in_python
from flapwph.model.physics import Physics
from flapwph.model.remedy import Addressee
from flapwph.model.uncertain import Uncertain
from flapwph.phonons.commensurate import holds
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import mode_errors
from flapwph.phonons.paths import labelled_point
from flapwph.phonons.phonopy_object import to_phonopy

if TYPE_CHECKING:
    from phonopy import Phonopy

Points: TypeAlias = str | ArrayLike | Sequence[str | ArrayLike]
"""One q or many: each three fractions of the reciprocal lattice vectors, or a label such as "X"."""


def _coordinates(physics: Physics, q: object) -> object:
    if isinstance(q, str):
        return labelled_point(physics, q)
    is_nested = isinstance(q, list | tuple) or (isinstance(q, np.ndarray) and q.dtype.kind in "UO" and q.ndim)
    return [_coordinates(physics, item) for item in q] if is_nested else q  # type: ignore[attr-defined]


def as_points(physics: Physics, q: Points) -> np.ndarray:
    """[..., 3]."""
    try:
        points = np.asarray(_coordinates(physics, q), float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape[-1:] != (3,) or not points.size or not np.isfinite(points).all():
        raise InputError("q is not three finite numbers, or rows of them.", 'Give one like [0.5, 0, 0.5] or "X".')
    return points


class PhononQueries(ABC):
    _addressee: Addressee

    @property
    @abstractmethod
    def _physics(self) -> Physics: ...

    @abstractmethod
    def _model_at(self, qpoints: np.ndarray | None) -> HarmonicModel:
        """The model for these points, or for all."""

    def frequencies(self, q: Points) -> np.ndarray:
        """In cm⁻¹, ascending, and negative if imaginary: [3N] for one q, and [..., 3N] for many.

        A q is three fractions, or a label such as "X". Frequencies are interpolated from a q mesh or a supercell.
        Without one, q has to be equivalent to a computed point. At Γ they are the transverse ones; a small q has the
        longitudinal ones too.
        """
        return self.modes(q)[0]

    def modes(self, q: Points) -> tuple[np.ndarray, np.ndarray]:
        """The `frequencies`, and the eigenvectors [..., 3N, mode] as normalised columns, in phonopy's convention.

        The atom at the fractional position x moves by its three rows, over the root of its mass, times exp(2πi q·x).
        """
        points = as_points(self._physics, q)
        rows, shape = points.reshape(-1, 3), points.shape[:-1]
        model = self._model_at(rows)
        with self._addressee.errors():
            frequencies, vectors = model.modes(rows)
        if model.interpolates and not holds(model.interpolation.supercell, rows).all():
            warn_in_python(self._addressee.notices(model.phonons.reach.notices()))
        phases = np.exp(-2j * np.pi * rows @ self._physics.cell.positions.T)
        vectors = vectors * np.repeat(phases, 3, axis=1)[..., None]
        return frequencies.reshape(*shape, -1), vectors.reshape(*shape, *vectors.shape[1:])

    def uncertain_frequencies(self, q: Points) -> Uncertain:
        """The `frequencies` with their errors, among which is that of any interpolation."""
        points = as_points(self._physics, q)
        frequencies, rows = self.frequencies(points), points.reshape(-1, 3)
        model = self._model_at(rows)
        errors = mode_errors(model, rows, *model.modes(rows))
        shaped = {source: None if one is None else one.reshape(frequencies.shape) for source, one in errors.items()}
        return Uncertain.of(frequencies, shaped)

    def to_phonopy(self) -> "Phonopy":
        """With the force constants of the q mesh, and a polar crystal's Born charges. phonopy's unit is the THz."""
        with self._addressee.errors():
            phonopy, caveats = to_phonopy(model := self._model_at(None))
        warn_in_python(self._addressee.notices([*model.phonons.reach.notices(), *caveats]))
        return phonopy
