"""What `bands` does."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flapwph.phonons import paths
from flapwph.phonons.commensurate import holds
from flapwph.phonons.dispersion import Dispersion, interpolated_dispersion, with_errors
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.bands.report import bands_report
from flapwph.properties.bands.result import BandsResult
from flapwph.report import phonon_notes
from flapwph.report.units import UNITS
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.interpolating import interpolating_model
from flapwph.workflows.publishing import publish
from flapwph.workflows.stored_phonons import ModelChoice, model_draft


def _values(model: HarmonicModel, dispersion: Dispersion) -> dict[str, Any]:
    qpoints = np.concatenate([segment.qpoints for segment in dispersion.segments])
    return {
        "distances": np.concatenate([segment.distances for segment in dispersion.segments]),
        "q": qpoints,
        "frequencies": np.concatenate(dispersion.curves),
        "computed": holds(model.interpolation.supercell, qpoints),
        "corners": paths.corners_of(dispersion.segments, dispersion.ends),
    }


def compute(calculation: Calculation, unit: str, path: str | None, point: Sequence[str], **chosen: Any) -> BandsResult:
    choice, names = ModelChoice(**chosen), [paths.parse_point(text)[0] for text in point]
    if path is None and names:
        path = " ".join(names)
    model = interpolating_model(calculation, choice)
    masses = model.masses if path is None else np.ones(len(model.masses))
    dispersion = interpolated_dispersion(model, *paths.chosen_path(model.physics, masses, path, point))
    values, between = _values(model, dispersion), dispersion.off_mesh(model.interpolation.supercell)
    alarms = phonon_notes.interpolation_notices(model, UNITS[unit])
    alarms += phonon_notes.interpolated_imaginary_notices(model.phonons, *between, UNITS[unit])
    dispersion = with_errors(dispersion, model)
    assert dispersion.errors is not None
    draft = model_draft(BandsResult, model, choice, values, alarms, {"path": path, "point": point})
    draft = replace(draft, uncertainties={"frequencies": dispersion.errors})
    report = bands_report(model, dispersion, masses, alarms, UNITS[unit], calculation.folder)
    return publish(calculation, draft, lambda _: report)
