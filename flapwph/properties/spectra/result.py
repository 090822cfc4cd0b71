"""spectra.json"""

from typing import ClassVar

import numpy as np

from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record


@record
class SpectralMode:
    """The intensities are in (D/Å)²/amu and Å⁴/amu. Without the Raman spectrum, its two members are None."""

    frequency: float
    label: str
    acoustic: bool
    infrared: float
    dipole: np.ndarray
    raman: float | None
    raman_tensor: np.ndarray | None


@record
class SpectraResult(Result):
    """All transverse `modes` at Γ, ascending, with how they meet light.

    A film has neither dielectric tensor, and an unstable crystal no static one.
    The Raman tensors are summed on `raman_k_points`. With computed `full_widths`, the `damping` is their least.
    """

    NAME = COMMAND = "spectra"
    DEPENDS_ON = ("masses", "born")
    FILES = ("spectra.txt", "infrared.txt", "raman.txt", *figure_files("infrared", "raman"))
    TARGETS: ClassVar = {"frequency": 10.0, "infrared": 0.1, "raman": 0.1, "epsilon_static": 1.0}

    modes: tuple[SpectralMode, ...]
    point_group: str
    laser: float
    temperature: float
    damping: float
    masses: np.ndarray
    epsilon_infinity: np.ndarray | None = None
    epsilon_static: np.ndarray | None = None
    raman_k_points: int | None = None
    full_widths: np.ndarray | None = None
