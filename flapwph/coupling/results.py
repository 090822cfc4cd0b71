"""What a sum over the Fermi surface returns. Hartree and bohr."""

from dataclasses import dataclass, replace

import numpy as np

from flapwph.model.at_once import AtOnce
from flapwph.model.symmetry import Operation


@dataclass(frozen=True, eq=False)
class FermiSum(AtOnce):
    """At one q, on a k mesh through Γ, for several Gaussian `widths`. A channel is one spin, or both.

    `fermi_energies` and `states`, per hartree and cell, are [width, channel], and `velocities` [width, channel, 3, 3]
    is Σ v v δ(ε). `matrices` [width, channel, factor, 3N, 3N] are Σ X†X δ(ε_k) δ(ε_k+q), free of masses like Φ. The
    first factor is 1. Nine more, for transport, are the products of the components of v_k+q - v_k; they may be missing.
    So may `screening` [smearing, 3N, 3N], the part of Φ that `coupling.screening` describes.
    """

    q: np.ndarray
    kmesh: np.ndarray
    widths: np.ndarray
    fermi_energies: np.ndarray
    states: np.ndarray
    velocities: np.ndarray
    matrices: np.ndarray
    screening: np.ndarray | None = None

    def turned(self, op: Operation) -> "FermiSum":
        """The same at the image of q."""
        matrices = op.on_force_constants(self.matrices, self.q)
        if matrices.shape[2] > 1:
            matrices[:, :, 1:] = np.einsum("ft,wct...->wcf...", np.kron(op.cartesian, op.cartesian), matrices[:, :, 1:])
        screening = None if self.screening is None else op.on_force_constants(self.screening, self.q)
        return replace(self, q=self.q @ op.on_k, matrices=matrices, screening=screening)

    def at_width(self, place: int) -> "FermiSum":
        """With that width alone."""
        parts = self.widths, self.fermi_energies, self.states, self.velocities, self.matrices
        return FermiSum(self.q, self.kmesh, *(part[place : place + 1] for part in parts))

    def without_transport(self) -> "FermiSum":
        return replace(self, matrices=self.matrices[:, :, :1])


@dataclass(frozen=True)
class FermiStates(AtOnce):
    """The density of states at the Fermi level, of both spins, per hartree and cell."""

    states: float
