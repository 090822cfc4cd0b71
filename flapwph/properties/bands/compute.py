"""What `bands` does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.errors import InputError
from flapwph.input.measured import read_measured
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import modes, paths
from flapwph.phonons.commensurate import holds
from flapwph.phonons.dispersion import Dispersion, interpolated_dispersion, with_errors
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.velocities import Velocities, speeds
from flapwph.properties.bands.measured import place
from flapwph.properties.bands.report import Shown, bands_report
from flapwph.properties.bands.result import BandsResult
from flapwph.report import phonon_notes
from flapwph.report.units import UNITS
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.interpolating import interpolating_model
from flapwph.workflows.publishing import publish
from flapwph.workflows.stored_phonons import ModelChoice, model_draft


@dataclass(frozen=True)
class Extras:
    """The options that add to the figure."""

    colour: str | None = None
    measured: Path | None = None
    measured_unit: str | None = None


_PLAIN = Extras()


def _shares(model: HarmonicModel, segment: paths.Segment) -> np.ndarray:
    """[point, mode, atom]. Degenerate modes have their mean."""
    frequencies, vectors = model.modes(segment.qpoints, segment.direction)
    shares = (np.abs(vectors) ** 2).reshape(len(vectors), len(model.masses), 3, -1).sum(axis=2).transpose(0, 2, 1)
    return modes.multiplet_means(frequencies, shares).round(5)


def _velocities(model: HarmonicModel, dispersion: Dispersion) -> Uncertain:
    assert dispersion.errors is not None
    velocities = Velocities(model)
    parts = zip(dispersion.segments, dispersion.slices, strict=True)
    return Uncertain.joined([velocities.along(segment, dispersion.errors[part]) for segment, part in parts])


def _values(model: HarmonicModel, dispersion: Dispersion) -> dict[str, Any]:
    qpoints = np.concatenate([segment.qpoints for segment in dispersion.segments])
    return {
        "distances": np.concatenate([segment.distances for segment in dispersion.segments]),
        "q": qpoints,
        "frequencies": np.concatenate(dispersion.curves),
        "computed": holds(model.interpolation.supercell, qpoints),
        "atom_shares": np.concatenate([_shares(model, segment) for segment in dispersion.segments]),
        "corners": paths.corners_of(dispersion.segments, dispersion.ends),
    }


def compute(
    calculation: Calculation, unit: str, path: str | None, point: Sequence[str], extras: Extras = _PLAIN, **chosen: Any
) -> BandsResult:
    if extras.measured_unit and not extras.measured:
        raise InputError("--measured-unit has no table to act on.", "Give --measured too.")
    table = read_measured(extras.measured) if extras.measured else None
    choice, names = ModelChoice(**chosen), [paths.parse_point(text)[0] for text in point]
    if path is None and names:
        path = " ".join(names)
    model = interpolating_model(calculation, choice)
    masses = model.masses if path is None else np.ones(len(model.masses))
    named, lines = paths.chosen_path(model.physics, masses, path, point)
    dispersion = interpolated_dispersion(model, named, lines)
    values, between = _values(model, dispersion), dispersion.off_mesh(model.interpolation.supercell)
    alarms = phonon_notes.interpolation_notices(model, UNITS[unit])
    alarms += phonon_notes.interpolated_imaginary_notices(model.phonons, *between, UNITS[unit])
    dispersion = with_errors(dispersion, model)
    assert dispersion.errors is not None
    velocities, notes = _velocities(model, dispersion), list[str]()
    values |= {"group_velocities": velocities.value.round(3), "measured": None}
    if table and extras.measured:
        found = place(table, extras.measured, (extras.measured_unit, unit), model.physics, dispersion, named)
        columns = dict(zip(("distances", "frequencies", "errors", "nearest"), found.rows.T, strict=True))
        values["measured"], notes = {"file": extras.measured.name, "unit": found.unit, **columns}, found.notes
        alarms += found.notices
    draft = model_draft(BandsResult, model, choice, values, alarms, {"path": path, "point": point})
    draft = replace(draft, uncertainties={"frequencies": dispersion.errors, "speeds": speeds(velocities)})
    shown = Shown(dispersion, masses, alarms, notes, UNITS[unit], extras.colour)
    return publish(calculation, draft, lambda result: bands_report(result, model, shown, calculation.folder))
