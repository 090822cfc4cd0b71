"""The bands beside the density of states."""

from typing import Any

import numpy as np

from flapwph.charts.chart import Chart, Panel
from flapwph.charts.style import DASHES, colour
from flapwph.properties.electrons.result import ElectronsResult

_FAINT = 0.02
"""A channel that nowhere has this share of a state is not drawn."""
_MOST_CHANNELS = 12


def _drawn(result: ElectronsResult) -> list[int]:
    """The channels with the most states in the window."""
    energies, (low, high) = result.dos.energies_ev, result.window_ev
    states = result.dos.projected[..., (energies > low) & (energies < high)].sum(axis=(0, 2))
    largest = np.argsort(-states, kind="stable")[:_MOST_CHANNELS]
    return sorted(i for i in largest.tolist() if states[i] > _FAINT * states.sum())


def _frame(axes: Panel, result: ElectronsResult) -> None:
    low, high = result.window_ev
    axes.axhline(0, color="0.4", linewidth=0.5, linestyle="--")
    if (trusted := result.trusted_up_to_ev) is not None and trusted < high:
        axes.axhspan(trusted, high, color="0.92", linewidth=0, zorder=0)
    axes.set_ylim(low, high)


def _draw_weights(axes: Panel, result: ElectronsResult, weights: np.ndarray) -> None:
    """Discs whose areas are the weights. The smaller ones lie on top."""
    path, (low, high) = result.path, result.window_ev
    weights = (weights if len(weights) == len(path.energies_ev) else weights.sum(0, keepdims=True))[..., _drawn(result)]
    seen = (weights > 2 * _FAINT) & ((path.energies_ev > low) & (path.energies_ev < high))[..., None]
    spin, point, band, channel = np.array(np.nonzero(seen))[:, np.argsort(-weights[seen], kind="stable")]
    sizes, colours = 18 * weights[spin, point, band, channel], list(map(colour, channel))
    axes.scatter(path.distances[point], path.energies_ev[spin, point, band], sizes, colours, linewidths=0, zorder=3)


def draw_bands(axes: Panel, result: ElectronsResult) -> None:
    """The shade covers the energies that cannot be trusted."""
    path = result.path
    breaks = np.flatnonzero(np.diff(path.distances) < 1e-12) + 1
    x = np.append(np.insert(path.distances, breaks, np.nan), np.nan)
    for spin, energies in enumerate(path.energies_ev):
        y = np.vstack([np.insert(energies, breaks, np.nan, axis=0), np.full(energies.shape[1], np.nan)]).T
        style: dict[str, Any] = {"color": colour(spin)}
        if path.weights is not None:
            style = {"color": "0.35", "linewidth": 0.4, "linestyle": DASHES[spin]}
        label = ("spin up", "spin down")[spin] if len(path.energies_ev) == 2 else ""
        axes.plot(np.tile(x, len(y)), y.ravel(), label=label, **style)
    if path.weights is not None:
        _draw_weights(axes, result, path.weights)
    axes.corners([(corner.label, corner.distance) for corner in path.corners])
    _frame(axes, result)
    axes.set_ylabel(f"Energy from the {'Fermi level' if result.is_metal else 'valence band top'} (eV)")


def draw_states(axes: Panel, result: ElectronsResult) -> None:
    """Sideways. A magnet's spin down points to the left."""
    dos, (low, high) = result.dos, result.window_ev
    seen = (dos.energies_ev > low - 0.1) & (dos.energies_ev < high + 0.1)
    energies = dos.energies_ev[seen]
    for sign, total in zip((1, -1), dos.total, strict=False):
        axes.fill_betweenx(energies, sign * total[seen], color="0.8", linewidth=0, label="total" * (sign > 0))
    for sign, projected in zip((1, -1), dos.projected, strict=False):
        for number, channel in enumerate(_drawn(result)):
            label = result.channels[channel].replace("_", " ") * (sign > 0)
            axes.plot(sign * projected[channel, seen], energies, color=colour(number), linewidth=0.6, label=label)
    # One flat band would squeeze all others.
    filled = dos.total[:, seen][dos.total[:, seen] > 0]
    widest = 1.05 * min(filled.max(), 2 * np.quantile(filled, 0.95)) if filled.size else 1.0
    axes.set_xlim(-widest * (len(dos.projected) == 2), widest)
    axes.unsigned_x()
    axes.locator_params(axis="x", nbins=3)
    _frame(axes, result)
    axes.set_xlabel("States/eV" + ("\n↓ | ↑" if len(dos.projected) == 2 else ""))


def electrons_figure(result: ElectronsResult) -> Chart:
    chart = Chart(5.5, 3.4, columns=2, layout={"width_ratios": (3.2, 1)})
    bands, states = chart.panels
    draw_bands(bands, result)
    draw_states(states, result)
    states.tick_params(labelleft=False)
    if (vacuum := result.vacuum_level_ev) is not None:
        states.tick_params(right=False)
        states.second_y(vacuum, "From the vacuum level (eV)")
    states.legend(of_all=True, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderpad=0, columnspacing=1)
    return chart
