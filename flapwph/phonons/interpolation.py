"""Fourier interpolation from a q mesh or a supercell, by phonopy, with Wigner-Seitz weights.

In a polar crystal the dipole-dipole term is taken out on the mesh, and put back at each q, and so are the terms with
quadrupoles. The slopes at Γ are then mended by `phonons.moments`.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from flapwph.deferred import deferred
from flapwph.numerics.units import BOHR_ANGSTROM, HARTREE_EV
from flapwph.phonons import modes
from flapwph.phonons.computed import Phonons
from flapwph.phonons.mesh import unfold
from flapwph.phonons.moments import MomentCorrection, moments
from flapwph.phonons.polar import dipole_matrices, neutral_charges
from flapwph.phonons.polar_film import sheet_matrices
from flapwph.phonons.rotational import RotationalRules
from flapwph.phonons.sound import acoustic_matrices, all_directions, disagreement
from flapwph.phonons.to_phonopy import FORCE_CONSTANT, atomic_phases, new_phonopy, phonopy_matrices

if TYPE_CHECKING:
    from phonopy import Phonopy

_transforms = deferred("phonopy.harmonic.dynmat_to_fc")

_LONGER = 1.3
"""Quadrupoles may leave the outer force constants so many times as large. True ones leave 0.7 to 1.0 of them."""


class Interpolation:
    """Φ at any q, from the computed mesh. Raises InputError if there is none, or if it is not complete."""

    def __init__(self, phonons: Phonons) -> None:
        self._phonons, self.supercell = phonons, phonons.need_whole_mesh()
        self.multipoles = phonons.multipoles
        self._short_range = self._transform(without_dipoles=True)
        if self.has_quadrupoles:
            self._try_without_quadrupoles()
        self.correction = self._correction()

    @property
    def has_quadrupoles(self) -> bool:
        return self.multipoles is not None and self.multipoles.quadrupoles is not None

    @property
    def drops_quadrupoles(self) -> bool:
        return not self.has_quadrupoles and self._phonons.quadrupoles is not None

    def _lengths(self, phonopy: "Phonopy") -> np.ndarray:
        """Of the bonds of its force constants, in bohr."""
        vectors, places = phonopy.primitive.get_smallest_vectors()
        return np.asarray(np.linalg.norm(vectors[places[..., 1]] @ self._phonons.physics.cell.lattice, axis=-1).T)

    def _try_without_quadrupoles(self) -> None:
        """True ones shorten the range of the rest. A k point on a small gap can make them fifty times too large."""
        given, lengths = (self.multipoles, self._short_range), self._lengths(self._short_range)
        self.multipoles = replace(self._phonons, with_quadrupoles=False).multipoles
        self._short_range, outer = self._transform(without_dipoles=True), lengths > lengths.max() / 2
        both = np.array([given[1].force_constants, self._short_range.force_constants])
        taken, left_out = np.linalg.norm(both[:, outer].reshape(2, -1), axis=1)
        if taken <= _LONGER * left_out:
            self.multipoles, self._short_range = given

    @property
    def rules(self) -> RotationalRules | None:
        return self.correction if isinstance(self.correction, RotationalRules) else None

    def _dipoles(self, qpoints: np.ndarray, analytic: bool = False) -> np.ndarray | float:
        cell, multipoles = self._phonons.physics.cell, self.multipoles
        if multipoles is None:
            return 0.0
        return (sheet_matrices if cell.film else dipole_matrices)(cell, multipoles, qpoints, analytic)

    def _analytic(self, qpoints: np.ndarray) -> np.ndarray:
        short_range = phonopy_matrices(self._short_range, self._phonons.physics, qpoints)
        return np.asarray(short_range + self._dipoles(qpoints, analytic=True))

    @cached_property
    def sound_difference(self) -> float | None:
        """The largest relative one between the speeds of the q mesh alone and those of the slopes, if there are any."""
        slopes, cell = self._phonons.slopes, self._phonons.physics.cell
        if slopes is None:
            return None
        gamma, directions = self.matrices(np.zeros((1, 3)))[0], all_directions(cell)
        both = moments(cell, self._analytic), slopes.moments
        return disagreement(*(acoustic_matrices(cell, each, gamma, directions) for each in both))

    def _correction(self) -> MomentCorrection | None:
        phonons, cell, slopes = self._phonons, self._phonons.physics.cell, self._phonons.taken_slopes
        if phonons.rotational_rules:
            return RotationalRules(
                cell, self.supercell, self._analytic, phonons.stress, slopes.moments if slopes else None
            )
        if slopes is None:
            return None
        first, second = moments(cell, self._analytic)
        return MomentCorrection(cell, self.supercell, (slopes.first - first, slopes.second - second))

    def _transform(self, *, without_dipoles: bool) -> "Phonopy":
        """A phonopy object with the force constants of the mesh's supercell."""
        phonons, physics = self._phonons, self._phonons.physics
        # The matrices have their symmetry already, and phonopy cannot know all that lowers it.
        phonopy = new_phonopy(physics, self.supercell, phonons.masses, symmetry=False)
        transform = _transforms.DynmatToForceConstants(phonopy.primitive, phonopy.supercell, is_full_fc=False)
        points = transform.commensurate_points
        known = [phonons.matrix(i) for i in phonons.done]
        matrices = unfold(physics, phonons.qpoints[phonons.done], known, points)
        if without_dipoles:
            matrices -= self._dipoles(points)
        matrices *= FORCE_CONSTANT * atomic_phases(physics, points)
        transform.dynamical_matrices = modes.dynamical_matrix(matrices, phonons.masses)
        transform.run()
        phonopy.force_constants = transform.force_constants
        return phonopy

    def cut_off(self, distance: float) -> "Interpolation":
        """Without the short-range force constants beyond this distance in bohr. Their sum moves to the atom itself."""
        cut = copy(self)
        phonopy = cut._short_range = self._transform(without_dipoles=True)
        constants = np.array(phonopy.force_constants)
        outer = constants * (self._lengths(phonopy) > distance)[..., None, None]
        constants -= outer
        constants[np.arange(len(constants)), phonopy.primitive.p2s_map] += outer.sum(axis=1)
        phonopy.force_constants = constants
        cut.correction = cut._correction()
        return cut

    def as_phonopy(self) -> "Phonopy":
        """The whole force constants, with the Z* and ε∞ from which phonopy makes the same dipole-dipole term.

        It has none for a film.
        """
        phonopy, dielectric = self._transform(without_dipoles=False), self._phonons.dielectric
        if dielectric is not None and not self._phonons.physics.cell.film:
            phonopy.nac_params = {
                "born": neutral_charges(dielectric),
                "dielectric": dielectric.epsilon_infinity,
                "factor": HARTREE_EV * BOHR_ANGSTROM,
            }
        return phonopy

    def short_range(self, qpoints: np.ndarray) -> np.ndarray:
        """The `matrices` without the long-range term."""
        matrices = phonopy_matrices(self._short_range, self._phonons.physics, qpoints)
        return matrices + self.correction.matrices(qpoints) if self.correction else matrices

    def matrices(self, qpoints: np.ndarray) -> np.ndarray:
        """Φ [q, 3N, 3N] in our convention. At Γ it is the analytic part."""
        return self.short_range(qpoints) + self._dipoles(qpoints)
