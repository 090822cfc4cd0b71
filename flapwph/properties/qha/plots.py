"""The Grüneisen parameters as tables and as a figure."""

from collections.abc import Sequence

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.model.notice import Notice
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import paths
from flapwph.phonons.dispersion import Dispersion, interpolated_dispersion
from flapwph.properties.qha.gruneisen import Gruneisen
from flapwph.properties.qha.result import GruneisenPoint
from flapwph.report import text
from flapwph.report.files import named
from flapwph.report.markup import UNIT, Markup, frequency, joined, table
from flapwph.report.plots import label_path
from flapwph.report.uncertainty import error_notes, error_remark, shown
from flapwph.report.units import Unit

_LINEAR = 12.0
"""Parameters beyond this size, as a soft or a flexural mode has them, get a logarithmic axis."""
_DEFINITION = "The parameter is -d ln(frequency) / d ln(volume), with the area in a film. Sound at Γ has none."


def _figure(dispersion: Dispersion, frequencies: np.ndarray, values: np.ndarray, parameters: Uncertain) -> Chart:
    chart, x = Chart(4.2), np.concatenate([segment.distances for segment in dispersion.segments])
    (axes,) = chart.panels
    axes.powers["c"] = 1
    axes.scatter(np.repeat(x, values.shape[1]), values.ravel(), 2, frequencies.ravel(), linewidths=0)
    axes.colour_bar("Frequency (cm⁻¹)")
    label_path(axes, dispersion)
    axes.axhline(0, color="0.5", linewidth=0.5)
    axes.set_ylabel("Grüneisen parameter")
    if np.nanmax(np.abs(values)) > _LINEAR:
        axes.symmetric_log(1.0)
    if parameters.is_stated:
        axes.set_title(f"± {np.nanmax(parameters.error):.2g} at most at the computed q", fontsize=7, loc="right")
    return chart


def _distinct(points: Sequence[GruneisenPoint]) -> list[tuple[int, GruneisenPoint, int]]:
    """The first of each set of degenerate modes that has a parameter, with its q and the place of that."""
    return [
        (i, point, int(mode))
        for i, point in enumerate(points)
        for mode in np.flatnonzero((np.diff(point.frequencies, prepend=-np.inf) > 0.01) & np.isfinite(point.parameters))
    ]


def gruneisen_lines(points: Sequence[GruneisenPoint], parameters: Uncertain, unit: Unit) -> list[str]:
    """For people."""
    rows = [
        [text.q_text(point.q), str(mode + 1), unit.text(point.frequencies[mode]), shown(parameters[i, mode], 3, "±")]
        for i, point, mode in _distinct(points)
    ]
    return [_DEFINITION, *text.columns(["q", "mode", unit.name, "parameter"], rows, " ")]


def gruneisen_markup(points: Sequence[GruneisenPoint], parameters: Uncertain) -> Markup:
    """A row for each q."""
    cells: dict[str, list[str]] = {}
    for i, point, mode in _distinct(points):
        words = [frequency(point.frequencies[mode]), f": {shown(parameters[i, mode], 2)}; "]
        cells.setdefault(text.q_text(point.q), []).extend(words)
    heads = ["q", joined(["Each frequency in ", UNIT, ", with its Grüneisen parameter"])]
    return table(heads, [[q, joined([*words[:-1], words[-1][:-2]])] for q, words in cells.items()], "facts")


def gruneisen_files(
    name: str, gruneisen: Gruneisen, parameters: Uncertain, notices: Sequence[Notice], unit: Unit, command: str
) -> dict[str, str | bytes]:
    """A table for the computed q, whose `parameters` are given, and a table and a figure for the standard path."""
    model = gruneisen.model
    computed = zip(model.phonons.qpoints, gruneisen.at(model.phonons.qpoints)[0], strict=True)
    rows = [
        [*(f"{x:z.6f}" for x in q), str(mode + 1), unit.text(value), f"{parameters.value[i, mode]:z.4f}"]
        + error_remark(parameters[i, mode : mode + 1])
        for i, (q, values) in enumerate(computed)
        for mode, value in enumerate(values)
    ]
    about = text.commented([f"{_DEFINITION} Frequencies are in {unit.name}, and q is fractional."])
    notes = text.commented(error_notes({"parameters": parameters}, command))
    at_mesh = [*about, *notes, *text.columns(["q1", "q2", "q3", "mode", "frequency", "parameter"], rows)]
    dispersion = interpolated_dispersion(model, *paths.standard_path(model.physics, model.masses))
    frequencies, values = np.concatenate([gruneisen.at(one.qpoints, one.direction) for one in dispersion.segments], 1)
    places = np.concatenate([np.column_stack([one.distances, one.qpoints]) for one in dispersion.segments])
    heads = [f"{what}{mode + 1}" for what in ("frequency", "parameter") for mode in range(values.shape[1])]
    numbers = np.hstack([places, frequencies * unit.per_inverse_cm, values])
    on_path = [*about, "# Interpolated. The distance is in 1/bohr."]
    on_path += text.numbers(["distance", "q1", "q2", "q3", *heads], numbers, 5)
    tables = {f"{name}.txt": text.table_file(notices, at_mesh), f"{name}_path.txt": text.table_file(notices, on_path)}
    return {**tables, **named(name, _figure(dispersion, frequencies, values, parameters), unit.name)}
