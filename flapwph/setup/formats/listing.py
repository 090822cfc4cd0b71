"""What a structure file says, in any format."""

from dataclasses import dataclass, field

import numpy as np

from flapwph.errors import InputError

MAX_ATOMS = 1000
ORDER_REMEDY = "Build an ordered supercell with the same composition."


@dataclass(frozen=True, eq=False)
class Listing:
    """Every atom of the file's cell: lattice vectors as rows in Å, and fractional positions [atom, 3].

    What the file does not state is None. `moments` are in μB, as numbers [atom] or Cartesian vectors [atom, 3].
    `masses` are in amu, and 0 for an atom without one. `freedom` [atom, 3, 3] projects on the Cartesian directions in
    which each atom may move. `generated` says that symmetry operations made some of the atoms. `is_layer`
    says that the file has only two periodic directions; the lattice then stacks the layer far apart.
    """

    lattice: np.ndarray
    positions: np.ndarray
    numbers: np.ndarray
    moments: np.ndarray | None = None
    masses: np.ndarray | None = None
    freedom: np.ndarray | None = None
    generated: bool = False
    notes: list[str] = field(default_factory=list)
    is_layer: bool = False


def projector(directions: np.ndarray) -> np.ndarray:
    """The orthogonal projector [3, 3] on the span of the rows, which may be dependent, zero or none at all."""
    _, weights, axes = np.linalg.svd(np.vstack([directions, np.zeros((3, 3))]))
    return axes[weights > 1e-6].T @ axes[weights > 1e-6]


def polar_vector(size: float, polar: float, azimuth: float) -> np.ndarray:
    """The Cartesian vector at these angles, in degrees, from z and from x."""
    theta, phi = np.radians([polar, azimuth])
    return size * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def lattice_of(lengths: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """The lattice with a along x and b in the xy plane, from a, b, c and the cosines of α, β, γ."""
    if not ((lengths > 0) & (lengths < 500)).all():
        raise InputError("A length of the cell is not a number below 500 Å and above 0.", "Check the cell.")
    alpha, beta, gamma = cosines
    unit_metric = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    if not np.linalg.eigvalsh(unit_metric).min() > 1e-6:
        raise InputError("The cell's angles enclose no volume.", "Check the three angles.")
    return lengths[:, None] * np.linalg.cholesky(unit_metric)


def check_size(atoms: int) -> None:
    if atoms > MAX_ATOMS:
        raise InputError(f"The structure has {atoms} atoms or more; the limit is {MAX_ATOMS}.", "Use a smaller cell.")


def left_behind(what: str) -> str:
    return f"The file asks for {what}, which is not carried into the input."


def partial_occupancy(content: str, line: int | None = None) -> InputError:
    cause = f"A site has a partial occupancy ({content}), but phonons need one whole atom on every site."
    return InputError(cause, ORDER_REMEDY, line=line)
