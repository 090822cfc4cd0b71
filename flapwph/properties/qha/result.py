"""qha.json"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from flapwph.properties.dispersion.result import QPoint
from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record


@record
class GruneisenPoint(QPoint):
    parameters: np.ndarray


@record
class GruneisenParameters:
    """At one of the volumes: the `mean` at each temperature, and each mode's."""

    volume_bohr3: float | None = None
    area_bohr2: float | None = None
    mean: np.ndarray
    qpoints: tuple[GruneisenPoint, ...]


@record
class QhaPoint:
    volume_bohr3: float | None = None
    area_bohr2: float | None = None
    energy: float
    fermi_states: float
    lattice: np.ndarray
    used: bool


@record
class QhaResult(Result):
    """Against the `temperatures` in K. The `expansion` is in 1/K, and heat capacities in J/K per mole of cells.

    A film has an area and a layer modulus.
    """

    NAME = COMMAND = "qha"
    DEPENDS_ON, FILES = (
        ("masses", "qpoints", "qmesh"),
        ("qha.txt", "gruneisen.txt", "gruneisen_path.txt", *figure_files("qha", "gruneisen")),
    )
    TARGETS: ClassVar = {"expansion": 1e-5, "bulk_modulus_gpa": 1.0, "layer_modulus_n_per_m": 1.0}

    temperatures: np.ndarray
    volume_bohr3: np.ndarray | None = None
    bulk_modulus_gpa: np.ndarray | None = None
    area_bohr2: np.ndarray | None = None
    layer_modulus_n_per_m: np.ndarray | None = None
    expansion: np.ndarray
    heat_capacity_p: np.ndarray
    heat_capacity_v: np.ndarray
    gruneisen: GruneisenParameters | None
    points: tuple[QhaPoint, ...]

    @classmethod
    def earlier_dependencies(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        return super().earlier_dependencies({**data, **(data["gruneisen"] or {})})
