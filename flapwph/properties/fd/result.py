"""fd.json"""

from collections.abc import Mapping
from dataclasses import field
from functools import partial
from typing import Any

import numpy as np

from flapwph.model.physics import Physics
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.dispersion.queries import PhononQueries
from flapwph.properties.dispersion.result import QPoint, model_figure
from flapwph.store.result import Result, Sketches, figure_files
from flapwph.store.typed_json import record
from flapwph.workflows.reader import no_displacements


@record
class FdPoint(QPoint):
    """It is `exact` if the supercell holds it. The `difference` is fd minus DFPT, if the folder had that."""

    exact: bool
    difference: np.ndarray | None


@record
class FdResult(Result, PhononQueries):
    """The frequencies at the input's q points. Its methods give them at any q, with any stored Born charges."""

    NAME = COMMAND = "fd"
    DEPENDS_ON, FILES = ("masses", "qpoints", "sum_rule", "displacements"), ("fd.txt", *figure_files("fd"))

    qpoints: tuple[FdPoint, ...]
    supercell: np.ndarray
    displacement_bohr: float
    frozen: bool
    kmesh: np.ndarray | None
    _model: HarmonicModel | None = field(repr=False)

    @classmethod
    def earlier_dependencies(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        """Its points are the supercell's if the input has none, and so tell nothing of the input."""
        return {"physics": data["provenance"]["physics"]}

    def _sketches(self) -> Sketches:
        """Only a list of q points along a path has a figure of its own."""
        return {"fd": partial(model_figure, self._model)} if self._model and "fd.png" not in self.files else {}

    @property
    def _physics(self) -> Physics:
        return self._model_at(None).physics

    def _model_at(self, qpoints: np.ndarray | None) -> HarmonicModel:
        if self._model is None:
            raise no_displacements(self.folder)
        return self._model
