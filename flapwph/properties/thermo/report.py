"""What `thermo` prints and writes."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.model.notice import Notice
from flapwph.model.uncertain import Uncertain
from flapwph.numerics.units import GAS_CONSTANT
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.section import Section
from flapwph.properties.thermo.result import ThermoResult
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.phonon_notes import zone_notes
from flapwph.report.plots import draw_band
from flapwph.report.uncertainty import error_notes, error_remark, shown
from flapwph.report.units import UNITS
from flapwph.workflows.zone_results import zone_result

SECTION = Section(ThermoResult, rebuild=partial(zone_result, ThermoResult, "thermodynamics"))


def imaginary_caveat(share: float) -> str:
    return f"{100 * share:.2g} % of the modes are imaginary and left out" if share else ""


def thermo_rows(temperatures: np.ndarray, quantities: Mapping[str, Uncertain], most: int) -> list[list[str]]:
    """For people, with `most` decimals at most."""
    columns = [shown(each, most, "±") for each in quantities.values()]
    return [[f"{t:g}", *rest] for t, *rest in zip(temperatures, *columns, strict=True)]


def thermo_notes(quantities: Mapping[str, Uncertain], command: str = "dfpt") -> list[str]:
    return error_notes(dict(zip(("F", "S", "Cv"), quantities.values(), strict=True)), command)


def thermo_figure(
    temperature: np.ndarray, quantities: Mapping[str, Uncertain], classical_limit: float, caveat: str = ""
) -> Chart:
    """The dotted line is the classical limit of C_V."""
    free_energy, entropy, capacity = quantities.values()
    chart = Chart(height=3.8, rows=2, layout={"sharex": True})
    upper, lower = chart.panels
    upper.plot(temperature, free_energy.value, color="black")
    upper.set(ylabel="Free energy (kJ/mol)")
    upper.set_title(caveat, fontsize=7)
    lower.plot(temperature, entropy.value, color=COLOURS[0], label="entropy")
    lower.plot(temperature, capacity.value, "--", color=COLOURS[1], label="heat capacity")
    for axes, found, colour in (
        (upper, free_energy, "black"),
        (lower, entropy, COLOURS[0]),
        (lower, capacity, COLOURS[1]),
    ):
        draw_band(axes, temperature, found, colour)
    lower.axhline(classical_limit, color="0.5", linestyle=":", linewidth=0.7, label="Dulong–Petit limit")
    lower.set(xlabel="Temperature (K)", ylabel="J/(K mol)", xlim=temperature[[0, -1]], ylim=(0, None))
    lower.legend()
    return chart


def thermo_report(result: ThermoResult, model: HarmonicModel, alarms: Sequence[Notice], folder: Path) -> Report:
    notes, atoms = zone_notes(model, result.mesh, alarms, UNITS["cm-1"]), len(result.masses)
    quantities = result.uncertainties
    notes += thermo_notes(quantities)
    by_row = Uncertain.joined([each[None] for each in quantities.values()])
    about = f"Per mole of cells of {atoms} atom(s). F includes the zero-point energy."
    heads = ["T(K)", "F(kJ/mol)", "S(J/K/mol)", "Cv(J/K/mol)"]
    rows = [
        [f"{t:g}", *(f"{x:z.6f}" for x in by_row.value[:, i]), *error_remark(by_row[:, i])]
        for i, t in enumerate(result.temperatures)
    ]
    table = text.commented([*notes, about]) + text.columns(heads, rows)
    files: dict[str, str | bytes] = {"thermo.txt": text.table_file(model.phonons.notices, table)}
    caveat = imaginary_caveat(result.imaginary_share)
    files |= named("thermo", thermo_figure(result.temperatures, quantities, 3 * atoms * GAS_CONSTANT, caveat))
    few = text.columns(heads, thermo_rows(result.temperatures, quantities, 6)[:: max(1, len(rows) // 10)], mark=" ")
    return Report(files, "\n".join([about, *few, "", *notes, saved(folder, files)]), alarms)
