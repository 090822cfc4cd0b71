"""The figures of `scattering`."""

import numpy as np

from flapwph.charts.chart import Chart, Panel
from flapwph.charts.style import colour
from flapwph.properties.scattering.result import PowderScattering, ScatteringResult
from flapwph.report.plots import ABOVE

_DECADES = 3
_BRIGHTEST = 0.997
"""This quantile ends the scale of colours, since sound outshines all else near a Bragg point."""


def _conditions(result: ScatteringResult) -> str:
    beam = "Neutrons" if result.probe == "neutron" else "X-rays"
    words = f"{beam}, {result.temperature:g} K, resolution {result.resolution:.3g} cm⁻¹"
    return words + ("\nno Debye–Waller factors" if result.displacements_angstrom2 is None else "")


def _edges(centres: np.ndarray) -> np.ndarray:
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _draw_map(axes: Panel, result: ScatteringResult, x: np.ndarray, s: np.ndarray, decades: float) -> None:
    top = np.quantile(s, _BRIGHTEST) or s.max() or 1.0
    values = np.clip(s.T, top / 10**decades, top)
    axes.pcolormesh(x, _edges(result.frequencies), values, norm="log", rasterized=True)
    axes.frequency_on("y", "Energy transfer")
    axes.powers["c"] = -1
    axes.colour_bar(f"S ({result.unit} per sr and cm⁻¹)")


def path_figure(result: ScatteringResult, zone: str) -> Chart:
    chart, path = Chart(4.0 if len(result.path.corners) <= 8 else 5.8, 2.9), result.path
    (axes,) = chart.panels
    _draw_map(axes, result, _edges(path.distances), path.s, _DECADES)
    axes.corners([(corner.label, corner.distance) for corner in path.corners])
    axes.set_title(_conditions(result) + (f"\nin the zone {zone}" if path.zone.any() else ""), fontsize=7)
    return chart


def powder_figure(result: ScatteringResult, powder: PowderScattering) -> Chart:
    chart, edges = Chart(4.0, 2.9), np.linspace(0, result.qmax_inverse_angstrom, len(powder.s) + 1)
    (axes,) = chart.panels
    _draw_map(axes, result, edges, powder.s, _DECADES - 0.7)
    axes.set_xlabel("|Q| (1/Å)")
    axes.set_title(_conditions(result), fontsize=7)
    return chart


def dos_figure(result: ScatteringResult) -> Chart:
    chart, x, names = Chart(height=3.8, rows=2, layout={"sharex": True}), result.frequencies, np.array(result.nuclides)
    chart.title = _conditions(result)
    upper, lower = chart.panels
    upper.fill_between(x, result.dos.total, color="0.88", linewidth=0)
    upper.plot(x, result.dos.total, color="black", linewidth=0.7, label="total")
    if len(kinds := dict.fromkeys(result.nuclides)) > 1:
        for i, name in enumerate(kinds):
            upper.plot(x, result.dos.atoms[names == name].sum(axis=0), color=colour(i), linewidth=0.8, label=name)
        upper.legend(ncols=5, **ABOVE)
    lower.plot(x, result.dos.intensity, color=colour(0))
    for axes, label in (upper, "Weighted DOS (per cm⁻¹)"), (lower, f"S ({result.unit} per sr and cm⁻¹)"):
        axes.powers |= {"x": 1, "y": -1}
        axes.set(ylabel=label, xlim=(0, x[-1]), ylim=(0, None))
    lower.frequency_on("x", "Energy transfer")
    return chart
