"""The harmonic crystal: its force constants and modes at any q that they reach, from DFPT or from displacements."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from flapwph.dfpt.results import ForceConstants
from flapwph.errors import InputError
from flapwph.model.physics import Physics
from flapwph.phonons import modes
from flapwph.phonons.computed import Phonons, SupercellConstants
from flapwph.phonons.frequency_errors import Evidence
from flapwph.phonons.interpolation import Interpolation
from flapwph.phonons.mesh import reaches, unfold
from flapwph.phonons.polar import field_term


class HarmonicModel:
    """It `interpolates` if the computed `phonons` fill a q mesh or a supercell.

    Otherwise it has the points that are equivalent to those, or to the `unlisted` ones. `listed` are the phonons as
    they were given, and `phonons` the same with the sum rule that an interpolation may need.
    """

    def __init__(self, phonons: Phonons, unlisted: Sequence[ForceConstants] = ()) -> None:
        self.listed, self.interpolates = phonons, phonons.has_whole_mesh
        # The rotational rules take the acoustic one for granted.
        self.phonons = replace(phonons, sum_rule=True) if self.interpolates and phonons.rotational_rules else phonons
        self.physics, self.masses, self.dielectric = phonons.physics, phonons.masses, phonons.dielectric
        known = [(phonons.qpoints[i], phonons.as_computed(i)) for i in phonons.done]
        known += [(result.q, result.matrix) for result in unlisted]
        self._points, self._matrices = np.reshape([q for q, _ in known], (-1, 3)), [matrix for _, matrix in known]

    @cached_property
    def interpolation(self) -> Interpolation:
        """Raises InputError if there is no mesh, or if it is not complete."""
        return Interpolation(self.phonons)

    def cut_off(self, distance: float) -> "HarmonicModel":
        """Without the short-range force constants beyond this distance in bohr."""
        cut = copy(self)
        cut.interpolation = self.interpolation.cut_off(distance)
        return cut

    def without_evidence(self) -> "HarmonicModel":
        """Its errors are not estimated."""
        bare = copy(self)
        bare.listed, bare.phonons = (replace(each, evidence=Evidence()) for each in (self.listed, self.phonons))
        return bare

    @property
    def has_dispersion(self) -> bool:
        """Whether its mesh is fine enough for curves between the computed points."""
        return self.interpolates and len(self.listed.done) > 1 and not self.listed.reach.is_void

    def reaches(self, qpoints: np.ndarray) -> np.ndarray:
        """Whether it has each of these points [n, 3]."""
        return np.ones(len(qpoints), bool) if self.interpolates else reaches(self.physics, self._points, qpoints)

    def _looked_up(self, qpoints: np.ndarray) -> np.ndarray:
        if not (known := self.reaches(qpoints)).all():
            raise InputError(
                f"There are no phonons at q = ({', '.join(f'{x:z.6g}' for x in qpoints[known.argmin()])}).",
                "Run `flapwph dfpt`, with an input that lists this q or has a q mesh.",
            )
        matrices, gammas = unfold(self.physics, self._points, self._matrices, qpoints), modes.is_gamma(self._points)
        if self.phonons.sum_rule and gammas.any():
            return matrices + modes.sum_rule_correction(self._matrices[gammas.argmax()])
        return matrices

    def matrices(self, qpoints: np.ndarray, direction: np.ndarray | None = None) -> np.ndarray:
        """Φ [q, 3N, 3N]. At Γ it is the limit along a fractional direction, or the analytic part."""
        cell = self.physics.cell
        if cell.film and qpoints[:, 2].any():
            raise InputError("A film has no q across it.", "Give 0 as the third coordinate.")
        matrices = self.interpolation.matrices(qpoints) if self.interpolates else self._looked_up(qpoints)
        for i in np.flatnonzero(modes.is_gamma(qpoints)):
            matrices[i] += field_term(cell, self.dielectric, qpoints[i], direction)
        return matrices

    def frequencies(self, qpoints: np.ndarray, direction: np.ndarray | None = None) -> np.ndarray:
        """Ascending, [q, mode] in cm⁻¹, and negative if imaginary."""
        return modes.frequencies(self.matrices(qpoints, direction), self.masses)

    def modes(self, qpoints: np.ndarray, direction: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The `frequencies`, and eigenvectors [q, 3N, mode] with the phases of lattice vectors.

        In the cell R an atom moves by its part of the vector, over the root of its mass, times exp(iq·R).
        """
        dynamical = modes.dynamical_matrix(self.matrices(qpoints, direction), self.masses)
        values, vectors = np.linalg.eigh(dynamical)
        for i in np.flatnonzero(modes.is_gamma(qpoints)):
            vectors[i] = np.linalg.eigh(dynamical[i].real)[1]
        return modes.signed_roots(values), vectors

    def sound_at_gamma(self, qpoints: np.ndarray, direction: np.ndarray | None = None) -> np.ndarray:
        """Which modes [q, mode] are the rigid shifts at a centre of a zone."""
        found = np.zeros((len(qpoints), 3 * len(self.masses)), bool)
        for i in np.flatnonzero(modes.is_gamma(qpoints)):
            found[i, modes.acoustic_modes(self.matrices(qpoints[[i]], direction)[0], self.masses)] = True
        return found


def from_q_mesh(phonons: Phonons) -> HarmonicModel:
    """One that has every q. Raises InputError if there is no mesh, or if it is not complete."""
    phonons.need_whole_mesh()
    return HarmonicModel(phonons)


def from_supercell(
    physics: Physics, constants: SupercellConstants, masses: np.ndarray, **choices: Any
) -> HarmonicModel:
    """`choices` are those of `Phonons`."""
    computed = constants.qpoints, list(constants.matrices)
    return HarmonicModel(Phonons(physics, *computed, masses, constants.supercell, from_displacements=True, **choices))
