"""elastic.json"""

from typing import ClassVar

import numpy as np

from flapwph.charts.sketches import tensor_bars
from flapwph.store.result import Result, Sketches
from flapwph.store.typed_json import record


@record
class ElasticResult(Result):
    """The stiffness in Voigt's order, and what follows from it, which is None unless it is `stable`.

    Sound is in m/s. A crystal has the attributes in GPa, and a film those in N/m. `sound_difference` is the largest
    relative one from the long waves of `dfpt`, if those were there. The stability is `undecided` if the errors could
    turn it. `kmesh` is the denser one on which a metal's stresses were summed.
    """

    NAME = COMMAND = "elastic"
    DEPENDS_ON, FILES = ("masses",), ("elastic.txt",)
    TARGETS: ClassVar = {"stiffness_gpa": 1.0, "stiffness_n_per_m": 1.0}

    stiffness_gpa: np.ndarray | None = None
    clamped_stiffness_gpa: np.ndarray | None = None
    asymmetry_gpa: float | None = None
    bulk_modulus_gpa: float | None = None
    bulk_modulus_voigt_gpa: float | None = None
    bulk_modulus_reuss_gpa: float | None = None
    shear_modulus_gpa: float | None = None
    shear_modulus_voigt_gpa: float | None = None
    shear_modulus_reuss_gpa: float | None = None
    young_modulus_gpa: float | None = None
    stress_gpa: np.ndarray | None

    stiffness_n_per_m: np.ndarray | None = None
    clamped_stiffness_n_per_m: np.ndarray | None = None
    asymmetry_n_per_m: float | None = None
    layer_modulus_n_per_m: float | None = None
    layer_modulus_voigt_n_per_m: float | None = None
    layer_modulus_reuss_n_per_m: float | None = None
    shear_modulus_n_per_m: float | None = None
    shear_modulus_voigt_n_per_m: float | None = None
    shear_modulus_reuss_n_per_m: float | None = None
    young_modulus_n_per_m: float | None = None
    stress_n_per_m: np.ndarray | None = None

    stable: bool
    undecided: bool = False
    kmesh: tuple[int, ...] | None = None
    poisson_ratio: float | None
    longitudinal_velocity: float | None
    transverse_velocity: float | None
    mean_velocity: float | None = None
    debye_temperature: float | None = None
    sound_difference: float | None = None
    positions: np.ndarray

    def _sketches(self) -> Sketches:
        key, unit = ("stiffness_n_per_m", "N/m") if self.stiffness_gpa is None else ("stiffness_gpa", "GPa")
        return {"elastic": lambda: tensor_bars(getattr(self, key), self._bars_of(key), "Stiffness C", unit, True)}
