"""How the transverse modes at Γ meet light. Frequencies are in cm⁻¹.

The Raman activity is that of Porezag and Pederson, Phys. Rev. B 54, 7830 (1996).
"""

from dataclasses import dataclass

import numpy as np

from flapwph.dfpt.results import Dielectric, polarisability
from flapwph.model.cell import Cell
from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.model.physics import Physics
from flapwph.model.symmetry import symmetrise_tensors
from flapwph.numerics.units import BOHR_ANGSTROM, BOLTZMANN, DEBYE_PER_ANGSTROM, HARTREE_INVERSE_CM, INVERSE_CM
from flapwph.phonons import modes
from flapwph.phonons.irreps import Multiplet, gamma_multiplets
from flapwph.phonons.polar import neutral_charges
from flapwph.properties.spectra.raman import symmetrised_slopes


@dataclass(frozen=True, eq=False)
class OpticalModes:
    """Each mode's multiplet, its dipole [mode, 3] in e/√amu, and its Raman tensor [mode, 3, 3] in Å²/√amu, if known."""

    cell: Cell
    epsilon_infinity: np.ndarray
    group: str
    multiplets: list[Multiplet]
    frequencies: np.ndarray
    dipoles: np.ndarray
    tensors: np.ndarray | None
    widths: np.ndarray | None = None
    """Each mode's own full width, which then takes the place of a damping."""

    @classmethod
    def of(
        cls, physics: Physics, masses: np.ndarray, gamma: np.ndarray, dielectric: Dielectric, slopes: np.ndarray | None
    ) -> "OpticalModes":
        """With the crystal's symmetry and the sum rules imposed. `slopes` [3N, 3, 3] are in bohr²."""
        operations, shifts = lattice_symmetry(physics), modes.translations(np.ones(len(masses)))
        gamma = np.mean([op.on_force_constants(gamma, np.zeros(3)).real for op in operations], axis=0)
        optical = np.eye(len(gamma)) - shifts @ shifts.T
        gamma = optical @ gamma @ optical
        values, vectors = np.linalg.eigh(modes.dynamical_matrix(gamma, masses))
        moves, (group, multiplets) = vectors.T / np.repeat(np.sqrt(masses), 3), gamma_multiplets(physics, gamma, masses)
        charges = symmetrise_tensors(neutral_charges(dielectric), operations)
        dipoles = _without_rounding(moves @ charges.mT.reshape(-1, 3))
        slopes = None if slopes is None else symmetrised_slopes(slopes, operations)
        tensors = None if slopes is None else _without_rounding(BOHR_ANGSTROM**2 * np.tensordot(moves, slopes, 1))
        each = [multiplet for multiplet in multiplets for _ in range(multiplet.degeneracy)]
        return cls(physics.cell, dielectric.epsilon_infinity, group, each, modes.signed_roots(values), dipoles, tensors)

    def _widths(self, damping: float) -> np.ndarray:
        return np.full(len(self.frequencies), damping) if self.widths is None else self.widths

    @property
    def infrared(self) -> np.ndarray:
        """In (D/Å)²/amu."""
        return np.asarray(DEBYE_PER_ANGSTROM**2 * (self.dipoles**2).sum(axis=1))

    @property
    def raman(self) -> np.ndarray | None:
        """A powder's activity, 45 times the squared mean plus 7 times the squared anisotropy, in Å⁴/amu."""
        if self.tensors is None:
            return None
        mean = np.einsum("mii->m", self.tensors) / 3
        # I = 45 ᾱ² + 7 γ², with γ² = (3/2) Σ_ij (α_ij - ᾱ δ_ij)²
        traceless = self.tensors - mean[:, None, None] * np.eye(3)
        anisotropy_squared = 1.5 * (traceless**2).sum(axis=(1, 2))
        return np.asarray(45 * mean**2 + 7 * anisotropy_squared)

    def infrared_spectrum(self, grid: np.ndarray, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """Absorption and reflectivity [frequency, axis] at normal incidence, for light polarised along an axis.

        A crystal fills half of space, and its absorption is a coefficient in 1/cm. A film absorbs a share of the light.
        """
        real, n = self.frequencies > 0, self.cell.dimensions
        # χ(ω) = Σ_m p_m² / (Ω (ω_m² - ω² - iωΓ))
        damped = grid[:, None] + 1j * self._widths(damping)[real]
        lines = INVERSE_CM**2 / (self.frequencies[real] ** 2 - grid[:, None] * damped)
        lattice = lines @ self.dipoles[real, :n] ** 2 / self.cell.size
        if self.cell.film:
            alpha = polarisability(self.cell, self.epsilon_infinity).diagonal()[:n] + lattice
            x = 4j * np.pi**2 * grid[:, None] * alpha * BOHR_ANGSTROM * 1e-8
            return -2 * x.real / np.abs(1 - x) ** 2, np.abs(x / (1 - x)) ** 2
        index = np.sqrt(self.epsilon_infinity.diagonal() + 4 * np.pi * lattice)
        return 4 * np.pi * grid[:, None] * index.imag, np.abs((index - 1) / (index + 1)) ** 2

    def stokes_lines(self, grid: np.ndarray, damping: float, laser: float, temperature: float) -> np.ndarray:
        """A powder's, for a `laser` in nm, as Lorentzians of that full width. The unit is arbitrary."""
        assert self.raman is not None
        real = (self.frequencies > 0) & (self.frequencies < 1e7 / laser)
        omega, thermal = self.frequencies[real], HARTREE_INVERSE_CM * BOLTZMANN * max(temperature, 1e-6)
        # I ∝ activity (ω_laser - ω)⁴ (n + 1) / ω, with n + 1 = 1 / (1 - exp(-ω/kT))
        stokes = -1 / np.expm1(-omega / thermal)
        heights = self.raman[real] * (1e7 / laser - omega) ** 4 * stokes / omega
        widths = self._widths(damping)[real]
        lorentzians = damping / widths / (1 + (2 * (grid[:, None] - omega) / widths) ** 2)
        return np.asarray(lorentzians @ heights)

    def raman_spectrum(self, grid: np.ndarray, damping: float, laser: float, temperature: float) -> np.ndarray:
        """The `stokes_lines`, with the highest point at 1."""
        curve = self.stokes_lines(grid, damping, laser, temperature)
        return np.asarray(curve / (curve.max() or 1))


def _without_rounding(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < 1e-9, 0.0, values)
