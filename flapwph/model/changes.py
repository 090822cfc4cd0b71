"""What other settings change in a result, and how an error follows from that."""

from dataclasses import dataclass

import numpy as np

from flapwph.model.at_once import AtOnce
from flapwph.model.uncertain import Errors, Source


@dataclass(frozen=True, eq=False)
class Changes(AtOnce):
    """The `values` at a `sample` of points, and their changes with each of `setup.probes`. One not known is empty.

    The other k mesh has `period_ratio` times the period. The probes were `thorough` if their cost had no limit.
    """

    sample: np.ndarray
    values: np.ndarray
    basis: np.ndarray
    k_mesh: np.ndarray
    smearing: np.ndarray
    period_ratio: float
    thorough: bool

    def scaled(self, basis: float, k_mesh: float, smearing: float) -> Errors:
        """The changes, with their signs, times the factors that make them errors."""
        parts = {
            Source.BASIS: basis * self.basis,
            Source.K_MESH: k_mesh * self.k_mesh,
            Source.SMEARING: smearing * self.smearing,
        }
        return {source: part if part.size else None for source, part in parts.items()}


def places_in(sample: np.ndarray, qpoints: np.ndarray) -> np.ndarray:
    """[q, sampled point]: whether they are the same. A response may differ between q and q + G."""
    return np.asarray(np.abs(qpoints[:, None] - sample).max(axis=-1) < 1e-7)


def mesh_factor(period_ratio: float, power: float, metal: bool, decay: float = 0.0) -> float:
    """A mesh's error over the change to another, if it falls as this power of the period.

    Across a gap it also falls exponentially, by the exponent `decay` over the mesh's own period. An insulator's error
    keeps its sign, and a metal's does not.
    """
    other = period_ratio**-power * np.exp(decay * (1 - period_ratio))
    return float(1 / np.hypot(other, 1) if metal else 1 / max(abs(other - 1), 0.1))
