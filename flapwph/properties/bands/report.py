"""What `bands` prints and writes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.model.elements import SYMBOLS
from flapwph.model.notice import Notice, texts
from flapwph.phonons.commensurate import holds
from flapwph.phonons.dispersion import Dispersion
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.bands.plots import bands_figure
from flapwph.properties.bands.result import BandsResult
from flapwph.properties.section import Section
from flapwph.report import phonon_notes, text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import Markup, tag
from flapwph.report.uncertainty import error_notes
from flapwph.report.units import Unit
from flapwph.workflows.reader import Reader
from flapwph.workflows.zone_results import zone_result


@dataclass(frozen=True, eq=False)
class Shown:
    """What the report needs beside the result. `masses` are those that the path was chosen for."""

    dispersion: Dispersion
    masses: np.ndarray
    alarms: Sequence[Notice]
    notes: Sequence[str]
    unit: Unit
    colouring: str | None


def _rows(dispersion: Dispersion, supercell: np.ndarray, unit: Unit) -> tuple[list[list[str]], list[list[str]]]:
    """Those of all points, and those of the corners."""
    rows: list[list[str]] = []
    corners: list[list[str]] = []
    errors, starts = dispersion.errors, np.cumsum([0, *map(len, dispersion.curves)])
    assert errors is not None
    for segment, start, ends in zip(dispersion.segments, starts, dispersion.ends, strict=False):
        marks, found = holds(supercell, segment.qpoints), [errors[start + i] for i in range(len(segment.qpoints))]
        line = [
            [*(f"{x:z.6f}" for x in (distance, *q)), str(int(mark)), *map(unit.text, one.value), *unit.remark(one)]
            for distance, q, mark, one in zip(segment.distances, segment.qpoints, marks, found, strict=True)
        ]
        for end, name in zip((0, -1), ends, strict=True):
            if (corner := [name, *line[end][:4], *unit.with_errors(found[end])]) not in corners[-1:]:
                corners.append(corner)
            line[end].append(f"# {name}")
        rows += line
    return rows, corners


def _velocity_table(result: BandsResult, unit: Unit) -> list[str]:
    assert result.group_velocities is not None
    speeds, (points, count) = result.uncertainties["speeds"], result.frequencies.shape
    places = np.repeat(np.column_stack([result.distances, result.q]), count, axis=0)
    of_modes = np.tile(np.arange(1, count + 1), points), result.frequencies.ravel() * unit.per_inverse_cm
    errors = speeds.error.ravel() if speeds.is_stated else np.full(points * count, np.nan)
    values = np.column_stack([places, *of_modes, result.group_velocities.reshape(-1, 3), speeds.value.ravel(), errors])
    about = f"Cartesian group velocities in m/s, as limits along the path. Frequencies in {unit.name}."
    heads = ["distance", "q1", "q2", "q3", "mode", "frequency", "vx", "vy", "vz", "speed", "error"]
    return [*text.commented([about]), *text.numbers(heads, values, 5)]


def bands_report(result: BandsResult, model: HarmonicModel, shown: Shown, folder: Path) -> Report:
    dispersion, masses, alarms, unit = shown.dispersion, shown.masses, shown.alarms, shown.unit
    supercell = model.interpolation.supercell
    notes = phonon_notes.interpolation_notes(model, unit) + phonon_notes.supercell_notes(model.physics, masses)
    notes += phonon_notes.isotope_path_notes(model.physics, masses) + texts(alarms)
    notes += phonon_notes.trust_notes(model, dispersion.off_mesh(supercell)[0], unit)
    notes += error_notes({"frequencies": dispersion.errors}, "dfpt") if dispersion.errors else []
    rows, corners = _rows(dispersion, supercell, unit)
    mode_heads = [f"mode{m + 1}" for m in range(3 * len(masses))]
    about = f"Frequencies in {unit.name}, imaginary ones negative; distance in 1/bohr; q fractional."
    heading = [*notes, about, "The column 'computed' is 1 on the q mesh and 0 where the frequencies are interpolated."]
    table = text.commented(heading) + text.columns(["distance", "q1", "q2", "q3", "computed", *mode_heads], rows)
    files: dict[str, str | bytes] = {"bands.txt": text.table_file(model.phonons.notices, table)}
    files["velocities.txt"] = text.table_file(model.phonons.notices, _velocity_table(result, unit))
    elements = [SYMBOLS[atom.atomic_number] for atom in model.physics.atoms]
    names = text.atom_names(model.physics) if shown.colouring == "atom" else elements
    files |= named("bands", bands_figure(result, dispersion, shown.colouring, names), unit.name)
    summary = text.columns(["point", "distance", "q1", "q2", "q3", *mode_heads], corners, mark=" ")
    lines = [about, *summary, "", *notes, *phonon_notes.gamma_notes(model.listed, unit), *shown.notes]
    return Report(files, "\n".join([*lines, saved(folder, files)]), alarms)


def _show(result: BandsResult, _: Reader) -> list[Markup]:
    """The page draws a dispersion of its own, so a plain one is left out."""
    if not (found := result.measured):
        return []
    return [
        tag("p", f"The points are those of {found.file}, which gives them in {found.unit.replace('cm-1', '1/cm')}.")
    ]


SECTION = Section(
    BandsResult,
    "Beside the measurement",
    _show,
    {"bands": "The dispersion with the measured points"},
    rebuild=partial(zone_result, BandsResult, "a dispersion"),
)
