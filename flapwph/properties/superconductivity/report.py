"""What `coupling` prints and writes, and its part of the page."""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from flapwph.input.spelling import ranges_text
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.phonons.modes import is_gamma
from flapwph.properties.section import Cite, Section
from flapwph.properties.superconductivity import plots
from flapwph.properties.superconductivity.analysis import Coupling
from flapwph.properties.superconductivity.critical_temperature import (
    BROADENING,
    KELVIN,
    LOWEST_TEMPERATURE,
    CouplingSpectrum,
)
from flapwph.properties.superconductivity.linewidths import Modes
from flapwph.properties.superconductivity.result import CouplingResult, Resistivity
from flapwph.properties.superconductivity.sampling import PLATEAU, denser_remedy
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import UNIT, Markup, facts, frequency, joined, preformatted
from flapwph.report.phonon_notes import origin
from flapwph.report.units import UNITS
from flapwph.workflows.reader import Reader
from flapwph.workflows.zone_results import zone_result

_ROOM_TEMPERATURE = 300.0
_METHODS = {"allen_dynes": "Allen-Dynes", "eliashberg": "Eliashberg"}
_SOFT, _DOMINANT = 0.1, 0.2
"""Modes below the first share of the highest frequency are named if they have more than the second of λ."""
_Q_MESH_CHANGE = 0.25
TOTALS = "the total λ, α²F and the critical temperature"


def _imaginary_notices(found: Coupling) -> list[Notice]:
    modes = found.listed
    places = [
        f"q {found.places[i] + 1} = {text.q_text(modes.qpoints[i])}, mode {ranges_text(np.flatnonzero(row).tolist())}"
        for i, row in enumerate(modes.imaginary)
        if row.any()
    ]
    if not places:
        return []
    more = f" and at {len(places) - 8} more q" if len(places) > 8 else ""
    words = (
        f"Imaginary modes are left out: {'; '.join(places[:8])}{more}. The crystal is unstable, and its λ is that of "
        "the other modes alone."
    )
    return [alarm(Kind.IMAGINARY, words)]


def missed_surface(found: Coupling) -> tuple[str, str]:
    """The cause and the remedy."""
    mesh, what = found.sampling.mesh, "pairs of states at k and k + q" if found.has_states else "states"
    cause = f"On the {show(mesh)} k mesh next to no {what} lie at the Fermi level, so it gives no λ and no linewidths."
    return cause, denser_remedy(found.phonons.physics, mesh)


def _sampling_notices(found: Coupling) -> list[Notice]:
    sampling, listed = found.sampling, found.listed
    is_rigid = len(found.phonons.masses) == 1 and is_gamma(listed.qpoints).all()
    if is_rigid or (found.has_states and found.error <= PLATEAU * found.total):
        return []
    if found.misses_fermi_surface:
        cause, remedy = missed_surface(found)
        return [alarm(Kind.K_MESH, f"{cause} {remedy}")]
    is_rough = found.error < found.total
    size = f"{100 * found.error / found.total:.0f} %" if is_rough else "MORE THAN ITS VALUE"
    words = (
        f"λ has no plateau: at its best width, {sampling.widths[found.width]:g} Ha, it is uncertain by {size}. Give "
        f"other widths, or a denser --kmesh than {show(sampling.mesh)}."
    )
    return [(warning if is_rough else alarm)(Kind.K_MESH, words)]


def _zone_notices(found: Coupling, spectrum: CouplingSpectrum) -> list[Notice]:
    notices, soft = [], spectrum.frequencies < _SOFT * spectrum.frequencies[-1]
    if (share := spectrum.shares[soft].sum() / spectrum.total) > _DOMINANT:
        words = (
            f"Soft modes, down to {spectrum.frequencies[0]:.1f} cm⁻¹, give {100 * share:.0f} % of λ. They count in "
            "full, but their frequencies depend on the smearing and the meshes, and anharmonicity stiffens them."
        )
        notices.append(warning(Kind.UNSTABLE, words))
    if (half := found.on_half_the_mesh) is None:
        words = (
            "The error of the q mesh is unknown, and may be large. An even mesh of at least 4 points along an axis "
            f"shows it: {found.phonons.reach.refinement}"
        )
        notices.append(warning(Kind.Q_MESH, words))
    elif found.phonons.reach.is_rough:
        notices += found.phonons.reach.notices(TOTALS)
    elif abs(half / found.total - 1) > _Q_MESH_CHANGE:
        words = (
            f"The q mesh is not converged: every second point of it gives a λ of {half:.2f}. Use a finer one: "
            f"{found.phonons.reach.refinement}"
        )
        notices.append(warning(Kind.Q_MESH, words))
    return notices


def coupling_notices(found: Coupling) -> list[Notice]:
    notices = _imaginary_notices(found) + _sampling_notices(found)
    return notices + _zone_notices(found, found.spectrum) if found.spectrum else notices


def _linewidth_table(result: CouplingResult, imaginary: np.ndarray | None = None) -> list[str]:
    """At the width that is used. `imaginary` [q, mode] are the modes to mark."""
    used = next(sums for sums in result.widths if sums.width == result.width)
    heading = (
        f"Frequencies and half widths in cm-1, for a Gaussian of {result.width:g} Ha on "
        f"{show(tuple(result.kmesh.tolist()))} k points, with {used.states_per_spin:.4f} states per spin, Ha and cell."
    )
    rows = []
    for i, point in enumerate(used.qpoints):
        for mode, (omega, gamma, share) in enumerate(
            zip(point.frequencies, point.linewidths, point.lambdas, strict=True)
        ):
            numbers = [str(mode + 1), f"{omega:z.3f}", f"{gamma:.5f}", f"{share:.5f}"]
            rows.append([str(point.index), *(f"{x:z.6f}" for x in point.q), *numbers])
            if imaginary is not None and imaginary[i, mode]:
                rows[-1].append("# imaginary")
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


def _alpha2f(found: Coupling, zone: Modes, spectrum: CouplingSpectrum) -> np.ndarray:
    """Columns of the frequency, α²F, the running λ and the transport function."""
    grid, transport = spectrum.grid(), CouplingSpectrum.of(zone.frequencies, zone.transport_lambdas[found.width])
    values = spectrum.alpha2f(grid)
    running = cumulative_trapezoid(2 * values, np.log(grid), initial=0)
    return np.column_stack([grid, values, running, transport.alpha2f(grid)])


def _critical_temperatures(result: CouplingResult) -> list[tuple[str, str]]:
    rows = []
    for key, name in _METHODS.items():
        if (value := getattr(result, f"tc_{key}")) is not None:
            error = getattr(result, f"tc_{key}_error")
            error = np.inf if error is None else error
            shown = f"{value:.2f} ± {error:.2f} K" if value else f"below {LOWEST_TEMPERATURE:g} K"
            rows.append((f"Tc, {name}", f"{shown}, with μ* = {result.mu_star:g}"))
    if result.mu_star_at_cutoff is not None and (cutoff := result.eliashberg_cutoff):
        words = (
            f"{result.mu_star:g} at ω₂ = {result.omega_2:.1f} cm⁻¹ is {result.mu_star_at_cutoff:.3f} at Eliashberg's "
            f"cutoff, {cutoff:.0f} cm⁻¹ = {cutoff * UNITS['meV'].per_inverse_cm:.0f} meV"
        )
        rows.append(("μ*", words))
    return rows or [("Tc", "none: the crystal is a magnet")]


def _totals(result: CouplingResult, found: Coupling, spectrum: CouplingSpectrum, resistivity: Resistivity) -> list[str]:
    """The lines that only a q mesh has."""
    rows = [("λ", f"{found.total:.3f} ± {found.error:.3f}, the error of the k mesh and the width")]
    if result.lambda_half_q_mesh is not None:
        rows.append(("", f"{result.lambda_half_q_mesh:.3f} on every second point of the q mesh"))
    if result.lambda_by_spin is not None:
        rows.append(("", "{:.3f} for spin up, {:.3f} for spin down".format(*result.lambda_by_spin)))
    rows.append(("ω_log", f"{spectrum.omega_log:.1f} cm⁻¹ = {KELVIN * spectrum.omega_log:.1f} K"))
    rows += [*_critical_temperatures(result), ("λ of transport", f"{result.lambda_transport:.3f}")]
    at_room = resistivity.tensors[resistivity.temperatures == _ROOM_TEMPERATURE][0].diagonal()
    unit = "Ω per square along x, y" if len(at_room) == 2 else "μΩ cm along x, y, z"
    rows.append(("Resistivity", f"{', '.join(f'{x:.4g}' for x in at_room)} {unit} at {_ROOM_TEMPERATURE:g} K"))
    return [f"{label:<18}{value}" for label, value in rows]


def _alpha2f_table(values: np.ndarray) -> list[str]:
    rows = [[f"{x:.6e}" for x in row] for row in values]
    heading = f"# Frequency in cm-1. Each mode is broadened by {100 * BROADENING:g} % of its frequency."
    return [heading, *text.columns(["frequency", "alpha2F", "lambda", "alpha2F_tr"], rows)]


def _resistivity_table(resistivity: Resistivity, diagonal: np.ndarray) -> list[str]:
    pairs = zip(resistivity.temperatures, diagonal, strict=True)
    rows = [[f"{temperature:g}", *(f"{x:.6g}" for x in row)] for temperature, row in pairs]
    heads = ["T(K)", *("xx", "yy", "zz")[: diagonal.shape[1]]]
    return [f"# The resistivity in {resistivity.unit}.", *text.columns(heads, rows)]


def coupling_report(result: CouplingResult, found: Coupling, folder: Path) -> Report:
    phonons, zone, spectrum = found.phonons, found.zone, found.spectrum
    tables = {"linewidths": _linewidth_table(result, found.listed.imaginary), "plateau": _plateau_table(found)}
    figures = {"linewidths": plots.linewidth_figure(found), "plateau": plots.plateau_figure(found)}
    lines = [*([] if zone else [*tables["linewidths"], ""]), *tables["plateau"], ""]
    if zone and spectrum and (resistivity := result.resistivity):
        values, diagonal = _alpha2f(found, zone, spectrum), resistivity.tensors.diagonal(axis1=1, axis2=2)
        lines += _totals(result, found, spectrum, resistivity)
        tables |= {"alpha2f": _alpha2f_table(values), "resistivity": _resistivity_table(resistivity, diagonal)}
        figures["alpha2f"] = plots.alpha2f_figure(values)
        figures["resistivity"] = plots.resistivity_figure(resistivity.temperatures, diagonal)
    elif missing := [i for i in range(len(phonons.qpoints)) if i not in found.places]:
        lines.append(f"No result yet for q {ranges_text(missing)} of {len(phonons.qpoints)}.")
    elif not zone:
        lines.append(f"The total λ, α²F and the critical temperature need a {'finer ' if phonons.mesh else ''}q mesh.")
    files: dict[str, str | bytes] = {}
    for name, table in tables.items():
        content = text.table_file(result.notices, [*text.commented([origin(phonons)]), *table])
        files |= {f"{name}.txt": content, **named(name, figures[name])}
    return Report(files, "\n".join([*lines, saved(folder, ["coupling.json", *(f"{name}.*" for name in tables)])]))


def _show(result: CouplingResult, _: Reader) -> list[Markup]:
    if result.lambda_ is None or result.omega_log is None:
        return [preformatted(_linewidth_table(result))]
    error = np.inf if result.lambda_error is None else result.lambda_error
    rows = [("λ", f"{result.lambda_:.3f} ± {error:.3f}"), ("ω_log", joined([frequency(result.omega_log), " ", UNIT]))]
    return [facts([*rows, *_critical_temperatures(result)])]


def _methods(result: CouplingResult, cite: Cite) -> list[str]:
    mesh = "×".join(map(str, result.kmesh))
    sentences = [f"The electron-phonon coupling was summed on a {mesh} k mesh, with Gaussians of {result.width:g} Ha."]
    if result.tc_allen_dynes is not None:
        source = cite("P. B. Allen and R. C. Dynes, Phys. Rev. B 12, 905 (1975).")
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
    "plateau": "λ against the width",
    "resistivity": "The resistivity against the temperature",
}
SECTION = Section(
    CouplingResult, "Electron-phonon coupling", _show, _FIGURES, _methods, partial(zone_result, CouplingResult, TOTALS)
)
