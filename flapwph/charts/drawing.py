"""A chart's steps, carried out on matplotlib's axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from flapwph.charts.chart import METHODS, STEPS, Panel
from flapwph.charts.style import FONT_SIZE, PLAIN_TEXT, restyled, with_fallback
from flapwph.charts.units import in_unit, symbol_and_factor
from flapwph.deferred import deferred

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_matplotlib = deferred("matplotlib")
_COLOUR_KEYS, _WIDTH_KEYS = ("color", "ecolor", "c"), ("linewidth", "lw", "elinewidth", "capthick")


class Painter:
    """Its public methods are the steps that axes lack. `everywhere` are all axes of the figure so far."""

    def __init__(self, axes: "Axes", everywhere: Sequence["Axes"]) -> None:
        self._axes, self._everywhere = axes, everywhere
        self.coloured: Any = None

    def corners(self, corners: Sequence[tuple[str, float]]) -> None:
        """Where the path jumps, a label has both names. One that would touch its neighbour moves down a line."""
        axes, size = self._axes, _matplotlib.rcParams["font.size"] / FONT_SIZE
        ticks = {distance: "|".join(name for name, at in corners if at == distance) for _, distance in corners}
        length, labels, edge = max(ticks), [], -np.inf
        letter = 0.085 * size * length / (1.06 * axes.bbox.width / axes.figure.dpi)
        for distance, label in ticks.items():
            half = letter * (1.4 if "(" in label else len(label)) / 2
            crowded = distance - half < edge and "(" not in label
            labels.append(f"\n{label}" if crowded else label)
            edge = edge if crowded else distance + half
        axes.set_xticks(list(ticks), labels)
        _as_plain_text(axes.get_xticklabels())
        for text in axes.get_xticklabels():
            if "(" in text.get_text():
                text.set(rotation=90, fontsize=6 * size)
        axes.tick_params(axis="x", which="both", length=0, pad=4)
        axes.grid(axis="x", color=restyled("0.75"), linewidth=0.5)
        axes.set_axisbelow(True)
        axes.set_xlim(0, length or 1)

    def plain_numbers(self, name: str) -> None:
        """On a logarithmic axis. A short one has them at 2 and 5 too."""
        axis = getattr(self._axes, f"{name}axis")
        low, high = axis.get_view_interval()
        axis.get_major_locator().set_params(
            subs=range(1, 10) if high < 5 * low else (1, 2, 5) if high < 300 * low else (1,)
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")

    def symmetric_log(self, linear: float) -> None:
        """The y axis is linear up to this size, and logarithmic beyond."""
        self._axes.set_yscale("symlog", linthresh=linear)
        self._axes.autoscale(axis="y")
        low, high = self._axes.get_ylim()
        steps = np.outer(10.0 ** np.arange(6), [1, 3] if max(-low, high) < 300 * linear else [1]).ravel()
        marks = linear * np.concatenate([-steps[::-1], [0], steps])
        marks = marks[(marks >= low) & (marks <= high)]
        self._axes.set_yticks(marks, [f"{float(f'{mark:.3g}'):g}" for mark in marks])
        self._axes.set_yticks([], minor=True)

    def reach_up_to(self, value: float) -> None:
        self._axes.set_ylim(self._axes.get_ylim()[0], max(self._axes.get_ylim()[1], value))

    def shade_negative(self) -> None:
        low, high = self._axes.get_ylim()
        self._axes.axhspan(low, 0, color=restyled("0.92"), linewidth=0, zorder=0)
        self._axes.set_ylim(low, high)

    def unsigned_x(self) -> None:
        self._axes.xaxis.set_major_formatter(lambda x, _: f"{abs(x):g}")

    def second_y(self, zero: float, label: str) -> None:
        """On the right, with its zero at this value."""
        shifts = (lambda x: np.asarray(x) - zero, lambda x: np.asarray(x) + zero)
        self._axes.secondary_yaxis("right", functions=shifts).set_ylabel(label)

    def colour_bar(self, label: str) -> None:
        """For what was last coloured by value."""
        bar = self._axes.figure.colorbar(self.coloured, ax=self._axes, label=label, format="{x:g}", pad=0.03)
        bar.minorticks_off()

    def legend(self, of_all: bool = False, **keywords: Any) -> None:
        axes = self._everywhere if of_all else [self._axes]
        entries = [entry for one in axes for entry in zip(*one.get_legend_handles_labels(), strict=True)]
        if entries:
            axes[0].legend(*zip(*entries, strict=True), **keywords)


def _argument(value: Any, axis: str, panel: Panel, unit: str) -> Any:
    if isinstance(value, str):
        return restyled(value) if axis == "c" else in_unit(value, unit)
    if value is not None and axis in panel.powers:
        return np.asarray(value, float) * symbol_and_factor(unit)[1] ** panel.powers[axis]
    return restyled(value) if axis == "c" else value


def _keyword(key: str, value: Any, unit: str) -> Any:
    """Sizes are relative to the house style's."""
    if key in _COLOUR_KEYS:
        return restyled(value)
    if key in _WIDTH_KEYS:
        return value * _matplotlib.rcParams["lines.linewidth"]
    if key == "fontsize":
        return value * _matplotlib.rcParams["font.size"] / FONT_SIZE
    return in_unit(value, unit) if key == "label" else value


def _as_plain_text(texts: Sequence["Text"]) -> None:
    """For those that were made with the axes, and so in the user's style."""
    for text in texts:
        text.set(usetex=False, parse_math=False, fontfamily=with_fallback(text.get_fontfamily()))


def draw_panels(panels: Sequence[Panel], all_axes: Sequence["Axes"], unit: str = "cm-1") -> None:
    """As many of them as there are axes, in the present style."""
    fonts = {"font.family": with_fallback(_matplotlib.rcParams["font.family"])}
    with _matplotlib.rc_context(PLAIN_TEXT | fonts):
        for panel, axes in zip(panels, all_axes, strict=False):
            painter = Painter(axes, all_axes)
            for name, given, keywords in panel.steps:
                roles = STEPS[name].ljust(len(given), ".")
                arguments = [_argument(value, axis, panel, unit) for value, axis in zip(given, roles, strict=False)]
                named = {key: _keyword(key, value, unit) for key, value in keywords.items()}
                made = getattr(axes if name in METHODS else painter, name)(*arguments, **named)
                if name in ("scatter", "pcolormesh") and made.get_array() is not None:
                    painter.coloured = made
            _as_plain_text([axes.title, axes.xaxis.label, axes.yaxis.label])
