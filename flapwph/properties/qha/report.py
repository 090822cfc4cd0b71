"""What `qha` prints and writes, and its part of the page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.uncertain import Uncertain
from flapwph.properties.qha.gruneisen import Gruneisen
from flapwph.properties.qha.plots import gruneisen_files
from flapwph.properties.qha.quasi_harmonic import ThermalExpansion, Volume
from flapwph.properties.qha.result import QhaResult
from flapwph.properties.section import Section
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import preformatted
from flapwph.report.measures import Measures, measures
from flapwph.report.plots import draw_band
from flapwph.report.uncertainty import error_notes, error_remark, shown
from flapwph.report.units import UNITS
from flapwph.store.result import uncertain_value
from flapwph.workflows.zone_results import zone_result


def _ratios(volumes: Sequence[Volume]) -> str:
    return ", ".join(f"{volume.ratio:.3f}" for volume in volumes)


def qha_notices(volumes: Sequence[Volume], found: ThermalExpansion, per: Measures) -> list[Notice]:
    notices = []
    if unstable := [volume for volume in volumes if volume.instability]:
        worst = next((volume for volume in reversed(unstable) if not volume.counts), unstable[-1])
        where = f", as at {worst.ratio:.3f}" * (len(unstable) > 1)
        words = f"At {_ratios(unstable)} of the {per.size} there are imaginary modes{where}: {worst.instability}."
        if kept := [volume for volume in unstable if volume.counts]:
            words += f" At {_ratios(kept)} they are few, and are left out."
        if dropped := [volume for volume in unstable if not volume.counts]:
            words += f" The {per.size} is left out of the fit at {_ratios(dropped)}."
        notices.append(warning(Kind.IMAGINARY, words))
    if found.obstacle:
        where = f"above {found.temperatures[-1]:g} K" if len(found.temperatures) else "at all"
        words = f"No expansion is given {where}: {found.obstacle}. Change --range, or add --points."
        notices.append(warning(Kind.FIT, words))
    return notices


def _columns(result: QhaResult, per: Measures) -> list[Uncertain]:
    """Those of the table, in its units."""
    keys = per.size_key, "expansion", f"{per.modulus_key}_{per.stress_suffix}", "heat_capacity_p", "heat_capacity_v"
    found = [uncertain_value(result, key) for key in keys]
    return [found[0], found[1].scaled(1e6), *found[2:]]


def _expansion_figure(result: QhaResult, per: Measures) -> Chart:
    chart = Chart(width=5.5, height=4.2, rows=2, columns=2, layout={"sharex": True})
    panels, temperatures = chart.panels, result.temperatures
    *curves, at_volume = _columns(result, per)
    labels = (
        f"{per.size.title()} ({per.size_unit})",
        f"Expansion of the {per.size} (10⁻⁶/K)",
        f"{per.modulus.capitalize()} ({per.stress_unit})",
        "Heat capacity (J/(K mol))",
    )
    for axes, found, label in zip(panels, curves, labels, strict=True):
        axes.plot(temperatures, found.value, color=COLOURS[0], label="at zero pressure")
        draw_band(axes, temperatures, found, COLOURS[0])
        axes.set(ylabel=label, xlim=(0, temperatures[-1] or 1))
    panels[1].axhline(0, color="0.5", linewidth=0.5)
    panels[3].plot(temperatures, at_volume.value, "--", color=COLOURS[1], label=f"at fixed {per.size}")
    panels[3].legend()
    for axes in panels[2:]:
        axes.set_xlabel("Temperature (K)")
    return chart


def _table(result: QhaResult, per: Measures, for_people: bool) -> list[str]:
    about = (
        f"T in K, the {per.size} in {per.size_unit}, its expansion in 1e-6/K, the {per.modulus} in {per.stress_unit}, "
        "and heat capacities in J/K per mole of cells."
    )
    heads, columns = ["T", per.size, "expansion", "modulus", "Cp", "Cv"], _columns(result, per)
    whole, notes = (
        Uncertain.joined([one[None] for one in columns]),
        error_notes(dict(zip(heads[1:], columns, strict=True)), "qha"),
    )
    if for_people:
        rows = [[f"{t:g}", *shown(whole[:, i], 3, "±")] for i, t in enumerate(result.temperatures)]
        return [about, *text.columns(heads, rows[::10], " "), *notes]
    rows = [
        [f"{t:g}", *(f"{x:z.3f}" for x in whole.value[:, i]), *error_remark(whole[:, i])]
        for i, t in enumerate(result.temperatures)
    ]
    return [*text.commented([*notes, about]), *text.columns(heads, rows)]


def qha_report(
    result: QhaResult, found: ThermalExpansion, gruneisen: Gruneisen | None, per: Measures, folder: Path
) -> Report:
    files: dict[str, str | bytes] = {"qha.txt": text.table_file(result.notices, _table(result, per, for_people=False))}
    lines = []
    if len(found.temperatures):
        files |= named("qha", _expansion_figure(result, per))
        lines = [*_table(result, per, for_people=True), ""]
    if gruneisen:
        parameters = result.uncertainties["gruneisen.parameters"]
        files |= gruneisen_files("gruneisen", gruneisen, parameters, result.notices, UNITS["cm-1"], "qha")
    names = ["qha.json", *(name for name in files if name.endswith((".txt", ".png")))]
    return Report(files, "\n".join([*lines, saved(folder, names)]))


SECTION = Section(
    QhaResult,
    "Thermal expansion",
    lambda result, stored: [preformatted(_table(result, measures(stored.physics.cell), for_people=True))],
    {"qha": "The expansion", "gruneisen": "Grüneisen parameters"},
    lambda _, cite: [f"The thermal expansion is quasi-harmonic, with phonopy's fit {cite('togo2023')}."],
    partial(zone_result, QhaResult, "the thermal expansion"),
)
