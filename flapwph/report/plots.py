"""Figures one journal column wide. They touch neither pyplot nor matplotlib's global settings, nor any file."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from flapwph.deferred import deferred
from flapwph.phonons.dispersion import Dispersion
from flapwph.phonons.paths import corners_of
from flapwph.report.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_matplotlib, _figures = deferred("matplotlib"), deferred("matplotlib.figure")

FORMATS = ("png", "pdf", "svg")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette, which readers with any colour vision can tell apart."""
DASHES = ("-", "--", "-.", ":")

_MISSING_GLYPH = r"Glyph (\d+) .*missing from"
_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.usetex": False,
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.top": True,
    "ytick.right": True,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "pdf.fonttype": 42,
    "svg.hashsalt": "flapwph",
}


@contextmanager
def new_figure(width: float = 3.4, height: float = 2.6) -> Iterator["Figure"]:
    """A figure in the house style, with its size in inches. Draw and `render` it inside the block."""
    with _matplotlib.rc_context(_STYLE):
        yield _figures.Figure(figsize=(width, height), layout="constrained")


@contextmanager
def _one_warning_for_missing_letters() -> Iterator[None]:
    """matplotlib warns of each letter that the font lacks, and of its script, every time that it draws it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        warnings.filterwarnings("ignore", "Matplotlib currently does not support .* natively")
        yield
    letters = []
    for warning in caught:
        if glyph := re.match(_MISSING_GLYPH, str(warning.message)):
            letters.append(chr(int(glyph[1])))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if letters:
        warnings.warn(
            f"The figure's font lacks {', '.join(map(repr, dict.fromkeys(letters)))}, and shows a box for each. "
            "Use Latin or Greek letters in names.",
            stacklevel=1,
        )


def render(figure: "Figure", formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    """The contents of the figure's file in each format."""
    files = {name: BytesIO() for name in formats}
    with _one_warning_for_missing_letters():
        for name, file in files.items():
            figure.savefig(file, format=name, dpi=300)
            # Finding the layout takes as long as drawing.
            figure.set_layout_engine(None)
    return {name: file.getvalue() for name, file in files.items()}


def colour(number: int) -> str:
    """Beyond the palette they are darker, and then repeat."""
    darker = ("#000000", "#882255", "#666600", "#332288", "#888888", "#663300")
    return (*COLOURS, *darker)[number % (len(COLOURS) + len(darker))]


def label_path(axes: "Axes", dispersion: Dispersion) -> None:
    label_corners(
        axes, [(each["label"], each["distance"]) for each in corners_of(dispersion.segments, dispersion.ends)]
    )


def label_corners(axes: "Axes", corners: Sequence[tuple[str, float]]) -> None:
    """Where the path jumps, a label has both names. One that would touch its neighbour moves down a line."""
    ticks = {distance: "|".join(name for name, at in corners if at == distance) for _, distance in corners}
    length, labels, edge = max(ticks), [], -np.inf
    letter = 0.085 * length / (1.06 * axes.bbox.width / axes.figure.dpi)
    for distance, label in ticks.items():
        half = letter * (1.4 if "(" in label else len(label)) / 2
        crowded = distance - half < edge and "(" not in label
        labels.append(f"\n{label}" if crowded else label)
        edge = edge if crowded else distance + half
    axes.set_xticks(list(ticks), labels)
    for text in axes.get_xticklabels():
        if "(" in text.get_text():
            text.set(rotation=90, fontsize=6)
    axes.tick_params(axis="x", length=0, pad=4)
    axes.grid(axis="x", color="0.75", linewidth=0.5)
    axes.set_axisbelow(True)
    axes.set_xlim(0, length or 1)


def draw_dispersion(axes: "Axes", dispersion: Dispersion, unit: Unit, label: str = "") -> None:
    """Curves with dots over them, and any errors as bands and bars. `label` names the curves for a legend."""
    scale = unit.per_inverse_cm
    gap = np.full(1, np.nan)
    # One broken line for all branches draws far faster than a line each.
    pairs = [
        (s.distances, branch) for s, c in zip(dispersion.segments, dispersion.curves, strict=True) for branch in c.T
    ]
    x, y = (np.concatenate([part for pair in pairs for part in (pair[axis], gap)]) for axis in (0, 1))
    axes.plot(x, y * scale, color=COLOURS[0], label=label)
    if (found := dispersion.errors) and found.is_stated:
        parts = np.split(found.error, np.cumsum([len(curve) for curve in dispersion.curves])[:-1])
        error = np.concatenate([piece for part in parts for branch in part.T for piece in (branch, gap)])
        axes.fill_between(x, (y - error) * scale, (y + error) * scale, color=COLOURS[0], alpha=0.25, linewidth=0)
    distances, values = dispersion.dots[:, 0], dispersion.dots[:, 1:]
    style: dict[str, Any] = {"color": COLOURS[1], "markersize": 2.8, "markeredgewidth": 0, "clip_on": False}
    axes.plot(np.repeat(distances, values.shape[1]), values.ravel() * scale, "o", zorder=3, label="computed", **style)
    if dispersion.dot_errors is not None:
        ends = (values.ravel() + np.outer([-1, 1], dispersion.dot_errors.ravel())) * scale
        axes.vlines(np.repeat(distances, values.shape[1]), *ends, color=COLOURS[1], linewidth=0.7, zorder=3)
    label_path(axes, dispersion)
    shown = np.concatenate([y, values.ravel(), [0.0]]) * scale
    low, high = np.nanmin(shown), np.nanmax(shown)
    margin = 0.04 * (high - low) or 1.0
    unstable = low < -0.1 * margin
    axes.set_ylim(low - margin if unstable else 0, high + margin)
    if unstable:
        axes.axhspan(low - margin, 0, color="0.92", linewidth=0, zorder=0)
    axes.set_ylabel(f"Frequency ({unit.symbol})" + ("\nimaginary below 0" if unstable else ""))


def dispersion_figure(
    dispersion: Dispersion, unit: Unit, formats: Sequence[str] = FORMATS, curves: str = ""
) -> dict[str, bytes]:
    """With `curves`, a legend tells the curves by that name from the computed points."""
    with new_figure(width=3.4 if len(dispersion.segments) <= 7 else 5.5) as figure:
        axes = figure.add_subplot()
        draw_dispersion(axes, dispersion, unit, curves)
        if curves:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0, borderaxespad=0.4)
        return render(figure, formats)
