"""What `dos` prints and writes."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS, DASHES
from flapwph.model.elements import SYMBOLS
from flapwph.model.notice import Notice
from flapwph.model.uncertain import Uncertain
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.dos.result import DosResult
from flapwph.properties.section import Section
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.phonon_notes import zone_notes
from flapwph.report.uncertainty import error_notes
from flapwph.report.units import Unit
from flapwph.workflows.zone_results import zone_result

SECTION = Section(DosResult, rebuild=partial(zone_result, DosResult, "a density of states"))


def dos_figure(frequencies: Uncertain, total: np.ndarray, parts: Mapping[str, np.ndarray]) -> Chart:
    """Frequencies in cm⁻¹ and densities per cm⁻¹. The parts are drawn if there are several.

    The band is what the total sweeps if it moves by the errors of the frequencies.
    """
    x = frequencies.value
    chart = Chart()
    (axes,) = chart.panels
    axes.fill_between(x, total, color="0.88", linewidth=0)
    axes.plot(x, total, color="black", linewidth=0.7, label="total")
    if frequencies.is_stated:
        near = np.abs(frequencies.value[:, None] - frequencies.value) <= frequencies.error[:, None]
        low, high = np.where(near, total, np.inf).min(axis=1), np.where(near, total, 0).max(axis=1)
        axes.fill_between(x, low, high, color="black", alpha=0.25, linewidth=0)
    if len(parts) > 1:
        for i, (name, part) in enumerate(parts.items()):
            style = DASHES[i // len(COLOURS) % len(DASHES)]
            axes.plot(x, part, style, color=COLOURS[i % len(COLOURS)], linewidth=0.8, label=name)
        axes.legend()
    axes.set(xlim=(min(x[0], 0), x[-1]), ylim=(0, None), ylabel="States per cell and cm⁻¹")
    axes.frequency_on("x")
    axes.powers["y"] = -1
    return chart


def dos_report(result: DosResult, model: HarmonicModel, alarms: Sequence[Notice], unit: Unit, folder: Path) -> Report:
    """The table has a column for each atom, the figure a curve for each element."""
    notes = zone_notes(model, result.mesh, alarms, unit)
    places = result.uncertainties["frequencies"]
    if places.is_stated:
        notes.append(
            f"The features lie within {places.error.max() * unit.per_inverse_cm:.2g} {unit.name} of their places."
        )
    notes += error_notes({"frequencies": places}, "dfpt")
    values = np.column_stack([result.total, *result.atoms]) / unit.per_inverse_cm
    rows = [[unit.text(x), *(f"{y:z.6e}" for y in row)] for x, row in zip(result.frequencies, values, strict=True)]
    heading = [*notes, f"Frequency in {unit.name}, imaginary ones negative; states per cell and {unit.name}."]
    table = text.commented(heading) + text.columns(["frequency", "total", *text.atom_names(model.physics)], rows)
    symbols = np.array([SYMBOLS[atom.atomic_number] for atom in model.physics.atoms])
    elements = {str(symbol): result.atoms[symbols == symbol].sum(axis=0) for symbol in symbols}
    files: dict[str, str | bytes] = {"dos.txt": text.table_file(model.phonons.notices, table)}
    files |= named("dos", dos_figure(places, result.total, elements), unit.name)
    return Report(files, "\n".join([*notes, saved(folder, files)]), alarms)
