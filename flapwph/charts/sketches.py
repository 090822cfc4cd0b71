"""Plain charts for results that are a few numbers, and have no figure of their own."""

from collections.abc import Mapping, Sequence

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import colour


def bars(names: Sequence[str], series: Mapping[str, np.ndarray], label: str, errors: np.ndarray | None = None) -> Chart:
    """A bar of each series at each name. The `errors` are [series, name]."""
    chart, places, width = Chart(), np.arange(len(names)), 0.8 / len(series)
    (axes,) = chart.panels
    for i, (name, values) in enumerate(series.items()):
        x = places + (i - (len(series) - 1) / 2) * width
        axes.bar(x, np.asarray(values, float), width, color=colour(i), label=name)
        if errors is not None:
            axes.errorbar(x, np.asarray(values, float), errors[i], fmt="none", ecolor="black", elinewidth=0.6)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set_xticks(places, list(names), rotation=90 * (len(names) > 8))
    axes.set_ylabel(label)
    axes.legend()
    return chart


def tensor_bars(tensor: np.ndarray, errors: np.ndarray | None, symbol: str, unit: str, symmetric: bool) -> Chart:
    """The elements of a matrix in Voigt's order that are not zero, or its first if all are."""
    shown = np.abs(tensor) > 1e-4 * np.abs(tensor).max()
    shown[0, 0] |= not shown.any()
    rows, columns = np.nonzero(np.triu(shown) if symmetric else shown)
    numbers = "126" if tensor.shape[1] == 3 else "123456"
    names = [f"{numbers[i] if symmetric else i + 1}{numbers[j]}" for i, j in zip(rows, columns, strict=True)]
    return bars(
        names,
        {"": tensor[rows, columns]},
        f"{symbol} ({unit})",
        None if errors is None else errors[None, rows, columns],
    )
