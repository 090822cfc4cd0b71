"""What `scattering` prints and writes, and its part of the page."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from flapwph.model.meshes import show
from flapwph.model.notice import Notice, texts
from flapwph.model.physics import Physics
from flapwph.model.strain import VOIGT
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.paths import from_conventional
from flapwph.properties.scattering import plots
from flapwph.properties.scattering.result import CIF, ScatteringResult
from flapwph.properties.section import Cite, Section
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import Markup, preformatted, tag
from flapwph.report.phonon_notes import interpolation_notes
from flapwph.report.uncertainty import error_notes, error_remark, shown
from flapwph.report.units import UNITS, Unit
from flapwph.setup.cif_writer import write_cif
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.reader import Reader
from flapwph.workflows.zone_results import zone_result


def _displacement_table(result: ScatteringResult, physics: Physics, for_people: bool) -> list[str]:
    if result.displacements_angstrom2 is None:
        return []
    tensors, isotropic = (result.uncertainties[key] for key in ("displacements_angstrom2", "b_angstrom2"))
    heads = [name for name, at in VOIGT.items() if not for_people or np.abs(tensors.value[:, *at]).max() > 5e-7]
    first, second = np.transpose([VOIGT[name] for name in heads])
    rows = []
    for a, name in enumerate(text.atom_names(physics)):
        row = tensors.joined([isotropic[a : a + 1], tensors[a, first, second]])
        rows.append(
            [name, *(shown(row, 6, "±") if for_people else [*(f"{x:z.8f}" for x in row.value), *error_remark(row)])]
        )
    summed = (
        "extrapolated to a dense mesh" if result.mesh is None else f"on the mesh {show(tuple(result.mesh.tolist()))}"
    )
    about = [f"B = 8π²U and the Cartesian tensor U in Å², at {result.temperature:g} K, {summed}."]
    table, notes = ["atom", "B", *(f"U{name}" for name in heads)], error_notes({"B": isotropic}, "dfpt")
    if for_people:
        return [*about, *text.columns(table, rows, " "), *notes]
    return [*text.commented(about + notes), *text.columns(table, rows)]


def _zone(result: ScatteringResult, physics: Physics) -> str:
    """In the conventional cell, as experiments name it."""
    return text.q_text(result.path.zone @ np.linalg.inv(from_conventional(physics)))


def _about(result: ScatteringResult, physics: Physics, unit: Unit) -> list[str]:
    beam = f"Neutrons on {', '.join(dict.fromkeys(result.nuclides))}" if result.probe == "neutron" else "X-rays"
    lines = [
        f"{beam} at {result.temperature:g} K, with a resolution of {result.resolution * unit.per_inverse_cm:.3g} "
        f"{unit.name}. Only the making of one phonon counts."
    ]
    if result.path.zone.any():
        own = text.q_text(result.path.zone)
        lines.append(
            f"The path lies in the zone {_zone(result, physics)} of the conventional cell, {own} of the input's."
        )
    return lines


def _spectrum_table(about: str, heads: Sequence[str], places: np.ndarray, spectra: np.ndarray) -> list[str]:
    rows = [
        [*(f"{x:z.6f}" for x in place), *(f"{x:.5e}" for x in row)] for place, row in zip(places, spectra, strict=True)
    ]
    return [*text.commented([about]), *text.columns(heads, rows)]


def _modes_table(result: ScatteringResult, unit: Unit) -> list[str]:
    path, rows = result.path, []
    frequencies, intensities = (result.uncertainties[f"path.{key}"] for key in ("frequencies", "intensities"))
    for i, (distance, q) in enumerate(zip(path.distances, path.q, strict=True)):
        both = frequencies.joined([frequencies[i].scaled(unit.per_inverse_cm), intensities[i]])
        rows.append([*(f"{x:z.6f}" for x in (distance, *q)), *(f"{x:z.6g}" for x in both.value), *error_remark(both)])
    heads = [f"{what}{mode + 1}" for what in ("frequency", "intensity") for mode in range(path.frequencies.shape[1])]
    about = f"Each mode's frequency in {unit.name}, and its intensity in {result.unit} per sr and cell."
    return [*text.commented([about]), *text.columns(["distance", "Q1", "Q2", "Q3", *heads], rows)]


def _tables(result: ScatteringResult, physics: Physics, unit: Unit) -> dict[str, list[str]]:
    x, scale, path, dos = result.frequencies * unit.per_inverse_cm, unit.per_inverse_cm, result.path, result.dos
    per, heads = f"{result.unit} per sr, cell and {unit.name}", [f"{value:.6g}" for value in x]
    of_map = f"S in {per}. The heads of its columns are the energy transfers in {unit.name}."
    tables = {
        "sqw.txt": _spectrum_table(
            f"{of_map} The distance is in 1/bohr, and Q in fractions of the input's reciprocal vectors.",
            ["distance", "Q1", "Q2", "Q3", *heads],
            np.column_stack([path.distances, path.q]),
            path.s / scale,
        ),
        "sqw_modes.txt": _modes_table(result, unit),
        "weighted_dos.txt": _spectrum_table(
            f"Means up to |Q| = {result.qmax_inverse_angstrom:g}/Å: the intensity in {per}, and the weighted "
            f"density of states per {unit.name} with its parts.",
            ["frequency", "intensity", "total", *text.atom_names(physics)],
            x[:, None],
            np.column_stack([dos.intensity, dos.total, *dos.atoms]) / scale,
        ),
    }
    if powder := result.powder:
        lengths = powder.q_inverse_angstrom[:, None]
        tables["powder.txt"] = _spectrum_table(f"{of_map} |Q| is in 1/Å.", ["|Q|", *heads], lengths, powder.s / scale)
    return {name: [*text.commented(_about(result, physics, unit)), *lines] for name, lines in tables.items()}


def scattering_report(
    result: ScatteringResult, model: HarmonicModel, alarms: Sequence[Notice], unit: Unit, calculation: Calculation
) -> Report:
    physics, settings, files = model.physics, calculation.settings, dict[str, str | bytes]()
    if result.displacements_angstrom2 is not None:
        if not np.array_equal(settings.masses, model.masses):
            settings = replace(settings, given_masses=model.masses)
        files["scattering.txt"] = text.table_file(result.notices, _displacement_table(result, physics, False))
        files[CIF] = write_cif(settings, result.displacements_angstrom2)
    files |= {name: text.table_file(result.notices, lines) for name, lines in _tables(result, physics, unit).items()}
    files |= named("sqw", plots.path_figure(result, _zone(result, physics)), unit.name)
    files |= named("weighted_dos", plots.dos_figure(result), unit.name)
    files |= named("powder", plots.powder_figure(result, result.powder) if result.powder else None, unit.name)
    names = ["scattering.json", *(name for name in files if name.endswith((".txt", ".cif", ".png")))]
    notes = [*_about(result, physics, unit), *interpolation_notes(model, unit), *texts(alarms)]
    table = _displacement_table(result, physics, for_people=True)
    return Report(files, "\n".join([*table, *[""] * bool(table), *notes, saved(calculation.folder, names)]), alarms)


def _show(result: ScatteringResult, stored: Reader) -> list[Markup]:
    table = _displacement_table(result, stored.physics, for_people=True)
    return [*[preformatted(table)] * bool(table), tag("p", " ".join(_about(result, stored.physics, UNITS["cm-1"])))]


def _methods(result: ScatteringResult, cite: Cite) -> list[str]:
    data = (
        f"scattering lengths {cite('rauch2003')}"
        if result.probe == "neutron"
        else f"form factors {cite('waasmaier1995')}"
    )
    factors = "without" if result.displacements_angstrom2 is None else "with harmonic"
    return [
        f"The one-phonon scattering was computed at {result.temperature:g} K, {factors} Debye-Waller factors, and with "
        f"the {data} of the periodictable package."
    ]


SECTION = Section(
    ScatteringResult,
    "Scattering",
    _show,
    {"sqw": "S(Q, ω) along a path", "powder": "S(Q, ω) of a powder", "weighted_dos": "The weighted density of states"},
    _methods,
    partial(zone_result, ScatteringResult, "the scattering"),
)
