"""What Born charges and ε∞ mean for the lattice. Gonze and Lee, Phys. Rev. B 55, 10355 (1997)."""

from dataclasses import dataclass

import numpy as np

from flapwph.dfpt.results import Dielectric
from flapwph.model.cell import Cell
from flapwph.model.physics import Physics
from flapwph.model.symmetry import symmetrise_tensors
from flapwph.numerics.units import DEBYE_PER_ANGSTROM
from flapwph.phonons.modes import dynamical_matrix, is_gamma, signed_roots, translations


def may_be_polar(physics: Physics) -> bool:
    """Whether the crystal's symmetry allows Born charges that are neutral and not zero."""
    trial = np.random.default_rng(0).normal(size=(len(physics.atoms), 3, 3))
    allowed = symmetrise_tensors(trial, physics.crystal_symmetry)
    neutral = allowed - allowed.mean(axis=0)
    return bool(np.abs(neutral).max() > 1e-6)


def may_have_quadrupoles(physics: Physics) -> bool:
    """Whether the symmetry allows any, for q within the crystal or the film."""
    operations, in_plane = physics.crystal_symmetry, np.outer(physics.cell.periodic, physics.cell.periodic)
    trial = np.random.default_rng(0).normal(size=(len(physics.atoms), 3, 3, 3))
    trial, total = (trial + trial.mT) * in_plane, np.zeros_like(trial)
    for op in operations:
        total[op.images] += np.einsum("ij,ajkl->aikl", op.cartesian, op.cartesian @ trial @ op.cartesian.T)
    return bool(np.abs(total).max() > 1e-6 * len(operations))


def neutral_charges(dielectric: Dielectric) -> np.ndarray:
    """Z* [atom, 3, 3] less an equal share of its sum. A cell with a net charge would have no acoustic modes."""
    return dielectric.born_charges - dielectric.born_charges.mean(axis=0)


def field_term(cell: Cell, dielectric: Dielectric | None, q: np.ndarray, direction: np.ndarray | None) -> np.ndarray:
    """What the macroscopic field adds to the analytic Φ(q) as q is approached along a fractional `direction`.

    It is 4π/Ω (n·Z_a)(n·Z_b) / (n·ε∞·n) at every reciprocal lattice vector, since Φ(q) is periodic. Anywhere else the
    field is already part of Φ(q), and the term is zero. So it is in a film, whose field vanishes with q.
    """
    if dielectric is None or direction is None or cell.film or not is_gamma(q):
        return np.zeros((cell.positions.size,) * 2)
    n = direction @ cell.reciprocal
    dipoles = (n @ neutral_charges(dielectric)).ravel()
    return 4 * np.pi / cell.volume * np.outer(dipoles, dipoles) / (n @ dielectric.epsilon_infinity @ n)


def dipole_matrices(cell: Cell, dielectric: Dielectric, qpoints: np.ndarray, analytic: bool = False) -> np.ndarray:
    """The long-range part of Φ, [q, 3N, 3N]: the reciprocal half of the Ewald sum over dipoles. With K = q + G ≠ 0,

        4π/Ω Σ_K (K·Z_a)(K·Z_b) exp(iK·(τ_a - τ_b)) exp(-K·ε∞·K / 4Λ²) / (K·ε∞·K).

    The other half dies out within a cell and is interpolated with the rest. Λ follows phonopy's default, so that an
    export splits Φ as we do. phonopy's own sum is not used: it misses terms in a skewed cell, and is not periodic.
    Any quadrupoles add i K·Q_a·K / 2 to K·Z_a (Royo, Hahn and Stengel, Phys. Rev. Lett. 125, 217602).
    If `analytic`, the shortest K is left out, and the rest is smooth about Γ.
    """
    epsilon, charges = dielectric.epsilon_infinity, neutral_charges(dielectric)
    width = (6 * np.pi**2 * 300 / cell.volume) ** (2 / 3) * np.trace(epsilon) / 3 / np.log(1e10)  # 4Λ²
    folded = np.where(is_gamma(qpoints)[:, None], 0.0, cell.fold(qpoints)) @ cell.reciprocal
    cutoff = np.sqrt(30 * width / np.linalg.eigvalsh(epsilon)[0]) + np.linalg.norm(folded, axis=1).max()
    g_vectors = cell.reciprocal_points(cutoff, np.zeros(3))[int(analytic) :] @ cell.reciprocal
    g_phases = np.repeat(np.exp(1j * g_vectors @ cell.cartesian.T), 3, axis=1)
    by_direction = charges.transpose(1, 0, 2).reshape(3, -1)
    by_square = None if dielectric.quadrupoles is None else 0.5 * dielectric.quadrupoles.reshape(-1, 9).T
    matrices = []
    for q in folded:
        k = g_vectors + q
        screened = np.einsum("ki,ki->k", k @ epsilon, k)
        weights = np.divide(np.exp(-screened / width), screened, out=np.zeros(len(k)), where=screened > 0)
        poles = k @ by_direction
        if by_square is not None:
            poles = poles + 1j * ((k[:, :, None] * k[:, None]).reshape(-1, 9) @ by_square)
        waves = poles * g_phases * np.repeat(np.exp(1j * cell.cartesian @ q), 3)
        matrices.append((waves.T * weights) @ waves.conj())
    return 4 * np.pi / cell.volume * np.array(matrices)


@dataclass(frozen=True, eq=False)
class Infrared:
    """The optical modes at Γ: TO frequencies in cm⁻¹, intensities in (D/Å)²/amu, and the static dielectric tensor.

    An unstable crystal has no static tensor: it is None.
    """

    frequencies: np.ndarray
    intensities: np.ndarray
    epsilon_static: np.ndarray | None


def infrared(cell: Cell, dielectric: Dielectric, gamma: np.ndarray, masses: np.ndarray) -> Infrared:
    """With the dipole p_m = Σ_a Z_a·e_ma / √M_a of each mode, I_m = |p_m|² and ε0 = ε∞ + 4π/Ω Σ_m p_m p_m / ω_m²."""
    optical = np.linalg.svd(translations(masses))[0][:, 3:]
    eigenvalues, vectors = np.linalg.eigh(optical.T @ dynamical_matrix(gamma.real, masses) @ optical)
    charges = neutral_charges(dielectric) / np.sqrt(masses)[:, None, None]
    dipoles = charges.transpose(1, 0, 2).reshape(3, -1) @ optical @ vectors
    static = None
    if (eigenvalues > 0).all():
        static = dielectric.epsilon_infinity + 4 * np.pi / cell.volume * (dipoles / eigenvalues) @ dipoles.T
    return Infrared(signed_roots(eigenvalues), DEBYE_PER_ANGSTROM**2 * (dipoles**2).sum(axis=0), static)
