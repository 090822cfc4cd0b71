"""What `fd` prints and writes, and its part of the page: its frequencies beside those of DFPT."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.model.meshes import show
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import paths
from flapwph.phonons.computed import Phonons
from flapwph.phonons.dispersion import Dispersion, listed_dispersion
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.fd.result import FdResult
from flapwph.properties.section import Section
from flapwph.report.files import Report, named
from flapwph.report.markup import Markup, frequency, in_unit, table, tag, uncertain_frequency
from flapwph.report.plots import ABOVE, draw_dispersion
from flapwph.report.text import commented, q_text, table_file
from flapwph.report.uncertainty import error_notes
from flapwph.report.units import UNITS
from flapwph.workflows.dependencies import current_result
from flapwph.workflows.reader import Reader

_UNIT = UNITS["cm-1"]


def resampled(line: paths.Segment) -> paths.Segment:
    """The same line, with enough points for a smooth curve."""
    return paths.Segment(*(np.linspace(values[0], values[-1], 60) for values in (line.qpoints, line.distances)))


def overlay(model: HarmonicModel, dfpt: Phonons) -> Dispersion:
    """The finite-displacement curves along the input's list of q points, with the DFPT results as dots."""
    listed = listed_dispersion(dfpt)
    segments = [resampled(segment) for segment in listed.segments]
    return replace(listed, segments=segments, curves=[model.frequencies(segment.qpoints) for segment in segments])


def _row(values: np.ndarray) -> str:
    return " ".join(f"{_UNIT.text(value):>9}" for value in values)


def _heading(result: FdResult, physics: Physics) -> list[str]:
    mesh = None if result.kmesh is None else tuple(result.kmesh.tolist())
    atoms = round(np.linalg.det(result.supercell)) * len(physics.atoms)
    lines = [
        f"# Finite displacements of {result.displacement_bohr:g} bohr in {atoms} atoms"
        + (f", on the cell's {show(mesh)} k mesh" if mesh else "")
        + (", radial functions and core frozen" if result.frozen else ""),
        "# * marks a q that the supercell holds exactly. The others are interpolated, with no dipole-dipole term.",
    ]
    of_dfpt = physics.kpoints.mesh
    if of_dfpt and of_dfpt != mesh and any(point.difference is not None for point in result.qpoints):
        lines.append(f"# DFPT has another k mesh, {show(of_dfpt)}: that is part of the difference.")
    return lines


def _table(result: FdResult, physics: Physics) -> list[str]:
    lines = _heading(result, physics)
    lines.append(f"# {'q':>2}  {'(fractional)':^26}  frequencies ({_UNIT.name}), imaginary ones negative")
    found = result.uncertainties.get("frequencies")
    for i, point in enumerate(result.qpoints):
        coordinates = " ".join(f"{x:z8.4f}" for x in point.q)
        lines.append(f"{point.index:4d}{'*' if point.exact else ' '} {coordinates} {_row(point.frequencies)}")
        lines[-1] = "  ".join([lines[-1], *(_UNIT.remark(found[i]) if found else [])])
        if point.difference is not None:
            lines.append(f"#{'fd - DFPT':>31} {_row(point.difference)}")
    return lines + commented(error_notes({"frequencies": found}, "fd") if found else [])


def _figure(dispersion: Dispersion) -> Chart:
    chart = Chart()
    (axes,) = chart.panels
    draw_dispersion(axes, dispersion, "finite displacements", "DFPT")
    axes.legend(ncols=2, **ABOVE)
    return chart


def fd_report(result: FdResult, model: HarmonicModel, dfpt: Phonons, settings: Settings, folder: Path) -> Report:
    """There is a figure if the q points lie along a path."""
    table = _table(result, settings.physics)
    files: dict[str, str | bytes] = {"fd.txt": table_file(result.notices, table)}
    if settings.qmesh is None and len(settings.qpoints) > 1:
        files |= named("fd", _figure(overlay(model, dfpt)))
    return Report(files, "\n".join([*table, f"Results are in {folder}"]))


def _show(result: FdResult, stored: Reader) -> list[Markup]:
    found, rows = result.uncertainties.get("frequencies"), []
    for i, point in enumerate(result.qpoints):
        own = found[i] if found else Uncertain.of(point.frequencies, {})
        rows.append(
            [q_text(point.q) + "*" * point.exact, *(uncertain_frequency(own[m], 2) for m in range(len(own.value)))]
        )
        rows += [] if point.difference is None else [["fd − DFPT", *(frequency(x, 3) for x in point.difference)]]
    heads = ["q", *(in_unit(f"Mode {mode + 1}") for mode in range(3 * len(stored.physics.atoms)))]
    about = " ".join(f"{line[2:].rstrip('.')}." for line in _heading(result, stored.physics))
    notes = error_notes({"frequencies": found}, "fd") if found else []
    return [tag("p", about), table(heads, rows), *(tag("p", stored.addressee.text(line)) for line in notes)]


SECTION = Section(
    FdResult,
    "Finite displacements",
    _show,
    {"fd": "The frequencies of finite displacements, with those of DFPT"},
    rebuild=lambda stored: current_result(stored, FdResult, _model=stored.fd_model()),
)
