"""Fourier interpolation from a q mesh, by phonopy, with Wigner-Seitz weights and Gonze and Lee's dipole-dipole term."""

from collections.abc import Sequence

import numpy as np

from flapwph.errors import InputError
from flapwph.numerics.units import BOHR_ANGSTROM, HARTREE_EV
from flapwph.phonons import modes
from flapwph.phonons.computed import Phonons
from flapwph.phonons.mesh import Mesh, on_mesh, unfold
from flapwph.phonons.polar import field_term, neutral_charges
from flapwph.phonons.text import mesh_text, ranges_text
from flapwph.phonons.to_phonopy import FORCE_CONSTANT, atomic_phases, new_phonopy


class Interpolation:
    """Φ at any q. Dispersion, density of states, thermodynamics and export all come from its one `phonopy` object."""

    def __init__(self, phonons: Phonons) -> None:
        from phonopy.harmonic.dynmat_to_fc import DynmatToForceConstants

        self.phonons, self.mesh = phonons, _whole_mesh(phonons)
        physics, masses = phonons.physics, phonons.masses
        # The matrices have their symmetry already, and phonopy cannot know all that lowers it.
        self.phonopy = new_phonopy(physics, np.diag(self.mesh), masses, symmetry=False)
        transform = DynmatToForceConstants(self.phonopy.primitive, self.phonopy.supercell, is_full_fc=False)
        points = transform.commensurate_points
        known = [phonons.matrix(i) for i in phonons.done]
        matrices = unfold(physics, phonons.settings.qpoints[phonons.done], known, points)
        matrices *= FORCE_CONSTANT * atomic_phases(physics, points)
        transform.dynamical_matrices = modes.dynamical_matrix(matrices, masses)
        transform.run()
        if phonons.dielectric is not None:
            self.phonopy.nac_params = {
                "born": neutral_charges(phonons.dielectric),
                "dielectric": phonons.dielectric.epsilon_infinity,
                "factor": HARTREE_EV * BOHR_ANGSTROM,
            }
        self.phonopy.force_constants = transform.force_constants

    def matrices(self, qpoints: np.ndarray, directions: Sequence[np.ndarray | None] | None = None) -> np.ndarray:
        """Φ [q, 3N, 3N] in our convention. At Γ it is the limit along that point's direction, or the analytic part."""
        physics, dielectric = self.phonons.physics, self.phonons.dielectric
        # phonopy's dipole sum is centred on the first zone, and knows only the origin as Γ.
        folded = physics.cell.fold(qpoints)
        self.phonopy.run_qpoints(folded, with_dynamical_matrices=True)
        assert self.phonopy.qpoints is not None
        dynamical = self.phonopy.qpoints.dynamical_matrices / (FORCE_CONSTANT * atomic_phases(physics, folded))
        matrices = modes.dynamical_matrix(dynamical, 1 / self.phonons.masses)
        for i, direction in enumerate(directions or ()):
            matrices[i] += field_term(physics.cell, dielectric, qpoints[i], direction)
        return matrices

    def frequencies(self, qpoints: np.ndarray, directions: Sequence[np.ndarray | None] | None = None) -> np.ndarray:
        return modes.frequencies(self.matrices(qpoints, directions), self.phonons.masses)


def _whole_mesh(phonons: Phonons) -> Mesh:
    if phonons.mesh is None:
        raise InputError(
            "Interpolation needs a whole mesh of q points through Gamma, and the q points of this input are none.",
            'Add <kPointList name="qmesh" type="mesh" nx="4" ny="4" nz="4"/> to kPointLists, make the phonon block '
            '<dfpt l_dfpt="T" l_phonon="T"><phonon qptsListName="qmesh"/></dfpt>, and run `flapwph dfpt` again: it '
            "keeps the points that it has. `flapwph init --qmesh` writes such an input.",
        )
    if not phonons.has_whole_mesh:
        wanted = np.flatnonzero(on_mesh(phonons.settings.qpoints, phonons.mesh))
        missing = ranges_text(i for i in wanted if i not in phonons.done)
        size = mesh_text(phonons.mesh)
        raise InputError(f"The {size} q mesh has no converged result for q {missing}.", "Run `flapwph dfpt` first.")
    return phonons.mesh
