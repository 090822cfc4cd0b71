"""What `thermo` prints and writes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.model.notice import Notice
from flapwph.numerics.units import GAS_CONSTANT
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.section import Section
from flapwph.properties.thermo.result import ThermoResult
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.phonon_notes import zone_notes
from flapwph.report.plots import COLOURS, new_figure, render
from flapwph.report.units import UNITS
from flapwph.workflows.zone_results import zone_result

SECTION = Section(ThermoResult, rebuild=partial(zone_result, ThermoResult, "thermodynamics"))


def imaginary_caveat(share: float) -> str:
    return f"{100 * share:.2g} % of the modes are imaginary and left out" if share else ""


def thermo_figure(table: np.ndarray, classical_limit: float, caveat: str = "") -> dict[str, bytes]:
    """Columns T (K), F (kJ/mol), S and C_V (J/(K mol)). The dotted line is the classical limit of C_V."""
    temperature, free_energy, entropy, capacity = table.T
    with new_figure(height=3.8) as figure:
        upper, lower = figure.subplots(2, sharex=True)
        upper.plot(temperature, free_energy, color="black")
        upper.set(ylabel="Free energy (kJ/mol)")
        upper.set_title(caveat, fontsize=7)
        lower.plot(temperature, entropy, color=COLOURS[0], label="entropy")
        lower.plot(temperature, capacity, "--", color=COLOURS[1], label="heat capacity")
        lower.axhline(classical_limit, color="0.5", linestyle=":", linewidth=0.7, label="Dulong–Petit limit")
        lower.set(xlabel="Temperature (K)", ylabel="J/(K mol)", xlim=temperature[[0, -1]], ylim=(0, None))
        lower.legend()
        figure.align_ylabels()
        return render(figure)


def thermo_report(result: ThermoResult, model: HarmonicModel, alarms: Sequence[Notice], folder: Path) -> Report:
    notes, atoms = zone_notes(model, result.mesh, alarms, UNITS["cm-1"]), len(result.masses)
    values = np.column_stack([result.temperatures, result.free_energy, result.entropy, result.heat_capacity])
    about = f"Per mole of cells of {atoms} atom(s). F includes the zero-point energy."
    heads = ["T(K)", "F(kJ/mol)", "S(J/K/mol)", "Cv(J/K/mol)"]
    rows = [[f"{row[0]:g}", *(f"{x:z.6f}" for x in row[1:])] for row in values]
    table = text.commented([*notes, about]) + text.columns(heads, rows)
    files: dict[str, str | bytes] = {"thermo.txt": text.table_file(model.phonons.notices, table)}
    files |= named("thermo", thermo_figure(values, 3 * atoms * GAS_CONSTANT, imaginary_caveat(result.imaginary_share)))
    few = text.columns(heads, rows[:: max(1, len(rows) // 10)], mark=" ")
    return Report(files, "\n".join([about, *few, "", *notes, saved(folder, files)]), alarms)
