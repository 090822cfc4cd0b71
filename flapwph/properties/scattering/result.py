"""scattering.json"""

from typing import ClassVar

import numpy as np

from flapwph.properties.bands.result import Corner
from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record
from flapwph.workflows.dependencies import OF_A_MODEL

CIF = "scattering.cif"


@record
class WeightedDos:
    """The generalised density of states per cm⁻¹, whose `total` has an area of 1, and the incoherent `intensity`."""

    total: np.ndarray
    atoms: np.ndarray
    intensity: np.ndarray


@record
class PathScattering:
    """The modes [point, mode] and `s` [point, frequency] at the fractional `q`, which include the `zone`."""

    zone: np.ndarray
    q: np.ndarray
    distances: np.ndarray
    corners: tuple[Corner, ...]
    frequencies: np.ndarray
    intensities: np.ndarray
    s: np.ndarray


@record
class PowderScattering:
    """`s` [shell, frequency], as a mean over each shell of |Q|."""

    q_inverse_angstrom: np.ndarray
    s: np.ndarray


@record
class ScatteringResult(Result):
    """Mean square displacements [atom, 3, 3], and one-phonon spectra against the `frequencies` in cm⁻¹.

    Intensities are per cell and steradian in the `unit`, and spectra also per cm⁻¹. A film and an unstable crystal have
    no displacements, and their spectra no Debye-Waller factors. `mesh` is None if the displacements are extrapolated.
    """

    NAME = COMMAND = "scattering"
    DEPENDS_ON = OF_A_MODEL
    FILES = (
        *("scattering.txt", CIF, "sqw.txt", "sqw_modes.txt", "weighted_dos.txt", "powder.txt"),
        *figure_files("sqw", "weighted_dos", "powder"),
    )
    TARGETS: ClassVar = {"b_angstrom2": 0.1}

    temperature: float
    probe: str
    nuclides: tuple[str, ...]
    unit: str
    displacements_angstrom2: np.ndarray | None
    b_angstrom2: np.ndarray | None
    mesh: np.ndarray | None
    resolution: float
    qmax_inverse_angstrom: float
    frequencies: np.ndarray
    dos: WeightedDos
    path: PathScattering
    powder: PowderScattering | None
    masses: np.ndarray
    source: str
