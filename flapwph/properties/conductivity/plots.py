"""The figures of `conductivity`."""

import numpy as np
from scipy.ndimage import map_coordinates

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS, DASHES
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import paths
from flapwph.phonons.dispersion import interpolated_dispersion
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity.result import ConductivityResult, Modes
from flapwph.report.plots import draw_band, draw_bars, label_path, path_chart

SOLVERS = {"rta": "relaxation-time approximation", "full": "full solution"}
_WIDEST = 0.05
"""The broadest band on the dispersion is magnified to about this share of the highest frequency."""
_LINEAR = 15
"""A wider ratio of the values of κ gets a logarithmic axis."""


def conductivity_figure(result: ConductivityResult, kappa: Uncertain, unit: str, dimensions: int) -> Chart:
    temperatures, diagonal = result.temperatures, np.einsum("tii->it", kappa.value)[:dimensions]
    alike = [next(j for j, other in enumerate(diagonal) if np.allclose(own, other, 1e-3, 0)) for own in diagonal]
    chart = Chart()
    (axes,) = chart.panels
    for i in dict.fromkeys(alike):
        label = ", ".join(2 * name for name, first in zip("xyz", alike, strict=False) if first == i)
        axes.plot(temperatures, diagonal[i], DASHES[i], marker="o", markersize=2.5, color=COLOURS[i], label=label)
        (draw_band if len(temperatures) > 1 else draw_bars)(axes, temperatures, kappa[:, i, i], COLOURS[i])
        if result.kappa_rta is not None:
            axes.plot(
                temperatures,
                result.kappa_rta[:, i, i],
                ":",
                marker="x",
                markersize=2.5,
                color=COLOURS[i],
                label=f"{label}, relaxation times",
            )
    axes.set(xlabel="Temperature (K)", ylabel=f"The lattice's κ ({unit})", title=SOLVERS[result.solver].capitalize())
    if diagonal.max() > _LINEAR * diagonal.min() > 0:
        axes.set(yscale="log", ylim=(diagonal.min() / 2, 2 * diagonal.max()))
        axes.plain_numbers("y")
    else:
        axes.set_ylim(0, None)
        axes.reach_up_to(1.1 * diagonal.max())
    axes.legend()
    return chart


def accumulation_figure(modes: Modes) -> Chart:
    counted = modes.free_paths_nm > 0
    order = np.argsort(modes.free_paths_nm[counted])
    lengths, reached = modes.free_paths_nm[counted][order], 100 * np.cumsum(modes.shares[counted][order])
    chart = Chart()
    (axes,) = chart.panels
    axes.step(np.append(lengths, 2 * lengths[-1]), np.append(reached, reached[-1]), where="post", color=COLOURS[0])
    axes.set(xscale="log", xlabel="Mean free path (nm)", ylabel="Share of κ from shorter paths (%)", ylim=(0, 105))
    axes.set(xlim=(lengths[np.searchsorted(reached, 0.2)] / 2, 2 * lengths[-1]), title=f"{modes.temperature:g} K")
    axes.plain_numbers("x")
    return chart


def lifetimes_figure(modes: Modes) -> Chart:
    chart = Chart()
    (axes,) = chart.panels
    axes.scatter(modes.frequencies, modes.lifetimes_ps, 3, COLOURS[0], linewidths=0)
    axes.frequency_on("x")
    axes.set(
        yscale="log",
        ylabel="Lifetime (ps)",
        xlim=(0, None),
        title=f"{modes.temperature:g} K",
    )
    axes.plain_numbers("y")
    return chart


def broadening_figure(modes: Modes, model: HarmonicModel, stars: np.ndarray) -> Chart:
    """The widths are interpolated between the points of the mesh, whose `stars` are given."""
    dispersion = interpolated_dispersion(model, *paths.standard_path(model.physics, model.masses))
    on_mesh = np.moveaxis(modes.full_widths[stars], -1, 0)
    widths = [
        np.array(
            [
                map_coordinates(branch, (segment.qpoints * stars.shape).T, order=1, mode="grid-wrap")
                for branch in on_mesh
            ]
        )
        for segment in dispersion.segments
    ]
    wanted = _WIDEST * modes.frequencies.max() / (max(each.max() for each in widths) or 1)
    factor = max(n for n in (1, 2, 5, 10, 20, 50, 100) if n <= max(wanted, 1))
    chart = path_chart(dispersion.segments)
    (axes,) = chart.panels
    for segment, curves, own in zip(dispersion.segments, dispersion.curves, widths, strict=True):
        axes.plot(segment.distances, curves, color=COLOURS[0], linewidth=0.5)
        for curve, half in zip(curves.T, factor * own / 2, strict=True):
            axes.fill_between(segment.distances, curve - half, curve + half, color=COLOURS[1], alpha=0.45, linewidth=0)
    label_path(axes, dispersion)
    title = f"Full widths at {modes.temperature:g} K" + f", times {factor}" * (factor > 1)
    axes.frequency_on("y")
    axes.set(ylim=(0, None), title=title)
    return chart
