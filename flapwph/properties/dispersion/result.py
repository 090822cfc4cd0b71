"""phonons.json, and the q points as other results list them too."""

from collections.abc import Mapping
from dataclasses import field
from functools import partial
from typing import Any, ClassVar

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.model.notice import Notice
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import paths
from flapwph.phonons.computed import Phonons
from flapwph.phonons.dispersion import Dispersion, interpolated_dispersion, listed_dispersion, with_errors
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.modes import dynamical_matrix
from flapwph.properties.dispersion.queries import PhononQueries
from flapwph.report import phonon_notes
from flapwph.report.plots import dispersion_figure
from flapwph.report.units import UNITS, Unit
from flapwph.store.result import Draft, Result, Sketches, figure_files
from flapwph.store.typed_json import record
from flapwph.workflows.reader import Reader


@record
class QPoint:
    """One of the input's, counted from 1, with its ascending frequencies in cm⁻¹."""

    index: int
    q: np.ndarray
    frequencies: np.ndarray


def qpoint_records(qpoints: np.ndarray, frequencies: Mapping[int, np.ndarray]) -> list[dict[str, Any]]:
    """The JSON of each `QPoint`, from frequencies by their place in the list, from 0."""
    return [{"index": i + 1, "q": qpoints[i], "frequencies": frequencies[i]} for i in sorted(frequencies)]


def interpolated_figure(model: HarmonicModel) -> tuple[Chart, Dispersion]:
    dispersion = interpolated_dispersion(model, *paths.standard_path(model.physics, model.masses))
    if model.listed.evidence.changes:
        dispersion = with_errors(dispersion, model)
    return dispersion_figure(dispersion, "interpolated"), dispersion


def model_figure(model: HarmonicModel) -> Chart:
    if model.has_dispersion:
        return interpolated_figure(model)[0]
    return dispersion_figure(listed_dispersion(model.listed))


@record
class PhononResult(Result, PhononQueries):
    """The frequencies at the input's q points that are done. Its methods give them at any q."""

    NAME, COMMAND = "phonons", "dfpt"
    DEPENDS_ON = ("masses", "qpoints", "qmesh", "sum_rule", "born", "slopes", "force_constants")
    FILES = ("dispersion.txt", *figure_files("dispersion"))
    TARGETS: ClassVar = {"frequencies": 50.0}

    qpoints: tuple[QPoint, ...]
    masses: np.ndarray
    sum_rule: bool
    _model: HarmonicModel = field(repr=False)

    @property
    def _physics(self) -> Physics:
        return self._model.physics

    def _model_at(self, qpoints: np.ndarray | None) -> HarmonicModel:
        return self._model

    def _sketches(self) -> Sketches:
        return {"dispersion": partial(model_figure, self._model)} if self.qpoints else {}


def alarms(phonons: Phonons, unit: Unit) -> list[Notice]:
    """What is missing or unstable among the input's q points."""
    notices = phonon_notes.missing_notices(phonons) + phonon_notes.computed_imaginary_notices(phonons, unit)
    if phonons.gamma_index is not None and (phonons.has_whole_mesh or not phonons.physics.cell.film):
        notices += phonon_notes.long_range_notices(phonons)
    return notices


def uncertain_frequencies(phonons: Phonons) -> Uncertain:
    """[q, mode] at the points that are done."""
    size = 3 * len(phonons.masses)
    matrices = np.reshape([phonons.matrix(i) for i in phonons.done], (-1, size, size))
    frequencies = np.reshape([phonons.frequencies(i) for i in phonons.done], (-1, size))
    if not phonons.done:
        return Uncertain.of(frequencies, {})
    vectors = np.linalg.eigh(dynamical_matrix(matrices, phonons.masses))[1]
    return Uncertain.of(frequencies, phonons.errors.at(phonons.qpoints[phonons.done], frequencies, vectors))


def phonon_draft(
    stored: Reader, model: HarmonicModel, unit: Unit = UNITS["cm-1"], options: Mapping[str, Any] | None = None
) -> Draft[PhononResult]:
    phonons = model.listed
    frequencies = {i: phonons.frequencies(i) for i in phonons.done}
    values = {
        "qpoints": qpoint_records(phonons.qpoints, frequencies),
        "masses": phonons.masses,
        "sum_rule": phonons.obeys_sum_rule,
    }
    uncertainties = {"frequencies": uncertain_frequencies(phonons)}
    notices = [*phonons.notices, *alarms(phonons, unit)]
    return Draft(PhononResult, values, notices, options or {}, uncertainties, attached={"_model": model})
