"""What `coupling` prints and writes, and its part of the page."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from flapwph.input.spelling import ranges_text
from flapwph.model.meshes import show
from flapwph.model.uncertain import Source, Uncertain
from flapwph.properties.section import Cite, Section
from flapwph.properties.superconductivity import plots
from flapwph.properties.superconductivity.analysis import Coupling
from flapwph.properties.superconductivity.critical_temperature import (
    BROADENING,
    KELVIN,
    LOWEST_TEMPERATURE,
)
from flapwph.properties.superconductivity.notices import TOTALS
from flapwph.properties.superconductivity.result import Alpha2F, CouplingResult, Resistivity
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import (
    UNIT,
    Markup,
    facts,
    frequency,
    in_unit,
    joined,
    preformatted,
    tag,
    uncertain_frequency,
)
from flapwph.report.markup import table as html_table
from flapwph.report.phonon_notes import origin
from flapwph.report.uncertainty import error_notes, error_remark, plus_minus, shown
from flapwph.report.units import UNITS
from flapwph.store.result import uncertain_value
from flapwph.workflows.reader import Reader
from flapwph.workflows.zone_results import zone_result

_ROOM_TEMPERATURE = 300.0
_METHODS = {"allen_dynes": "Allen-Dynes", "eliashberg": "Eliashberg"}


def _linewidth_table(result: CouplingResult, imaginary: np.ndarray | None = None, bare: bool = False) -> list[str]:
    """At the width that is used. `imaginary` [q, mode] are the modes to mark. A file has `bare` numbers."""
    used = next(sums for sums in result.widths if sums.width == result.width)
    heading = (
        f"Frequencies and half widths in cm-1, for a Gaussian of {result.width:g} Ha on "
        f"{show(tuple(result.kmesh.tolist()))} k points, with {used.states_per_spin:.4f} states per spin, Ha and cell."
    )
    rows, errors = [], [result.uncertainties.get(key) for key in ("linewidths", "lambdas")]
    for i, point in enumerate(used.qpoints):
        for mode, (omega, *values) in enumerate(zip(point.frequencies, point.linewidths, point.lambdas, strict=True)):
            stated = [float(each.error[i, mode]) for each in errors if each and each.is_stated]
            numbers, remark = [f"{x:.5f}" for x in values], ["# ± " + " ".join(f"{x:.2g}" for x in stated)]
            if stated and not bare:
                numbers = [plus_minus(*pair, 5, "±") for pair in zip(values, stated, strict=True)]
            place = [str(point.index), *(f"{x:z.6f}" for x in point.q), str(mode + 1)]
            rows.append([*place, f"{omega:z.3f}", *numbers])
            if imaginary is not None and imaginary[i, mode]:
                rows[-1].append("# imaginary")
            elif stated and bare:
                rows[-1] += remark
    heads = ["index", "q1", "q2", "q3", "mode", "frequency", "linewidth", "lambda"]
    return [f"# {heading}", *text.columns(heads, rows)]


def _plateau_table(found: Coupling) -> list[str]:
    sampling = found.sampling
    rows = [
        [f"{width:g}", f"{states:.4f}", f"{fine:.4f}", f"{coarse:.4f}"]
        for width, states, fine, coarse in zip(
            sampling.widths, found.listed.states_per_spin, *found.totals, strict=True
        )
    ]
    rows[found.width].append("# used")
    what = "λ" if found.zone else "The sum of λ over the modes, averaged over these q points,"
    heads = ["width", "states", show(sampling.mesh), show(sampling.coarser)]
    return [f"# {what} against the width in Ha, on two k meshes.", *text.columns(heads, rows)]


def _temperature(found: Uncertain, sign: str = " ± ") -> str:
    bound = max(LOWEST_TEMPERATURE, float(found.error) if found.is_stated else 0.0)
    return str(shown(found, 2, sign)) if found.value else f"< {bound:.1g}"


def _tc_table(result: CouplingResult, mu_stars: np.ndarray, bare: bool) -> list[str]:
    columns, rows = [result.uncertainties[f"tc_{key}_by_mu_star"] for key in _METHODS], []
    for i, mu_star in enumerate(mu_stars):
        row = Uncertain.joined([column[i : i + 1] for column in columns])
        cells = [f"{x:.3f}" for x in row.value] + error_remark(row)
        rows.append([f"{mu_star:g}", *(cells if bare else (_temperature(column[i], "±") for column in columns))])
    return ["# Tc in K against μ* at ω₂.", *text.columns(["mu_star", *_METHODS.values()], rows)]


def _critical_temperatures(result: CouplingResult) -> list[tuple[str, str]]:
    rows = [
        (f"Tc, {name}", f"{_temperature(uncertain_value(result, f'tc_{key}'))} K, with μ* = {result.mu_star:g}")
        for key, name in _METHODS.items()
        if getattr(result, f"tc_{key}") is not None
    ]
    if result.mu_star_at_cutoff is not None and (cutoff := result.eliashberg_cutoff):
        words = (
            f"{result.mu_star:g} at ω₂ = {result.omega_2:.1f} cm⁻¹ is {result.mu_star_at_cutoff:.3f} at Eliashberg's "
            f"cutoff, {cutoff:.0f} cm⁻¹ = {cutoff * UNITS['meV'].per_inverse_cm:.0f} meV"
        )
        rows.append(("μ*", words))
    return rows or [("Tc", "none: the crystal is a magnet")]


def _origin(result: CouplingResult) -> str:
    """Of the totals."""
    if result.fine_qmesh is None:
        return "the mean of the computed q points"
    words = f"interpolated on {show(tuple(result.fine_qmesh.tolist()))} q points"
    denser = result.frequencies_kmesh
    return words if denser is None else f"{words}, with frequencies from {show(tuple(denser.tolist()))} k points"


def _totals(result: CouplingResult, resistivity: Resistivity) -> list[str]:
    """The lines that only a q mesh has."""
    totals = result.uncertainties
    rows = [("λ", f"{shown(totals['lambda'], 3)}, {_origin(result)}")]
    means = [] if result.fine_qmesh is None else [f"{result.lambda_computed_q:.3f} on the q mesh as computed"]
    if result.lambda_half_q_mesh is not None:
        means.append(f"{result.lambda_half_q_mesh:.3f} on every second point of the q mesh")
    rows += [("", words) for words in means]
    if result.lambda_by_spin is not None:
        rows.append(("", "{} for spin up, {} for spin down".format(*shown(totals["lambda_by_spin"], 3))))
    rows.append(("ω_log", f"{shown(totals['omega_log'], 1)} cm⁻¹ = {shown(totals['omega_log'].scaled(KELVIN), 1)} K"))
    rows += [*_critical_temperatures(result), ("λ of transport", shown(totals["lambda_transport"], 3))]
    at_room = _diagonal(result)[resistivity.temperatures.tolist().index(_ROOM_TEMPERATURE)]
    unit = "Ω per square along x, y" if len(at_room.value) == 2 else "μΩ cm along x, y, z"
    rows.append(("Resistivity", f"{', '.join(shown(at_room, 3))} {unit} at {_ROOM_TEMPERATURE:g} K"))
    return [f"{label:<18}{value}" for label, value in rows]


def _diagonal(result: CouplingResult) -> Uncertain:
    """Of the resistivity, [temperature, axis]."""
    tensors = result.uncertainties["resistivity"]
    return tensors[:, *np.diag_indices(tensors.value.shape[1])]


def _running_lambda(spectrum: Alpha2F) -> np.ndarray:
    return np.asarray(cumulative_trapezoid(2 * spectrum.values, np.log(spectrum.frequencies), initial=0))


def _alpha2f_table(spectrum: Alpha2F, errors: Uncertain) -> list[str]:
    values = np.column_stack([spectrum.frequencies, spectrum.values, _running_lambda(spectrum), spectrum.transport])
    rows = [[*(f"{x:.6e}" for x in row), *error_remark(errors[i : i + 1])] for i, row in enumerate(values)]
    heading = f"# Frequency in cm-1. Each mode is broadened by {100 * BROADENING:g} % of its frequency."
    heading += " The error is that of alpha2F." if errors.is_stated else ""
    return [heading, *text.columns(["frequency", "alpha2F", "lambda", "alpha2F_tr"], rows)]


def _resistivity_table(resistivity: Resistivity, diagonal: Uncertain) -> list[str]:
    rows = [
        [f"{temperature:g}", *(f"{x:.6g}" for x in diagonal.value[i]), *error_remark(diagonal[i])]
        for i, temperature in enumerate(resistivity.temperatures)
    ]
    heads = ["T(K)", *("xx", "yy", "zz")[: diagonal.value.shape[1]]]
    return [f"# The resistivity in {resistivity.unit}.", *text.columns(heads, rows)]


def _error_notes(result: CouplingResult, command: str = "") -> list[str]:
    named = {"lambda": "λ", "omega_log": "ω_log", "tc_eliashberg": "Tc", "resistivity": "the resistivity"}
    if result.lambda_ is None:
        named = {"linewidths": "the linewidths", "lambdas": "λ"}
    found = {words: result.uncertainties[key] for key, words in named.items() if key in result.uncertainties}
    # No option gives a rough q mesh its error. A warning says what does.
    lacking = {source for each in found.values() for source in each.not_estimated}
    return error_notes(found, "" if lacking == {Source.Q_MESH} else command)


def coupling_report(result: CouplingResult, found: Coupling, folder: Path) -> Report:
    phonons, zone, imaginary = found.phonons, found.zone, found.listed.imaginary
    tables = {"linewidths": _linewidth_table(result, imaginary, bare=True), "plateau": _plateau_table(found)}
    figures = {"linewidths": plots.linewidth_figure(found), "plateau": plots.plateau_figure(found)}
    lines = [*([] if zone else [*_linewidth_table(result, imaginary), ""]), *tables["plateau"], ""]
    if (spectrum := result.alpha2f) and (resistivity := result.resistivity):
        errors, diagonal = result.uncertainties["alpha2f"], _diagonal(result)
        tables["alpha2f"] = _alpha2f_table(spectrum, errors)
        figures["alpha2f"] = plots.alpha2f_figure(spectrum, errors, _running_lambda(spectrum))
        if (mu_stars := result.mu_stars) is not None:
            lines += [*_tc_table(result, mu_stars, bare=False), ""]
            curves = {name: result.uncertainties[f"tc_{key}_by_mu_star"] for key, name in _METHODS.items()}
            tables["tc"], figures["tc"] = _tc_table(result, mu_stars, bare=True), plots.tc_figure(mu_stars, curves)
        tables["resistivity"] = _resistivity_table(resistivity, diagonal)
        figures["resistivity"] = plots.resistivity_figure(resistivity.temperatures, diagonal)
        lines += _totals(result, resistivity)
    elif missing := [i for i in range(len(phonons.qpoints)) if i not in found.places]:
        lines.append(f"No result yet for q {ranges_text(missing)} of {len(phonons.qpoints)}.")
    elif not zone:
        lines.append(f"The total λ, α²F and the critical temperature need a {'finer ' if phonons.mesh else ''}q mesh.")
    lines += _error_notes(result, "coupling")
    files: dict[str, str | bytes] = {}
    for name, table in tables.items():
        content = text.table_file(result.notices, [*text.commented([origin(phonons)]), *table])
        files |= {f"{name}.txt": content, **named(name, figures[name])}
    return Report(files, "\n".join([*lines, saved(folder, ["coupling.json", *(f"{name}.*" for name in tables)])]))


def _linewidth_markup(result: CouplingResult) -> list[Markup]:
    used, rows = next(sums for sums in result.widths if sums.width == result.width), []
    for i, point in enumerate(used.qpoints):
        widths, lambdas = (
            replace(found[i], value=own) if (found := result.uncertainties.get(key)) else Uncertain.of(own, {})
            for key, own in (("linewidths", point.linewidths), ("lambdas", point.lambdas))
        )
        rows += [
            [
                text.q_text(point.q),
                str(mode + 1),
                frequency(omega),
                uncertain_frequency(widths[mode], 4),
                shown(lambdas[mode], 5),
            ]
            for mode, omega in enumerate(point.frequencies)
        ]
    about = f"For a Gaussian of {result.width:g} Ha on {show(tuple(result.kmesh.tolist()))} k points."
    return [tag("p", about), html_table(["q", "Mode", in_unit("Frequency"), in_unit("Half width"), "λ"], rows)]


def _show(result: CouplingResult, _: Reader) -> list[Markup]:
    notes = [tag("p", words) for words in _error_notes(result)]
    if result.lambda_ is None or result.omega_log is None:
        return [*_linewidth_markup(result), *notes]
    omega_log = uncertain_value(result, "omega_log")
    error = [" ± ", frequency(float(omega_log.error))] if omega_log.is_stated else []
    rows = [
        ("λ", shown(uncertain_value(result, "lambda"), 3)),
        ("ω_log", joined([frequency(result.omega_log), *error, " ", UNIT])),
    ]
    table = [] if result.mu_stars is None else [preformatted(_tc_table(result, result.mu_stars, bare=False))]
    return [facts([*rows, *_critical_temperatures(result)]), *table, *notes]


def _methods(result: CouplingResult, cite: Cite) -> list[str]:
    mesh = "×".join(map(str, result.kmesh))
    sentences = [f"The electron-phonon coupling was summed on a {mesh} k mesh, with Gaussians of {result.width:g} Ha."]
    if result.fine_qmesh is not None:
        sentences.append(f"λ and α²F were {_origin(result).replace('x', '×')}.")
    if result.tc_allen_dynes is not None:
        source = cite("allen1975")
        sentences.append(
            f"Tc was found with μ* = {result.mu_star:g}, from the formula of {source} and from the isotropic "
            "Eliashberg equations."
        )
    if result.mu_star_at_cutoff is not None:
        sentences.append(
            f"In those, μ* was scaled from the root mean square frequency to {result.mu_star_at_cutoff:.3f} at the "
            f"cutoff of {result.eliashberg_cutoff:.0f} cm⁻¹."
        )
    return sentences


_FIGURES = {
    "linewidths": "The dispersion with linewidths",
    "alpha2f": "α²F and the running λ",
    "tc": "The critical temperature against μ*",
    "plateau": "λ against the width",
    "resistivity": "The resistivity against the temperature",
}
SECTION = Section(
    CouplingResult, "Electron-phonon coupling", _show, _FIGURES, _methods, partial(zone_result, CouplingResult, TOTALS)
)
