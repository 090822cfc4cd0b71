"""The figure of `bands`."""

from collections.abc import Sequence

import numpy as np

from flapwph.charts.chart import Chart, Panel
from flapwph.charts.style import COLOURS, colour
from flapwph.phonons.dispersion import Dispersion
from flapwph.properties.bands.result import BandsResult
from flapwph.report.plots import ABOVE, draw_dispersion, path_chart

_RIBBON = 0.022
"""Its height, as a share of all frequencies."""
_DENSER = 4
"""Dots that are coloured by speed lie so much closer than the points."""


def _draw_shares(axes: Panel, dispersion: Dispersion, shares: np.ndarray, names: Sequence[str]) -> None:
    """Each branch is a ribbon, which the atoms of each name fill as far as their share goes."""
    kinds, curves = list(dict.fromkeys(names)), np.concatenate(dispersion.curves)
    edges = np.cumsum(shares @ (np.array(names)[:, None] == np.array(["", *kinds])), axis=2) - 0.5
    heights = curves[..., None] + _RIBBON * np.ptp(curves) * edges
    breaks = [part.stop for part in dispersion.slices]
    x = np.insert(np.concatenate([segment.distances for segment in dispersion.segments]), breaks, np.nan)
    y = np.insert(heights, breaks, np.nan, axis=0).transpose(2, 1, 0).reshape(len(kinds) + 1, -1)
    for i, name in enumerate(kinds):
        axes.fill_between(
            np.tile(x, curves.shape[1]), y[i], y[i + 1], color=colour(i), linewidth=0, label=name, zorder=2.5
        )


def _draw_speeds(axes: Panel, dispersion: Dispersion, speeds: np.ndarray) -> None:
    dots = []
    for segment, curve, part in zip(dispersion.segments, dispersion.curves, dispersion.slices, strict=True):
        x = np.linspace(segment.distances[0], segment.distances[-1], _DENSER * len(curve))
        for pair in zip(curve.T, speeds[part].T / 1000, strict=True):
            dots.append([x, *(np.interp(x, segment.distances, values) for values in pair)])
    x, y, values = np.concatenate(dots, axis=1)
    axes.scatter(x, y, 3, values, linewidths=0, vmin=0, zorder=2.5, rasterized=True)
    axes.colour_bar("Group velocity (km/s)")


def bands_figure(result: BandsResult, dispersion: Dispersion, colouring: str | None, names: Sequence[str]) -> Chart:
    """`names` are the atoms', if those colour it."""
    chart, is_plain = path_chart(dispersion.segments), not (colouring or result.measured)
    (axes,) = chart.panels
    label, dots = ("", "") if colouring else ("interpolated", "computed" * is_plain)
    draw_dispersion(axes, dispersion, label, dots, "0.5" if colouring else COLOURS[0])
    assert result.group_velocities is not None and result.atom_shares is not None
    if colouring == "velocity":
        _draw_speeds(axes, dispersion, np.linalg.norm(result.group_velocities, axis=2))
    elif colouring:
        _draw_shares(axes, dispersion, result.atom_shares, names)
    if found := result.measured:
        look = {"color": "black", "markersize": 3.2, "markerfacecolor": "white", "markeredgewidth": 0.7, "zorder": 4}
        axes.plot(
            found.distances, found.frequencies, "o", label=f"measured (given in {found.unit})", clip_on=False, **look
        )
        axes.vlines(
            found.distances,
            *(found.frequencies + np.outer([-1, 1], found.errors)),
            color="black",
            linewidth=0.7,
            zorder=3.5,
        )
        axes.reach_up_to(1.03 * float((found.frequencies + found.errors).max()))
    axes.legend(ncols=2 if found else 5, **ABOVE)
    return chart
