"""The curves of `spectra` with their bands, each as a table and a figure."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from flapwph.charts.chart import Chart, Panel
from flapwph.charts.style import COLOURS, DASHES
from flapwph.model.uncertain import Uncertain
from flapwph.properties.spectra.bands import band
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.report import text

_AXES = "xyz"


@dataclass(frozen=True)
class Light:
    """The laser's line in nm, the temperature in K, and the full width of every mode in cm⁻¹."""

    laser: float
    temperature: float
    damping: float


def _widths(found: OpticalModes, light: Light, name: str, unit: str) -> str:
    if found.widths is None:
        return f"{name} {light.damping:g} {unit}"
    return f"{'C' if name.istitle() else 'c'}omputed widths"


def levels(found: OpticalModes) -> list[list[int]]:
    """The modes of each optical multiplet."""
    optical = [i for i, multiplet in enumerate(found.multiplets) if not multiplet.acoustic]
    return [list(level) for _, level in groupby(optical, key=lambda i: id(found.multiplets[i]))]


def _rows(grid: np.ndarray, curves: np.ndarray, limits: np.ndarray | None) -> list[list[str]]:
    """Of curves [frequency, column]. Each ends with how far their `limits` are from them at most."""
    rows = [[f"{x:z.6g}" for x in row] for row in np.column_stack([grid, curves])]
    if limits is not None:
        for row, errors in zip(rows, np.abs(limits - curves).max(axis=0), strict=True):
            row.append("# ± " + " ".join(f"{error:.2g}" for error in errors))
    return rows


def _draw_limits(axes: Panel, grid: np.ndarray, limits: np.ndarray | None, column: int, colour: str) -> None:
    if limits is not None:
        axes.fill_between(grid, *limits[:, :, column], color=colour, alpha=0.25, lw=0)


def frequency_grid(found: OpticalModes, damping: float) -> np.ndarray:
    """It reaches beyond the longitudinal modes."""
    fine = np.linspace(0, 3 * max(found.frequencies[-1], 50), 3000)[1:]
    reflectivity = found.infrared_spectrum(fine, damping)[1].max(axis=1)
    top = 1.2 * max(found.frequencies[-1], 50, *fine[reflectivity > 0.7][-1:])
    return np.linspace(0, top, int(np.clip(8 * top / damping, 1000, 20000)))


def infrared_curves(
    found: OpticalModes, errors: Mapping[str, Uncertain], light: Light, grid: np.ndarray
) -> tuple[list[str], Chart]:
    def curves_of(modes: OpticalModes) -> np.ndarray:
        return np.hstack(modes.infrared_spectrum(grid, light.damping))

    curves, limits = curves_of(found), band(curves_of, found, errors, "infrared", light.damping)
    reflectivity = curves[:, found.cell.dimensions :]
    what, names = "Absorbed share" if found.cell.film else "Absorption (1/cm)", _AXES[: found.cell.dimensions]
    alike = [
        next(j for j in range(i + 1) if np.allclose(reflectivity[:, i], reflectivity[:, j], 1e-4, 0))
        for i in range(len(names))
    ]
    chart = Chart(width=4.2, height=3.6, rows=2, layout={"sharex": True})
    upper, lower = chart.panels
    for i in dict.fromkeys(alike):
        label = "E along " + ", ".join(name for name, first in zip(names, alike, strict=True) if first == i)
        for axes, column in (upper, i), (lower, len(names) + i):
            axes.plot(grid, curves[:, column], DASHES[i], color=COLOURS[i], label=label)
            _draw_limits(axes, grid, limits, column, COLOURS[i])
    upper.set(ylabel=what, ylim=(0, None), title=_widths(found, light, "Damping", "cm⁻¹"))
    upper.powers["x"] = 1
    lower.frequency_on("x")
    lower.set(ylabel="Reflectivity", xlim=(0, grid[-1]), ylim=(0, None))
    upper.legend()

    heads = ["frequency", *(f"{kind}_{name}" for kind in ("absorption", "reflectivity") for name in names)]
    widths = _widths(found, light, "a damping of", "cm-1")
    about = f"# {what} and reflectivity at normal incidence, by polarisation, with {widths}."
    return [about, *text.columns(heads, _rows(grid, curves, limits))], chart


def raman_curve(
    found: OpticalModes, errors: Mapping[str, Uncertain], light: Light, grid: np.ndarray
) -> tuple[list[str], Chart]:
    conditions = grid, light.damping, light.laser, light.temperature
    curve, highest = found.raman_spectrum(*conditions), found.stokes_lines(*conditions).max() or 1
    limits = band(
        lambda modes: modes.stokes_lines(*conditions)[:, None] / highest, found, errors, "raman", light.damping
    )
    upper = curve if limits is None else limits[1, :, 0]
    about = f"Powder, laser {light.laser:g} nm, {light.temperature:g} K, {_widths(found, light, 'width', 'cm⁻¹')}"
    chart = Chart(width=4.2)
    (axes,) = chart.panels
    axes.plot(grid, curve, color=COLOURS[0])
    _draw_limits(axes, grid, limits, 0, COLOURS[0])
    axes.frequency_on("x", "Raman shift")
    axes.set_ylabel("Stokes intensity")
    axes.set_title(about, fontsize=8)
    axes.set(xlim=(0, grid[-1]), ylim=(0, 1.12 * max(upper.max(), 1)))
    peaks, named = [(float(found.frequencies[level[0]]), level[0]) for level in levels(found)], list[float]()
    for shift, i in sorted(peaks, key=lambda peak: -np.interp(peak[0], grid, curve)):
        height = float(np.interp(shift, grid, curve))
        if found.multiplets[i].raman and height > 0.02 and all(abs(shift - x) > grid[-1] / 30 for x in named):
            top = float(np.interp(shift, grid, upper))
            axes.text(shift, top + 0.02, found.multiplets[i].label, ha="center", size="small")
            named.append(shift)

    return [
        f"# Stokes intensity, relative to the highest. {about}.",
        *text.columns(["shift", "intensity"], _rows(grid, curve[:, None], limits)),
    ], chart
