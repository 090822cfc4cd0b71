"""What `dfpt` and `dynmat` print and write: the dispersion as a table and a figure."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from flapwph.charts.chart import Chart
from flapwph.charts.rendering import FORMATS
from flapwph.errors import FlapwphError
from flapwph.model.notice import Notice, texts
from flapwph.phonons import paths
from flapwph.phonons.computed import Phonons
from flapwph.phonons.dispersion import listed_dispersion
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.modes import is_gamma, lowest_vibration
from flapwph.properties.dispersion.result import (
    PhononResult,
    alarms,
    interpolated_figure,
    phonon_draft,
    uncertain_frequencies,
)
from flapwph.properties.section import Section
from flapwph.report import phonon_notes, plots, text
from flapwph.report.files import Report, named, saved
from flapwph.report.sound import metal_sound_notices, sound_notes
from flapwph.report.uncertainty import error_notes
from flapwph.report.units import Unit
from flapwph.store.result import json_path, missing_result
from flapwph.workflows.dependencies import current_result, unsaved
from flapwph.workflows.film_stress import is_flexural_wave, with_stored_stress
from flapwph.workflows.reader import Reader


def dispersion_report(model: HarmonicModel, folder: Path, unit: Unit, formats: Sequence[str]) -> Report:
    """For the q points that are done. The figure is drawn in `formats`, and in those of an older one in the folder."""
    phonons = model.listed
    (table, rounded), shown = _tables(phonons, unit), alarms(phonons, unit)
    notes = texts(shown) + _notes(phonons, unit)
    formats = [name for name in FORMATS if name in formats or (folder / f"dispersion.{name}").exists()]
    figure, remarks, between = _figure(model, unit)
    warnings = [f"WARNING: {notice.text}" for notice in phonons.notices]
    files: dict[str, str | bytes] = {"dispersion.txt": "\n".join([*table, *text.commented(notes + warnings), ""])}
    files |= named("dispersion", figure, unit.name, formats)
    lines = [*rounded, "", *notes, *remarks, *texts(between), saved(folder, ["phonons.json", *files])]
    return Report(files, "\n".join(lines), shown + between)


def _tables(phonons: Phonons, unit: Unit) -> tuple[list[str], list[str]]:
    """For the file and for people. A row is a finished q. A polar Γ at a corner has two if its two limits differ."""
    qpoints, rows, rounded = phonons.qpoints, list[list[str]](), list[list[str]]()
    for run, segment in paths.listed_path(phonons.physics, qpoints, jumps=phonons.lists_a_path):
        direction = segment.direction if phonons.lists_a_path else None
        for i, distance in zip(run, segment.distances, strict=True):
            if i in phonons.done:
                place = [str(i + 1), *(f"{x:z.6f}" for x in (*qpoints[i], distance))]
                found = phonons.uncertain_frequencies(i, direction)
                is_imaginary = lowest_vibration(qpoints[i], phonons.matrix(i), phonons.masses) < 0
                remark = ["# imaginary"] if is_imaginary else []
                row = [*place, *map(unit.text, found.value), *unit.remark(found), *remark]
                if row not in rows[-1:]:
                    rows.append(row)
                    rounded.append([*place, *unit.with_errors(found), *remark])
    heads = ["index", "q1", "q2", "q3", "distance", *(f"mode{m + 1}" for m in range(3 * len(phonons.masses)))]
    along = "the path" if phonons.lists_a_path else "the list, which is a mesh"
    heading = [
        phonon_notes.origin(phonons),
        f"Frequencies in {unit.name}, imaginary ones negative; q fractional; distance in 1/bohr along {along}.",
    ]
    table, for_people = (text.commented(heading) + text.columns(heads, each) for each in (rows, rounded))
    return table, for_people


def _notes(phonons: Phonons, unit: Unit) -> list[str]:
    notes = error_notes({"frequencies": uncertain_frequencies(phonons)}, "dfpt") if phonons.done else []
    notes += phonon_notes.sum_rule_notes(phonons, unit)
    if phonons.rotational_rules and any(is_flexural_wave(phonons.physics, phonons.qpoints[i]) for i in phonons.done):
        notes.append("Long flexural waves feel the film's stress. Less than 0.1 N/m counts as none.")
    if phonons.gamma_index is not None and not phonons.physics.cell.film:
        on_path = phonons.lists_a_path and not is_gamma(phonons.qpoints).all()
        where = "the table gives the limit along the path, phonons.json" if on_path else "the table gives"
        notes += phonon_notes.polar_notes(phonons, f"at Gamma {where} the TO values.")
    return notes + phonon_notes.gamma_notes(phonons, unit)


def _figure(model: HarmonicModel, unit: Unit) -> tuple[Chart | None, list[str], list[Notice]]:
    """The figure, if there is something to draw, what to say about it, and what against it."""
    phonons, physics = model.listed, model.physics
    if phonons.supercell is None and len(phonons.done) > 1:
        return plots.dispersion_figure(listed_dispersion(phonons)), [], []
    if phonons.supercell is None or len(phonons.qpoints) == 1:
        return None, [], []
    if not phonons.has_whole_mesh:
        return None, ["The dispersion is drawn once the q mesh is complete."], []
    if phonons.reach.is_void:
        return None, texts(phonons.reach.notices("a figure of the dispersion")), []
    figure, dispersion = interpolated_figure(model)
    remarks = [f"The figure is interpolated from the {phonons.grid}.", *phonon_notes.rotational_notes(model)]
    remarks += sound_notes(model)
    # That is no doubt about the computed points, and so the result does not keep it.
    remarks += texts(phonons.reach.notices())
    remarks += phonon_notes.supercell_notes(physics, phonons.masses)
    remarks += phonon_notes.isotope_path_notes(physics, phonons.masses)
    between = phonon_notes.interpolated_imaginary_notices(model.phonons, *dispersion.off_mesh(phonons.supercell), unit)
    between += phonon_notes.compression_notices(phonons) + metal_sound_notices(model)
    return figure, remarks, between


def _rebuild(stored: Reader) -> PhononResult:
    """With the masses and the sum rule that the input has now. That is phonons.json, unless it has others."""
    computed = [found for found in stored.files.find(stored.settings.qpoints) if found]
    if not computed and not json_path(stored.folder, PhononResult).exists():
        raise missing_result(stored.folder, PhononResult)
    model = with_stored_stress(stored.dfpt_model(), stored.files)
    with suppress(FlapwphError):
        written = current_result(stored, PhononResult, _model=model)
        if written.depends_on.get("options") == {}:
            return written
    draft = phonon_draft(stored, model)
    return unsaved(stored, replace(draft, provenance=computed[0].provenance) if computed else draft)


SECTION = Section(PhononResult, rebuild=_rebuild)
