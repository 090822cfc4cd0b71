"""What several figures share: a path through the zone, a dispersion, and errors as bands and bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flapwph.charts.chart import COLUMN, Chart, Panel
from flapwph.charts.style import COLOURS
from flapwph.model.uncertain import Uncertain
from flapwph.phonons.dispersion import Dispersion
from flapwph.phonons.paths import corners_of

ABOVE = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderpad": 0, "borderaxespad": 0.4, "columnspacing": 1}
"""The place of a legend that covers nothing."""


def draw_band(axes: Panel, x: np.ndarray, found: Uncertain | None, colour: str) -> None:
    """About a curve that is drawn already."""
    if found and found.is_stated:
        axes.fill_between(x, found.value - found.error, found.value + found.error, color=colour, alpha=0.25, lw=0)


def draw_bars(axes: Panel, x: np.ndarray, found: Uncertain | None, colour: str) -> None:
    """Through points that are drawn already."""
    if found and found.is_stated:
        axes.errorbar(x, found.value, found.error, fmt="none", ecolor=colour, elinewidth=0.6, capsize=1.5, capthick=0.6)


def path_chart(segments: Sequence[object]) -> Chart:
    """An empty one, which is wider for a long path."""
    return Chart(COLUMN[0] if len(segments) <= 7 else 5.5)


def label_path(axes: Panel, dispersion: Dispersion) -> None:
    axes.corners([(each["label"], each["distance"]) for each in corners_of(dispersion.segments, dispersion.ends)])


def draw_dispersion(
    axes: Panel, dispersion: Dispersion, label: str = "", dots: str = "computed", colour: str = COLOURS[0]
) -> None:
    """Curves with dots over them, and any errors as bands and bars. `label` and `dots` name those for a legend."""
    gap = np.full(1, np.nan)
    # One broken line for all branches draws far faster than a line each.
    pairs = [
        (s.distances, branch) for s, c in zip(dispersion.segments, dispersion.curves, strict=True) for branch in c.T
    ]
    x, y = (np.concatenate([part for pair in pairs for part in (pair[axis], gap)]) for axis in (0, 1))
    axes.plot(x, y, color=colour, label=label)
    if (found := dispersion.errors) and found.is_stated:
        parts = [found.error[part] for part in dispersion.slices]
        error = np.concatenate([piece for part in parts for branch in part.T for piece in (branch, gap)])
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
    distances, values = dispersion.dots[:, 0], dispersion.dots[:, 1:]
    style: dict[str, Any] = {"color": COLOURS[1], "markersize": 2.8, "markeredgewidth": 0, "clip_on": False}
    if dots:
        axes.plot(np.repeat(distances, values.shape[1]), values.ravel(), "o", zorder=3, label=dots, **style)
    if dispersion.dot_errors is not None:
        ends = values.ravel() + np.outer([-1, 1], dispersion.dot_errors.ravel())
        axes.vlines(np.repeat(distances, values.shape[1]), *ends, color=COLOURS[1], linewidth=0.7, zorder=3)
    label_path(axes, dispersion)
    shown = np.concatenate([y, values.ravel(), [0.0]])
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.04 * (high - low) or 1.0
    unstable = low < -0.1 * margin
    axes.set_ylim(low - margin if unstable else 0, high + margin)
    axes.frequency_on("y")
    if unstable:
        axes.shade_negative()
        axes.set_ylabel("Frequency (cm⁻¹)\nimaginary below 0")


def dispersion_figure(dispersion: Dispersion, curves: str = "") -> Chart:
    """With `curves`, a legend tells the curves by that name from the computed points."""
    chart = path_chart(dispersion.segments)
    draw_dispersion(chart.panels[0], dispersion, curves)
    if curves:
        chart.panels[0].legend(ncols=2, **ABOVE)
    return chart
