"""A chart as the contents of files, or in a user's axes. Only the last touches pyplot, if it is given none."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from flapwph.charts.chart import COLUMN, Chart
from flapwph.charts.drawing import draw_panels
from flapwph.charts.style import styled, users_settings
from flapwph.charts.units import in_unit, symbol_and_factor
from flapwph.deferred import deferred
from flapwph.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_figures, _axes, _pyplot = map(deferred, ("matplotlib.figure", "matplotlib.axes", "matplotlib.pyplot"))

FORMATS = ("png", "pdf", "svg")
_MISSING_GLYPH = r"Glyph (\d+) .*missing from"


@contextmanager
def new_figure(width: float = COLUMN[0], height: float = COLUMN[1], **users: Any) -> Iterator["Figure"]:
    """In the house style with the `users` settings, and with its size in inches. Draw and `save` it in the block."""
    with styled(users):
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


def save(figure: "Figure", formats: Sequence[str] = FORMATS) -> dict[str, bytes]:
    """The contents of the figure's file in each format."""
    files = {name: BytesIO() for name in formats}
    with _one_warning_for_missing_letters():
        for name, file in files.items():
            figure.savefig(file, format=name)
            # Finding the layout takes as long as drawing.
            figure.set_layout_engine(None)
    return {name: file.getvalue() for name, file in files.items()}


def _size(chart: Chart, width: float | None, users: dict[str, Any]) -> tuple[float, float]:
    """A style's size is that of a plain figure. One that gets narrower loses less in height, since its words stay."""
    across, up = users.get("figure.figsize", (chart.width, chart.height))
    if "figure.figsize" in users and (chart.width, chart.height) != COLUMN:
        width, across, up = width or across, chart.width, chart.height
    scale = (width or across) / across
    return across * scale, up * max(scale, scale**0.5)


def _fill(figure: "Figure", chart: Chart, unit: str) -> Any:
    axes = figure.subplots(chart.rows, chart.columns, squeeze=False, **chart.layout).ravel()
    draw_panels(chart.panels, list(axes), unit)
    if chart.title:
        figure.suptitle(in_unit(chart.title, unit), fontsize="medium")
    if chart.rows > 1:
        figure.align_ylabels()
    return axes[0] if len(axes) == 1 else axes


def render(
    chart: Chart,
    formats: Sequence[str] = FORMATS,
    unit: str = "cm-1",
    width: float | None = None,
    users: dict[str, Any] | None = None,
) -> dict[str, bytes]:
    """By format. The `width` is in inches, and the `users` settings are by default those of their matplotlibrc."""
    users = users_settings() if users is None else users
    with new_figure(*_size(chart, width, users), **users) as figure:
        _fill(figure, chart, unit)
        return save(figure, formats)


def plot(chart: Chart, axes: Any, unit: str) -> Any:
    """Into one of matplotlib's axes or several, or into a new figure of pyplot's. Returns the axes."""
    symbol_and_factor(unit)
    if axes is None:
        users = users_settings()
        with styled(users):
            return _fill(_pyplot.figure(figsize=_size(chart, None, users), layout="constrained"), chart, unit)
    given = list(np.ravel(axes))
    if not given or not all(isinstance(one, _axes.Axes) for one in given):
        raise InputError(f"axes is a {type(axes).__name__}.", "Give matplotlib's axes, or a list of them.")
    draw_panels(chart.panels, given, unit)
    return axes
