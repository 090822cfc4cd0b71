"""What every term of the energy provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.model.physics import Physics


@dataclass(frozen=True, eq=False)
class Linearised:
    """A term's second derivatives at one wave vector. Displacement 3a + j moves atom a along axis j.

    At fixed coefficients of the density, a displacement changes the gradient by `curvature` [3·atoms, 3·atoms] and the
    macroscopic charge by `charges` [1, 3·atoms]; a film has a second row, for its dipole. The combinations that were
    asked for change the potential by `displaced` [combination, component, ...]. What a term lacks is None.
    """

    curvature: np.ndarray
    displaced: Field | None = None
    charges: np.ndarray | None = None


class Term(ABC):
    """A term at one density [component, ...], which has the symmetry of its space.

    `potential` is the derivative of `energy` with respect to the density. `spherical[a]` [component, r] is the smooth
    potential that the term gives atom a's radial solvers. A term may lack either.
    """

    energy: float
    potential: Field | None = None
    spherical: list[np.ndarray] | None = None

    @classmethod
    def is_in(cls, physics: Physics) -> bool:
        """Whether the model asks for this term."""
        return True

    @abstractmethod
    def __init__(self, fields: FieldSpace, density: Field) -> None: ...

    @classmethod
    def share(cls, fields: FieldSpace, density: Field, rank: int, size: int) -> "Term | None":
        """One of `size` parts whose energies, potentials and gradients add up to the term's. By default it is whole."""
        return None if rank else cls(fields, density)

    @abstractmethod
    def gradient(self) -> np.ndarray:
        """∂E/∂τ [atom, 3] at fixed coefficients of the density."""

    @abstractmethod
    def linearise(self, fields: FieldSpace, moves: np.ndarray) -> Linearised:
        """In fields of any wave vector, for the combinations of displacements `moves` [combination, 3·atoms]."""

    def kernel(self, fields: FieldSpace, density: Field) -> Field | None:
        """The potential responses of density responses [perturbation, component, ...], in fields of any wave vector."""
        return None

    def spherical_kernel(self, spheres: list[np.ndarray]) -> list[np.ndarray] | None:
        """What real densities [component, L, r] in the spheres add to `spherical`, but for constants."""
        return None
