"""gruneisen.json"""

import numpy as np

from flapwph.properties.qha.result import GruneisenPoint
from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record

FILE_NAME = "mode_gruneisen"
"""`qha` has the plain one."""


@record
class GruneisenResult(Result):
    """Each mode's parameter at the `qpoints`, and their `mean` by heat capacity at the `temperatures` in K."""

    NAME = COMMAND = "gruneisen"
    DEPENDS_ON = ("masses", "qpoints", "qmesh")
    FILES = (f"{FILE_NAME}.txt", f"{FILE_NAME}_path.txt", *figure_files(FILE_NAME))

    volume_bohr3: float | None = None
    area_bohr2: float | None = None
    step: float
    temperatures: np.ndarray
    mean: np.ndarray
    qpoints: tuple[GruneisenPoint, ...]
