"""The energy along a mode as a figure, as a table and in words."""

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.input.spelling import ranges_text
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.distort.result import ScanResult
from flapwph.properties.distort.well import Well
from flapwph.report import text
from flapwph.report.plots import draw_bars
from flapwph.report.uncertainty import error_notes, shown

_MEV = 1000 * HARTREE_EV


def well_figure(result: ScanResult) -> Chart:
    chart, well = Chart(), Well(result.amplitudes, result.energies, result.slopes)
    (axes,) = chart.panels
    x = np.linspace(well.amplitudes[0], well.amplitudes[-1], 300)
    energies = _MEV * well.curve(x)
    axes.plot(x, _MEV * result.dfpt_curvature * x**2 / 2, "--", color="0.5", linewidth=0.7, label="harmonic")
    axes.plot(x, energies, color=COLOURS[0])
    axes.plot(well.amplitudes, _MEV * well.energies, "o", color=COLOURS[1], markersize=3, label="computed")
    if result.depth:
        draw_bars(axes, np.array([result.amplitude]), result.uncertainties["depth"][None].scaled(-_MEV), "black")
    depth = result.uncertainties["depth"]
    low, high = energies.min() - _MEV * (float(depth.error) if depth.is_stated else 0), energies.max()
    axes.set(xlabel="Longest move of an atom (bohr)", ylabel="Energy of the supercell (meV)")
    axes.set_ylim(low - 0.12 * (high - low), high + 0.3 * (high - low))
    modes = f"Mode{'s' * (len(result.modes) > 1)} {ranges_text((result.modes - 1).tolist())}"
    axes.set_title(
        f"{modes} at q = {text.q_text(result.q)}",
        fontsize=8,
    )
    axes.legend(loc="upper center", ncols=2)
    return chart


def well_words(result: ScanResult) -> list[str]:
    found = result.uncertainties
    frequency = f"The curvature at zero gives {shown(found['frequency'], 2)} cm-1."
    lines = [f"{frequency} The force constants give {result.dfpt_frequency:.2f} cm-1."]
    depth = f"{shown(found['depth'].scaled(_MEV), 3)} meV for {result.atoms} atoms"
    if not result.minimum_in_range:
        lines.append(f"NO MINIMUM was reached. At {result.amplitude:g} bohr the energy has fallen by {depth}.")
    elif result.amplitude:
        lines.append(f"The minimum is at {shown(found['amplitude'], 4)} bohr, and its depth is {depth}.")
        lines.append("That is with this mode alone. The other modes and a strain can only deepen it.")
    else:
        lines.append("The minimum is at zero: no distortion along this mode lowers the energy.")
    return lines + error_notes({f"the {key}": each for key, each in found.items()}, "distort --scan")


def well_table(result: ScanResult) -> list[str]:
    numbers = np.column_stack([result.amplitudes, _MEV * result.energies, _MEV * result.slopes])
    about = "The longest move of an atom in bohr, the supercell's free energy in meV, and its slope from the forces."
    return [*text.commented([about]), *text.numbers(["amplitude", "energy", "slope"], numbers, 4)]
