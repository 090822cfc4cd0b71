"""The figures of `coupling`."""

from collections.abc import Mapping

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS, DASHES
from flapwph.model.kpoints import PointIndex
from flapwph.model.meshes import show
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import paths
from flapwph.phonons.dispersion import Dispersion, interpolated_dispersion, listed_dispersion
from flapwph.properties.superconductivity.analysis import Coupling
from flapwph.properties.superconductivity.interpolation import InterpolatedSums
from flapwph.properties.superconductivity.result import Alpha2F
from flapwph.report.plots import draw_band, draw_dispersion, path_chart

_WIDEST = 0.05
"""The largest half width is drawn as about this share of the highest frequency."""


def _with_linewidths(found: Coupling) -> tuple[Dispersion, list[np.ndarray], list[np.ndarray]]:
    """A dispersion, and the frequencies and half widths [point, mode] on each of its segments."""
    phonons, modes = found.phonons, found.listed
    if found.zone:
        interpolated, sums = found.interpolated or InterpolatedSums(phonons), found.at_width()
        dispersion = interpolated_dispersion(interpolated.model, *paths.standard_path(phonons.physics, phonons.masses))
        sums = [each.without_transport() for each in sums]
        widths = [interpolated.at(sums, segment.qpoints).linewidths[0] for segment in dispersion.segments]
        return dispersion, list(dispersion.curves), widths
    dispersion, index = listed_dispersion(phonons), PointIndex(modes.qpoints)
    places = [index.find(segment.qpoints) for segment in dispersion.segments]
    padded = (
        np.pad(a, ((0, 1), (0, 0)), constant_values=np.nan) for a in (modes.frequencies, modes.linewidths[found.width])
    )
    frequencies, widths = ([values[rows] for rows in places] for values in padded)
    return dispersion, frequencies, widths


def linewidth_figure(found: Coupling) -> Chart | None:
    """None is drawn for a single q point."""
    if len(found.places) < 2:
        return None
    dispersion, frequencies, widths = _with_linewidths(found)
    largest, top = np.nanmax(np.concatenate(widths)), np.nanmax(np.concatenate(frequencies))
    factor = max(float(f"{_WIDEST * top / max(largest, 1e-9):.1g}"), 1.0)
    chart = path_chart(dispersion.segments)
    (axes,) = chart.panels
    draw_dispersion(axes, dispersion)
    for segment, curve, centres, halves in zip(
        dispersion.segments, dispersion.curves, frequencies, widths, strict=True
    ):
        for low, high in zip((centres - factor * halves).T, (centres + factor * halves).T, strict=True):
            if np.isnan(curve).all():
                axes.vlines(segment.distances, low, high, color=COLOURS[4], linewidth=4, clip_on=False, zorder=1)
            else:
                axes.fill_between(segment.distances, low, high, color=COLOURS[4], alpha=0.5, linewidth=0)
    upper_edges = np.concatenate(frequencies) + factor * np.concatenate(widths)
    axes.reach_up_to(1.02 * np.nanmax(upper_edges))
    axes.set_title(
        f"Shaded: linewidths × {factor:g}" + (", interpolated" if found.zone else ""), fontsize=7, loc="right"
    )
    return chart


def plateau_figure(found: Coupling) -> Chart:
    sampling = found.sampling
    chart = Chart()
    (axes,) = chart.panels
    for mesh, values, colour, style in zip(
        (sampling.mesh, sampling.coarser), found.totals, COLOURS, ("o-", "s--"), strict=False
    ):
        axes.plot(sampling.widths, values, style, color=colour, markersize=3, label=f"{show(mesh)} k points")
    if np.isfinite(found.error):
        used = sampling.widths[found.width], found.total, found.error
        axes.errorbar(*used, fmt="o", color="black", markerfacecolor="none", capsize=3, linewidth=0.8, label="used")
    axes.set(xlabel="Width of the Gaussian (Ha)", ylabel="λ" if found.zone else "λ, mean of the q points")
    axes.set(xlim=(0, None), ylim=(0, 1.3 * found.totals.max() or 1))
    axes.legend(loc="lower right")
    return chart


def alpha2f_figure(spectrum: Alpha2F, errors: Uncertain, running: np.ndarray) -> Chart:
    """With the `running` λ."""
    columns = spectrum.frequencies, spectrum.values, running, spectrum.transport
    x, values, running, transport = (np.append(0, column) for column in columns)
    chart = Chart()
    (axes,) = chart.panels
    axes.plot(x, values, color=COLOURS[0], label="α²F")
    draw_band(axes, spectrum.frequencies, errors, COLOURS[0])
    axes.plot(x, transport, ":", color=COLOURS[2], label="of transport")
    axes.plot(x, running, "--", color=COLOURS[1], label="λ up to this frequency")
    axes.frequency_on("x")
    axes.set(xlim=(0, x[-1]), ylim=(0, None), ylabel="α²F and λ")
    axes.legend(loc="upper left")
    return chart


def tc_figure(mu_stars: np.ndarray, curves: Mapping[str, Uncertain]) -> Chart:
    """The curves are by the names of their methods."""
    chart = Chart()
    (axes,) = chart.panels
    for (name, curve), colour, style in zip(curves.items(), COLOURS, ("o-", "s--"), strict=False):
        axes.plot(mu_stars, curve.value, style, color=colour, markersize=3, label=name)
        draw_band(axes, mu_stars, curve, colour)
    axes.set(ylim=(0, None), xlabel="μ* at ω₂", ylabel="Critical temperature (K)")
    axes.legend()
    return chart


def resistivity_figure(temperatures: np.ndarray, values: Uncertain) -> Chart:
    """The values are [temperature, axis]. A film has two axes."""
    chart = Chart()
    (axes,) = chart.panels
    count = values.value.shape[1]
    for axis, colour, style in zip(range(count), COLOURS, DASHES, strict=False):
        axes.plot(temperatures, values.value[:, axis], style, color=colour, label=f"along {'xyz'[axis]}")
        draw_band(axes, temperatures, values[:, axis], colour)
    unit = "Ω per square" if count == 2 else "μΩ cm"
    axes.set(xlim=(0, temperatures[-1]), ylim=(0, None), xlabel="Temperature (K)", ylabel=f"Resistivity ({unit})")
    axes.legend()
    return chart
