"""What every density-dependent term of the energy provides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace


@dataclass(frozen=True, eq=False)
class Linearised:
    """A term's second derivatives at one wave vector. Displacement 3a + j moves atom a along axis j.

    `kernel` takes density responses [perturbation, spin, ...] to potential responses. `displaced` [3·atoms, spin, ...]
    is the change of the potential and `curvature` that of the gradient, both at fixed coefficients of the density.
    """

    kernel: Callable[[Field], Field]
    displaced: Field
    curvature: np.ndarray


class Term(Protocol):
    """A term at one density. `spherical[a]` [spin, r] is the smooth potential that it gives the radial solvers."""

    energy: float
    potential: Field
    spherical: list[np.ndarray]

    def gradient(self) -> np.ndarray:
        """∂E/∂τ [atom, 3] at fixed coefficients of the density."""

    def linearise(self, fields: FieldSpace) -> Linearised: ...
