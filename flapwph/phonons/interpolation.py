"""Fourier interpolation from a q mesh or a supercell, by phonopy, with Wigner-Seitz weights.

In a polar crystal the dipole-dipole term is taken out on the mesh, and put back at each q.
"""

from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from flapwph.deferred import deferred
from flapwph.numerics.units import BOHR_ANGSTROM, HARTREE_EV
from flapwph.phonons import modes
from flapwph.phonons.computed import Phonons
from flapwph.phonons.mesh import unfold
from flapwph.phonons.polar import dipole_matrices, neutral_charges
from flapwph.phonons.polar_film import sheet_matrices
from flapwph.phonons.rotational import RotationalRules
from flapwph.phonons.to_phonopy import FORCE_CONSTANT, atomic_phases, new_phonopy, phonopy_matrices

if TYPE_CHECKING:
    from phonopy import Phonopy

_transforms = deferred("phonopy.harmonic.dynmat_to_fc")


class Interpolation:
    """Φ at any q, from the computed mesh. Raises InputError if there is none, or if it is not complete."""

    def __init__(self, phonons: Phonons) -> None:
        self._phonons, self.supercell = phonons, phonons.need_whole_mesh()
        self._short_range = self._transform(without_dipoles=True)
        self.rules = self._rules()

    def _dipoles(self, qpoints: np.ndarray) -> np.ndarray | float:
        cell, dielectric = self._phonons.physics.cell, self._phonons.dielectric
        if dielectric is None:
            return 0.0
        return (sheet_matrices if cell.film else dipole_matrices)(cell, dielectric, qpoints)

    def _rules(self) -> RotationalRules | None:
        physics, dielectric = self._phonons.physics, self._phonons.dielectric

        def analytic(qpoints: np.ndarray) -> np.ndarray:
            dipoles = sheet_matrices(physics.cell, dielectric, qpoints, analytic=True) if dielectric else 0.0
            return np.asarray(phonopy_matrices(self._short_range, physics, qpoints) + dipoles)

        if not self._phonons.rotational_rules:
            return None
        return RotationalRules(physics.cell, self.supercell, analytic, self._phonons.stress)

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
        vectors, places = phonopy.primitive.get_smallest_vectors()
        lengths = np.linalg.norm(vectors[places[..., 1]] @ self._phonons.physics.cell.lattice, axis=-1).T
        constants = np.array(phonopy.force_constants)
        outer = constants * (lengths > distance)[..., None, None]
        constants -= outer
        constants[np.arange(len(constants)), phonopy.primitive.p2s_map] += outer.sum(axis=1)
        phonopy.force_constants = constants
        cut.rules = cut._rules()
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

    def matrices(self, qpoints: np.ndarray) -> np.ndarray:
        """Φ [q, 3N, 3N] in our convention. At Γ it is the analytic part."""
        matrices = phonopy_matrices(self._short_range, self._phonons.physics, qpoints) + self._dipoles(qpoints)
        return matrices + self.rules.matrices(qpoints) if self.rules else matrices
