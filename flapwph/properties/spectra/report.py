"""What `spectra` prints and writes, and its part of the page."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from flapwph.input.spelling import ranges_text
from flapwph.model.meshes import Mesh
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.remedy import init_command
from flapwph.properties.section import Cite, Section
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.properties.spectra.result import SpectraResult
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import UNIT, Markup, frequency, joined
from flapwph.report.markup import table as html_table
from flapwph.report.plots import COLOURS, DASHES, new_figure, render
from flapwph.workflows.reader import Reader

_AXES = "xyz"


@dataclass(frozen=True)
class Light:
    """The laser's line in nm, the temperature in K, and the full width of every mode in cm⁻¹."""

    laser: float
    temperature: float
    damping: float


def spectra_notices(found: OpticalModes, is_neutral: bool, denser_mesh: Mesh | None) -> list[Notice]:
    """Whether the Born charges add up, and on which mesh, shows how far the k mesh and the basis are converged."""
    notices = []
    if imaginary := np.flatnonzero(found.frequencies < 0).tolist():
        words = (
            f"The crystal is unstable, and its spectra leave out the imaginary mode {ranges_text(imaginary)}. To "
            "follow it: flapwph distort INPUT --q 0 0 0 --mode 1"
        )
        notices.append(alarm(Kind.IMAGINARY, words))
    if not is_neutral:
        words = "The intensities are not converged either. Raman activities need the most k points of all."
        notices.append(warning(Kind.K_MESH, words))
    elif denser_mesh and found.raman is not None:
        words = (
            "The Raman activities are not converged: they have the input's k mesh, which was too coarse even for the "
            f"Born charges. Raise it until those need no denser one: {init_command(kmesh=denser_mesh)}"
        )
        notices.append(warning(Kind.K_MESH, words))
    return notices


def _levels(found: OpticalModes) -> list[list[int]]:
    """The modes of each optical multiplet."""
    optical = [i for i, multiplet in enumerate(found.multiplets) if not multiplet.acoustic]
    return [list(level) for _, level in groupby(optical, key=lambda i: id(found.multiplets[i]))]


def _table(found: OpticalModes) -> list[str]:
    raman = found.raman
    rows = [
        [f"{found.frequencies[level[0]]:z.3f}", found.multiplets[level[0]].label, str(len(level))]
        + [f"{found.infrared[level].sum():.4f}", "-" if raman is None else f"{raman[level].sum():.3f}"]
        for level in _levels(found)
    ]
    return [
        f"Transverse optical modes at Gamma; point group {found.group}. Each row sums its degenerate modes.",
        "Infrared intensities are in (D/Angstrom)^2/amu, and a powder's Raman activities in Angstrom^4/amu.",
        *text.columns(["cm-1", "irrep", "modes", "infrared", "Raman"], rows, mark=" "),
    ]


def _grid(found: OpticalModes, damping: float) -> np.ndarray:
    """It reaches beyond the longitudinal modes."""
    fine = np.linspace(0, 3 * max(found.frequencies[-1], 50), 3000)[1:]
    reflectivity = found.infrared_spectrum(fine, damping)[1].max(axis=1)
    top = 1.2 * max(found.frequencies[-1], 50, *fine[reflectivity > 0.7][-1:])
    return np.linspace(0, top, int(np.clip(8 * top / damping, 1000, 20000)))


def _infrared(found: OpticalModes, light: Light, grid: np.ndarray) -> tuple[list[str], dict[str, bytes]]:
    absorption, reflectivity = found.infrared_spectrum(grid, light.damping)
    what, names = "Absorbed share" if found.cell.film else "Absorption (1/cm)", _AXES[: found.cell.dimensions]
    alike = [
        next(j for j in range(i + 1) if np.allclose(reflectivity[:, i], reflectivity[:, j], 1e-4, 0))
        for i in range(len(names))
    ]
    with new_figure(width=4.2, height=3.6) as figure:
        upper, lower = figure.subplots(2, sharex=True)
        for i in dict.fromkeys(alike):
            label = "E along " + ", ".join(name for name, first in zip(names, alike, strict=True) if first == i)
            for axes, curves in (upper, absorption), (lower, reflectivity):
                axes.plot(grid, curves[:, i], DASHES[i], color=COLOURS[i], label=label)
        upper.set(ylabel=what, ylim=(0, None), title=f"Damping {light.damping:g} cm⁻¹")
        lower.set(ylabel="Reflectivity", xlabel="Frequency (cm⁻¹)", xlim=(0, grid[-1]), ylim=(0, None))
        upper.legend()
        files = render(figure)
    heads = ["frequency", *(f"{kind}_{name}" for kind in ("absorption", "reflectivity") for name in names)]
    rows = [[f"{x:z.6g}" for x in row] for row in np.column_stack([grid, absorption, reflectivity])]
    about = f"# {what} and reflectivity at normal incidence, by polarisation, with a damping of {light.damping:g} cm-1."
    return [about, *text.columns(heads, rows)], files


def _raman(found: OpticalModes, light: Light, grid: np.ndarray) -> tuple[list[str], dict[str, bytes]]:
    curve = found.raman_spectrum(grid, light.damping, light.laser, light.temperature)
    about = f"Powder, laser {light.laser:g} nm, {light.temperature:g} K, width {light.damping:g} cm⁻¹"
    with new_figure(width=4.2) as figure:
        axes = figure.add_subplot()
        axes.plot(grid, curve, color=COLOURS[0])
        axes.set(
            xlabel="Raman shift (cm⁻¹)", ylabel="Stokes intensity", title=about, xlim=(0, grid[-1]), ylim=(0, 1.12)
        )
        peaks, named = [(float(found.frequencies[level[0]]), level[0]) for level in _levels(found)], list[float]()
        for shift, i in sorted(peaks, key=lambda peak: -np.interp(peak[0], grid, curve)):
            height = float(np.interp(shift, grid, curve))
            if found.multiplets[i].raman and height > 0.02 and all(abs(shift - x) > grid[-1] / 30 for x in named):
                axes.text(shift, height + 0.02, found.multiplets[i].label, ha="center", size="small")
                named.append(shift)
        files = render(figure)
    rows = [[f"{x:.6g}", f"{y:.6g}"] for x, y in zip(grid, curve, strict=True)]
    return [
        f"# Stokes intensity, relative to the highest. {about}.",
        *text.columns(["shift", "intensity"], rows),
    ], files


def spectra_report(found: OpticalModes, light: Light, notices: Sequence[Notice], folder: Path) -> Report:
    grid = _grid(found, light.damping)
    spectra = {"infrared": _infrared(found, light, grid)}
    if found.raman is not None:
        spectra["raman"] = _raman(found, light, grid)
    files: dict[str, str | bytes] = {"spectra.txt": text.table_file(notices, _table(found))}
    for name, (table, figure) in spectra.items():
        files |= {f"{name}.txt": text.table_file(notices, table), **named(name, figure)}
    names = ["spectra.json", "spectra.txt", *(f"{name}.*" for name in spectra)]
    return Report(files, "\n".join([*_table(found), saved(folder, names)]))


def _show(result: SpectraResult, _: Reader) -> list[Markup]:
    heads = ["Mode", joined(["Frequency (", UNIT, ")"]), "Label", "Infrared ((D/Å)²/amu)", "Raman (Å⁴/amu)"]
    rows = []
    for number, mode in enumerate(result.modes, 1):
        if not mode.acoustic:
            raman = "" if mode.raman is None else f"{mode.raman:.3f}"
            rows.append([str(number), frequency(mode.frequency), mode.label, f"{mode.infrared:.4f}", raman])
    return [html_table(heads, rows)]


def _methods(result: SpectraResult, cite: Cite) -> list[str]:
    if result.modes[0].raman is None:
        return []
    source = cite("D. Porezag and M. R. Pederson, Phys. Rev. B 54, 7830 (1996).")
    return [f"Non-resonant Raman activities {source} came from differences of the polarisability."]


_FIGURES = {"infrared": "Infrared absorption and reflectivity", "raman": "The Raman spectrum"}
SECTION = Section(SpectraResult, "Spectra", _show, _FIGURES, _methods)
