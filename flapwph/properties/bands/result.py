"""bands.json"""

from typing import ClassVar

import numpy as np

from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record
from flapwph.workflows.dependencies import OF_A_MODEL


@record
class Corner:
    """An end of one of the path's lines."""

    label: str
    distance: float


@record
class Measured:
    """The points of a `file` in that `unit`, wherever they lie on the path, with our `nearest` branch, in cm⁻¹."""

    file: str
    unit: str
    distances: np.ndarray
    frequencies: np.ndarray
    errors: np.ndarray
    nearest: np.ndarray


@record
class BandsResult(Result):
    """`frequencies` [point, mode] in cm⁻¹ at the fractional `q`, against the `distances` along the path in 1/bohr.

    `group_velocities` [point, mode, 3] are Cartesian, in m/s. `atom_shares` [point, mode, atom] are the atoms' parts
    of the kinetic energy. An earlier release has neither.
    """

    NAME = COMMAND = "bands"
    DEPENDS_ON, FILES = OF_A_MODEL, ("bands.txt", "velocities.txt", *figure_files("bands"))
    TARGETS: ClassVar = {"frequencies": 50.0}

    distances: np.ndarray
    q: np.ndarray
    frequencies: np.ndarray
    computed: np.ndarray
    corners: tuple[Corner, ...]
    group_velocities: np.ndarray | None
    atom_shares: np.ndarray | None
    measured: Measured | None
    masses: np.ndarray
    source: str
