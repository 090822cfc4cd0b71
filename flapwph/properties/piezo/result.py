"""piezo.json"""

from typing import ClassVar

import numpy as np

from flapwph.charts.sketches import tensor_bars
from flapwph.store.result import Result, Sketches
from flapwph.store.typed_json import record


@record
class PiezoResult(Result):
    """The proper tensor e with `clamped` and with `relaxed` ions, [3, 6] in the `unit`, and `d` in pC/N.

    Its rows are the Cartesian axes of the `lattice`, and its signs those of the `polarity`. The rest is None where a
    crystal is unstable or its symmetry forbids the effect. A film has only e and d, and no strain across it.
    """

    NAME = COMMAND = "piezo"
    DEPENDS_ON, FILES = ("masses",), ("piezo.txt",)
    TARGETS: ClassVar = {"d": 1.0}
    """d holds the errors of both e and the stiffness, and has one unit in a crystal and in a film."""

    clamped: np.ndarray
    relaxed: np.ndarray
    unit: str
    d: np.ndarray | None
    lattice: np.ndarray
    polarity: str
    epsilon_static: np.ndarray | None = None
    epsilon_static_free: np.ndarray | None = None
    stiffness_fixed_field_gpa: np.ndarray | None = None
    stiffness_fixed_displacement_gpa: np.ndarray | None = None
    coupling_factors: np.ndarray | None = None
    thickness_coupling_factors: np.ndarray | None = None
    sound_directions: np.ndarray | None = None
    sound_velocities: np.ndarray | None = None

    def _sketches(self) -> Sketches:
        return {"piezo": lambda: tensor_bars(self.relaxed, self._bars_of("relaxed"), "Tensor e", self.unit, False)}
