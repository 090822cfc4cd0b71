"""Sums over the Brillouin zone of interpolated modes, by phonopy: densities of states and thermodynamics."""

from dataclasses import dataclass

import numpy as np

from flapwph.crystal.cell import Cell
from flapwph.errors import InputError
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.phonons.interpolation import Interpolation
from flapwph.phonons.mesh import Mesh
from flapwph.phonons.modes import ROUND_OFF
from flapwph.phonons.text import mesh_text

_RANGE = 180.0  # bohr: the default mesh is that of a supercell this thick
_DOS_POINTS = 1000
_MAX_BYTES = 2e9


def default_mesh(cell: Cell) -> Mesh:
    a, b, c = (
        max(2, round(_RANGE * float(length) / (2 * np.pi))) for length in np.linalg.norm(cell.reciprocal, axis=1)
    )
    return a, b, c


@dataclass(frozen=True, eq=False)
class DensityOfStates:
    """States per cell and cm⁻¹ of each atom, [atom, frequency]. Each atom's integrates to 3."""

    frequencies: np.ndarray
    atoms: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return np.asarray(self.atoms.sum(axis=0))


class ZoneSample:
    """The modes on a mesh that is shifted by half a step, so that it avoids Γ, where they depend on the direction.

    `qpoints` [q, 3], `weights` [q] that sum to 1, and `frequencies` [q, mode] in cm⁻¹.
    """

    def __init__(self, interpolation: Interpolation, mesh: Mesh, *, eigenvectors: bool) -> None:
        size = 3 * len(interpolation.phonons.masses)
        if float(np.prod(mesh, dtype=float)) * (32 * size**2 + 1000) > _MAX_BYTES:
            raise InputError(f"A {mesh_text(mesh)} mesh needs more than 2 GB for this cell.", "Use a coarser --mesh.")
        self.mesh, self._phonopy = mesh, interpolation.phonopy
        self._phonopy.run_mesh(
            mesh, shift=[0.5] * 3, is_gamma_center=True, is_mesh_symmetry=False, with_eigenvectors=eigenvectors
        )
        sample = self._phonopy.mesh
        assert sample is not None
        self.qpoints, self.weights = sample.qpoints, sample.weights / sample.weights.sum()
        self.frequencies = sample.frequencies / THZ_PER_INVERSE_CM  # type: ignore[union-attr]

    @property
    def imaginary_share(self) -> float:
        return float(self.weights @ (self.frequencies < -ROUND_OFF).mean(axis=1))

    def density_of_states(self, smearing: float | None = None) -> DensityOfStates:
        """By linear tetrahedra, or with Gaussians whose standard deviation is `smearing` in cm⁻¹."""
        low, high = min(self.frequencies.min(), 0), self.frequencies.max()
        margin = max(0.03 * (high - low), 5 * (smearing or 0))
        limits = np.array([low - margin if low < 0 else 0, high + margin]) * THZ_PER_INVERSE_CM
        sigma = smearing * THZ_PER_INVERSE_CM if smearing else None
        self._phonopy.run_projected_dos(sigma, limits[0], limits[1], np.ptp(limits) / _DOS_POINTS)
        dos = self._phonopy.projected_dos
        assert dos is not None and dos.projected_dos is not None
        return DensityOfStates(dos.frequency_points / THZ_PER_INVERSE_CM, dos.projected_dos * THZ_PER_INVERSE_CM)

    def thermodynamics(self, temperatures: np.ndarray) -> np.ndarray:
        """Rows of T (K), F (kJ/mol), S and C_V (J/(K mol)), per mole of cells. Imaginary modes are left out."""
        self._phonopy.run_thermal_properties(temperatures=temperatures, cutoff_frequency=ROUND_OFF * THZ_PER_INVERSE_CM)
        assert self._phonopy.thermal_properties is not None
        return np.column_stack(self._phonopy.thermal_properties.thermal_properties)  # type: ignore[arg-type]
