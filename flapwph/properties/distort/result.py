"""distort.json"""

from pathlib import Path

import numpy as np

from flapwph.store.result import Result
from flapwph.store.typed_json import record

DISTORTED_INPUT, DISTORTED_CIF = "distorted.xml", "distorted.cif"


@record
class DistortResult(Result):
    """The `modes`, from 1, that are frozen in with this `amplitude` in bohr, and their `frequency` in cm⁻¹.

    `energy` is the change that the frequency predicts for the new cell, in hartree.
    """

    NAME = COMMAND = "distort"
    DEPENDS_ON, FILES = ("masses", "sum_rule"), (DISTORTED_INPUT, DISTORTED_CIF)

    q: np.ndarray
    modes: np.ndarray
    frequency: float
    amplitude: float
    energy: float
    space_group: str

    @property
    def input_file(self) -> Path:
        """The distorted input."""
        return self.folder / DISTORTED_INPUT
