"""From force constants to frequencies. Matrices are [..., 3N, 3N] in Ha/bohr², masses [N] in amu."""

import numpy as np

from flapwph.model.elements import mass
from flapwph.model.physics import Physics
from flapwph.numerics.units import INVERSE_CM

ROUND_OFF = 1e-4
"""Frequency in cm⁻¹ that the rounding of double precision can give a mode at rest. Anything smaller is zero."""
DEGENERATE = 1e-3
"""Interpolated modes that are closer, in cm⁻¹, belong together."""


def standard_masses(physics: Physics) -> np.ndarray:
    return np.array([mass(atom.atomic_number) for atom in physics.atoms])


def dynamical_matrix(matrix: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """D_ab = Φ_ab / √(M_a M_b), in Ha/(bohr² amu)."""
    roots = np.repeat(np.sqrt(masses), 3)
    return matrix / np.outer(roots, roots)


def signed_roots(eigenvalues: np.ndarray) -> np.ndarray:
    """Frequencies in cm⁻¹ from eigenvalues of D, imaginary ones as negative numbers."""
    roots = INVERSE_CM * np.sqrt(np.abs(eigenvalues))
    return np.where(roots < ROUND_OFF, 0.0, np.sign(eigenvalues) * roots)


def frequencies(matrix: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """Ascending frequencies [..., 3N] in cm⁻¹, imaginary ones negative."""
    return signed_roots(np.linalg.eigvalsh(dynamical_matrix(matrix, masses)))


def is_gamma(q: np.ndarray) -> np.ndarray:
    """Whether fractional points [..., 3] are reciprocal lattice vectors."""
    misfit = np.abs(q - np.round(q))
    return np.asarray(misfit.max(axis=-1) < 1e-9)


def translations(masses: np.ndarray) -> np.ndarray:
    """The three rigid shifts of the crystal as orthonormal mass-weighted columns [3N, 3]."""
    return np.kron(np.sqrt(masses / masses.sum())[:, None], np.eye(3))


def acoustic_modes(gamma: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The places, among the ascending frequencies at Γ, of the three modes that are most like rigid shifts.

    They are the lowest three only in a stable crystal.
    """
    vectors = np.linalg.eigh(dynamical_matrix(gamma, masses))[1]
    overlaps = np.linalg.norm(translations(masses).T @ vectors, axis=0)
    return np.sort(np.argsort(overlaps)[-3:])


def multiplet_means(frequencies: np.ndarray, values: np.ndarray, within: float = DEGENERATE) -> np.ndarray:
    """The `values` [q, mode, part] with their mean over degenerate modes, which may be any mixtures of each other."""
    alike = np.abs(frequencies[:, :, None] - frequencies[:, None]) < within
    return np.asarray(alike @ values / alike.sum(axis=2, keepdims=True))


def rigid_shift_forces(gamma: np.ndarray) -> np.ndarray:
    """Σ_b Φ_ab(Γ) as [atom, 3, 3], which the acoustic sum rule says is zero."""
    count = len(gamma) // 3
    return gamma.real.reshape(count, 3, count, 3).sum(axis=2)


def sum_rule_correction(gamma: np.ndarray) -> np.ndarray:
    """The on-site matrix whose addition at every q restores the acoustic sum rule.

    It takes the symmetric part of each atom's violation, so that Φ(q) stays Hermitian. The antisymmetric parts add up
    to zero over the cell, and reach the acoustic frequencies only in second order.
    """
    violation = rigid_shift_forces(gamma)
    blocks = (violation + violation.transpose(0, 2, 1)) / 2
    same_atom = np.eye(len(blocks))
    return -np.einsum("ab,aij->aibj", same_atom, blocks).reshape(gamma.shape)


def lowest_vibration(q: np.ndarray, matrix: np.ndarray, masses: np.ndarray) -> float:
    """The lowest frequency that is no rigid shift at Γ; infinite if there is none."""
    values = frequencies(matrix, masses)
    if is_gamma(q):
        values = np.delete(values, acoustic_modes(matrix, masses))
    return float(values.min(initial=np.inf))


def lower_symmetry(physics: Physics, masses: np.ndarray) -> bool:
    """Whether atoms that are equivalent in the crystal have different masses."""
    return any((masses[op.images] != masses).any() for op in physics.crystal_symmetry)
