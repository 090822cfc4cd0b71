"""What `converge` prints and writes, and its part of the page."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.input.writer import write_input
from flapwph.model.meshes import show
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh
from flapwph.model.settings import Settings
from flapwph.model.smearing import SMEARINGS
from flapwph.properties.converge.raising import MARGIN, VARIED
from flapwph.properties.converge.result import CONVERGED_INPUT, UNCONVERGED_INPUT, ConvergeResult, TrialSettings
from flapwph.properties.converge.search import Scan, Search
from flapwph.properties.section import Section
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import UNIT, Markup, facts, frequency, joined, preformatted, tag
from flapwph.report.uncertainty import error_notes, plus_minus
from flapwph.workflows.reader import Reader

_NAMES = {"basis": "basis", "kmesh": "k mesh", "smearing": "smearing"}
_AXES = {"basis": "Kmax (1/bohr)", "kmesh": "k mesh", "smearing": "Smearing (Ha)"}


def _mesh(physics: Physics) -> str:
    return show(physics.kpoints.mesh) if physics.kpoints.mesh else str(len(physics.kpoints.points))


def _settings(physics: Physics) -> dict[str, str]:
    orbitals = sum(len(atom.local_orbitals) for atom in set(physics.atoms))
    return {
        "basis": f"Kmax {physics.kmax:g}, lmax {max(atom.lmax for atom in physics.atoms)}, {orbitals} local orbitals",
        "kmesh": f"{_mesh(physics)} k points",
        "smearing": f"{SMEARINGS[physics.smearing].name} smearing of {physics.smearing_width:g} Ha",
    }


def describe_trial(physics: Physics) -> str:
    return "; ".join(_settings(physics).values())


def describe_settings(settings: Settings) -> str:
    mesh = find_mesh(settings)
    return describe_trial(settings.physics) + (f"; {show(mesh)} q points" if mesh else "")


def _table(search: Search) -> list[str]:
    lines = []
    for name, scan in search.scans.items():
        error = "no estimate yet" if scan.error is None else f"estimated error {scan.error:.2f} cm⁻¹"
        lines += [f"{name}: {error}"]
        for trial in scan.trials:
            remark = "chosen" if search.converged else "best so far"
            change = remark if trial is scan.chosen else f"{trial.distance(scan.chosen or trial):.2f} cm⁻¹ from it"
            also = f", on {_mesh(trial.physics)}" if name == "smearing" else ""
            lines.append(f"  {_settings(trial.physics)[name] + also:<52}{change}")
    if search.stays_sharp:
        lines += ["The stored trials have a sharp cutoff, and so has the result. A new folder (-o) gives a soft one."]
    if search.latest is None:
        return lines
    state = f"Converged to {search.target:g} cm⁻¹" if search.converged else "NOT CONVERGED. The best so far"
    lines += ["", f"{state}: {describe_trial(search.latest.physics)}. Frequencies in cm⁻¹:"]
    pairs = zip(search.qpoints, search.latest.frequencies, strict=True)
    return lines + [f"  q = {text.q_text(q)}: {' '.join(f'{value:z.2f}' for value in row)}" for q, row in pairs]


def _tick(name: str, scan: Scan, place: int) -> str:
    physics = scan.trials[place].physics
    if name == "basis":
        return "input" if place == 0 else f"{physics.kmax:.3g}"
    return _mesh(physics) if name == "kmesh" else f"{physics.smearing_width:g}"


def _figure(search: Search) -> Chart:
    """Each mode's distance from the chosen trial, on a scale that is linear within the target."""
    scans = {name: scan for name, scan in search.scans.items() if scan.chosen}
    chart = Chart(width=2.2 * len(scans) + 0.6, height=2.6, columns=len(scans), layout={"sharey": True})
    panels = chart.panels
    for axes, (name, scan) in zip(panels, scans.items(), strict=True):
        assert scan.chosen
        changes = np.array([trial.vibrations - scan.chosen.vibrations for trial in scan.trials])
        axes.axhspan(-search.target, search.target, color="0.9", linewidth=0)
        axes.powers["y"] = 1
        axes.plot(np.arange(len(changes)), changes, "o-", color=COLOURS[0], markersize=2.5, linewidth=0.7)
        axes.axvline(scan.trials.index(scan.chosen), color=COLOURS[1], linestyle="--", linewidth=0.8)
        ticks = [_tick(name, scan, place) for place in range(len(scan.trials))]
        axes.set_xticks(range(len(ticks)), ticks, rotation=0 if name == "basis" else 45, fontsize=7)
        axes.set_xlabel(_AXES[name])
    panels[-1].symmetric_log(search.target)
    panels[0].frequency_on("y", "Change of frequency")
    verdict = "dashed: chosen" if search.converged else "NOT CONVERGED"
    chart.title = f"Grey: within {search.target:g} cm⁻¹; {verdict}"
    return chart


def converge_report(search: Search, folder: Path, source: Path | None = None) -> Report:
    """With an input whose name tells whether it is converged."""
    files: dict[str, str | bytes] = {}
    if search.latest:
        found = replace(search.settings, physics=search.latest.physics)
        files[CONVERGED_INPUT if search.converged else UNCONVERGED_INPUT] = write_input(found, source=source)
    if any(scan.chosen for scan in search.scans.values()):
        files |= named("converge", _figure(search))
    names = ["converge.json", *(name for name in files if name.endswith((".xml", ".png")))]
    return Report(files, "\n".join([*_table(search), saved(folder, names)]))


def _meshes(step: TrialSettings) -> list[str]:
    return ["-" if mesh is None else show(tuple(mesh.tolist())) for mesh in (step.kmesh, step.qmesh)]


def _targeted_lines(result: ConvergeResult) -> list[str]:
    keys = list(result.quantities)
    rows = [
        [f"{step.kmax:g}", f"{step.smearing} {step.smearing_width:g}", *_meshes(step)]
        + [f"{100 * step.shares[key]:.2g}" if key in step.shares else "-" for key in keys]
        for step in result.steps
    ]
    lines = [f"The errors of `{result.for_}`, in per cent of each quantity's largest element:"]
    lines += text.columns(["Kmax", "smearing", "k mesh", "q mesh", *keys], rows, mark=" ")
    varied = result.depends_on["options"]["vary"]
    only = "" if len(varied) == len(VARIED) else f", but only in {', '.join(varied)}"
    lines += ["", f"Converged to {result.target:g} %{only}." if result.converged else "NOT CONVERGED. The best so far:"]
    for key, quantity in result.quantities.items():
        largest = np.nanargmax(np.abs(quantity.value))
        value, error = quantity.value.flat[largest], quantity.error.flat[largest]
        floor = f", which counts as {quantity.floor:g}" if abs(value) < quantity.floor else ""
        lines.append(f"  {key}: {'up to ' if quantity.value.size > 1 else ''}{plus_minus(value, error, 9)}{floor}")
    return lines + error_notes(result.uncertainties)


def _targeted_figure(result: ConvergeResult) -> Chart:
    chart = Chart(width=2.4 + 0.6 * len(result.steps), height=3)
    (axes,) = chart.panels
    for colour, key in zip(cycle(COLOURS), result.quantities, strict=False):
        shares = [100 * step.shares.get(key, np.nan) for step in result.steps]
        axes.plot(np.arange(len(shares)), shares, "o-", color=colour, markersize=3, label=key)
    axes.axhline(result.target / MARGIN, color="0.4", linestyle="--", linewidth=0.8, label=f"target / {MARGIN:g}")
    ticks = [
        "\nq ".join([f"Kmax {one.kmax:g}\nk {_meshes(one)[0]}", f"{_meshes(one)[1]}\n{one.smearing_width:g} Ha"])
        for one in result.steps
    ]
    axes.set_xticks(range(len(ticks)), ticks, fontsize=6)
    axes.set(yscale="log", ylabel="Estimated error (%)", xlim=(-0.5, len(ticks) - 0.5))
    axes.plain_numbers("y")
    axes.set_title("" if result.converged else "NOT CONVERGED", fontsize=8)
    axes.legend()
    return chart


def targeted_report(result: ConvergeResult, settings: Settings, source: Path, folder: Path) -> Report:
    """Of a search for a command, which has ended with these settings."""
    name = result.input_file.name
    files: dict[str, str | bytes] = {name: write_input(settings, source=source)}
    files |= named("converge", _targeted_figure(result))
    lines = [*_targeted_lines(result), f"The settings: {describe_settings(settings)}."]
    return Report(files, "\n".join([*lines, saved(folder, ["converge.json", name, "converge.png"])]))


def _show(result: ConvergeResult, _: Reader) -> list[Markup]:
    if result.for_:
        return [preformatted(_targeted_lines(result)), tag("p", "All else on this page has the settings of the input.")]
    outcome = f"Converged to {result.target:g} cm⁻¹" if result.converged else "NOT CONVERGED"
    rows = [("Outcome", outcome)]
    if chosen := result.chosen:
        mesh = "the input's k points" if chosen.kmesh is None else f"a {show(tuple(chosen.kmesh.tolist()))} k mesh"
        rows.append(("Settings", f"Kmax {chosen.kmax:g}, {mesh}, a smearing of {chosen.smearing_width:g} Ha"))
    for name, error in result.errors.items():
        rows.append((f"Error of the {_NAMES[name]}", "no estimate" if error is None else f"{error:.2f} cm⁻¹"))
    for point in result.qpoints:
        numbers = [part for value in point.frequencies for part in (frequency(value), " ")]
        rows.append((f"q = {text.q_text(point.q)}", joined([*numbers, UNIT])))
    return [facts(rows), tag("p", "All else on this page has the settings of the input.")]


SECTION = Section(ConvergeResult, "Convergence", _show, {"converge": "How the results change with the settings"})
