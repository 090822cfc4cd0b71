"""What `conductivity` prints and writes, and its part of the page."""

from pathlib import Path

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.strain import VOIGT
from flapwph.model.uncertain import Source, Uncertain
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity import plots
from flapwph.properties.conductivity.result import ConductivityResult
from flapwph.properties.conductivity.scattering import lifetimes
from flapwph.properties.section import Cite, Section
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import Markup, frequency, in_unit, preformatted, table, tag, uncertain_frequency
from flapwph.report.uncertainty import error_notes, error_remark, shown

_WIDTHS = "A full width at half the maximum is twice the half width, and the lifetime is 1 / (2πc · full width)."
_FAULTY_SUM, _UNCERTAIN = 0.02, 0.25
_DEGENERATE = 0.01


def instability(model: HarmonicModel, qpoints: np.ndarray) -> tuple[str, str] | None:
    """The cause and the remedy, if a mode is imaginary at a computed q or at one of these."""
    remedies = (
        "`flapwph distort` follows the mode to the stable structure. The phonons are kept.",
        "No computed mode is, so a denser q mesh may mend it. `flapwph bands` shows the dispersion.",
    )
    for points, remedy, kind in zip((model.phonons.qpoints, qpoints), remedies, ("", "interpolated "), strict=True):
        frequencies = np.concatenate(
            [model.frequencies(part) for part in np.array_split(points, len(points) // 2000 + 1)]
        )
        frequencies[model.sound_at_gamma(points)] = 0
        place, mode = np.unravel_index(frequencies.argmin(), frequencies.shape)
        if frequencies[place, mode] < 0:
            where = text.q_text(points[place] if not kind else model.physics.cell.fold(points[[place]])[0])
            return (
                f"The crystal is unstable, and has no thermal conductivity: the {kind}mode {mode + 1} at q = {where} "
                f"is imaginary, {frequencies[place, mode]:.1f} cm-1."
            ), remedy
    return None


def conductivity_notices(computed: CubicConstants, kappa: Uncertain) -> list[Notice]:
    notices = []
    if computed.sum_rule_error > _FAULTY_SUM:
        words = f"The third-order constants miss their sum rule by {100 * computed.sum_rule_error:.0f} % of the largest"
        notices.append(warning(Kind.BASIS, f"{words}. It is imposed, but the basis or Gmax is too small."))
    remedies = {Source.SAMPLING: "a denser --mesh", Source.Q_MESH: "a denser --third-mesh, or q mesh of the input"}
    for source, remedy in remedies.items():
        if (error := kappa.errors.get(source)) is not None:
            share = (np.einsum("tii->t", error) / np.einsum("tii->t", kappa.value)).min()
            if share > _UNCERTAIN:
                words = (
                    f"κ is NOT CONVERGED in the {source.words}, which leaves an error of {100 * share:.0f} % or more."
                )
                notices.append(warning(Kind.Q_MESH, f"{words} Take {remedy}."))
    return notices


def _kappa(result: ConductivityResult) -> tuple[Uncertain, str]:
    """In the unit that is shown."""
    if result.kappa is None:
        return result.uncertainties["kappa_per_sheet"].scaled(1e9), "nW/K per sheet"
    return result.uncertainties["kappa"], "W/(m K)"


def _about(result: ConductivityResult) -> list[str]:
    route = "the 2n+1 theorem" if result.route == "2n+1" else "differences of DFPT in cells with a frozen wave"
    scattering = "three phonons and natural isotopes" if result.isotopes else "three phonons, with no isotopes"
    lines = [
        f"Third-order force constants: by {route}, on the q mesh {show(result.third_mesh)}. "  # type: ignore[arg-type]
        f"They met their sum rule to {result.sum_rule_error:.0e} before it was imposed.",
        f"Scattering: by {scattering}, on the mesh {show(result.mesh)}.",  # type: ignore[arg-type]
    ]
    if result.solver == "rta":
        lines.append(
            "This is the RELAXATION-TIME APPROXIMATION. `--solver full` gives more, and in some crystals far more."
        )
    else:
        lines.append("This is the full solution of Boltzmann's equation.")
    if result.is_metal:
        lines.append("In this metal it is the LATTICE'S PART ALONE. The electrons carry heat too, and scatter phonons.")
    return lines


def _table(result: ConductivityResult, for_people: bool) -> list[str]:
    kappa, unit = _kappa(result)
    heads = [
        name
        for name, at in VOIGT.items()
        if not for_people or np.abs(kappa.value[:, *at]).max() > 1e-4 * kappa.value.max()
    ]
    first, second = np.array([VOIGT[name] for name in heads]).T
    rows, about = [], f"The lattice's thermal conductivity in {unit}, at T in K."
    for t, temperature in enumerate(result.temperatures):
        row = kappa[t, first, second]
        rows.append(
            [
                f"{temperature:g}",
                *(shown(row, 2, "±") if for_people else [*(f"{x:z.6g}" for x in row.value), *error_remark(row)]),
            ]
        )
    notes = [*_about(result), *error_notes({"κ": kappa}, "conductivity")]
    if for_people:
        return [about, *text.columns(["T", *heads], rows, " "), *notes]
    return [*text.commented([*notes, about]), *text.columns(["T", *heads], rows)]


def _optical(result: ConductivityResult) -> tuple[np.ndarray, Uncertain, list[int]]:
    """The frequencies and full widths at Γ, and the first place of each optical multiplet."""
    t, frequencies = list(result.temperatures).index(result.modes.temperature), result.gamma.frequencies
    firsts = [i for i in range(3, len(frequencies)) if frequencies[i] - frequencies[i - 1] > _DEGENERATE]
    return frequencies, result.uncertainties["gamma.full_widths"][t], firsts


def _gamma_markup(result: ConductivityResult) -> list[Markup]:
    frequencies, widths, firsts = _optical(result)
    rows = [
        [frequency(frequencies[i]), uncertain_frequency(widths[i], 3), f"{lifetimes(widths.value[i]):.3g}"]
        for i in firsts
    ]
    heads = [in_unit("Frequency"), in_unit("Full width"), "Lifetime (ps)"]
    about = tag("p", f"The optical modes at Γ and {result.modes.temperature:g} K. {_WIDTHS}")
    return [about, table(heads, rows)] if rows else []


def _gamma_table(result: ConductivityResult) -> list[str]:
    frequencies, widths, firsts = _optical(result)
    rows = [[f"{frequencies[i]:.1f}", shown(widths[i], 3, "±"), f"{lifetimes(widths.value[i]):.3g}"] for i in firsts]
    about = f"The optical modes at Γ and {result.modes.temperature:g} K, in cm⁻¹ and ps."
    return ["", about, *text.columns(["frequency", "full width", "lifetime"], rows, " "), _WIDTHS] if rows else []


def _modes_table(result: ConductivityResult) -> list[str]:
    found = result.modes
    about = f"At {found.temperature:g} K, in cm-1, ps and nm. The share is that of the mode's whole star in κ."
    columns = np.stack(
        [found.frequencies, found.full_widths, found.lifetimes_ps, found.free_paths_nm, found.shares], -1
    )
    rows = [
        [*(f"{x:z.6f}" for x in q), f"{weight:.6g}", str(mode), *(f"{x:z.6g}" for x in values)]
        for q, weight, at_q in zip(found.qpoints, found.weights, columns, strict=True)
        for mode, values in enumerate(at_q, 1)
    ]
    heads = ["q1", "q2", "q3", "weight", "mode", "frequency", "full_width", "lifetime", "free_path", "share"]
    return [*text.commented([about, _WIDTHS]), *text.columns(heads, rows)]


def conductivity_report(result: ConductivityResult, model: HarmonicModel, stars: np.ndarray, folder: Path) -> Report:
    tables = {"conductivity.txt": _table(result, for_people=False), "lifetimes.txt": _modes_table(result)}
    files: dict[str, str | bytes] = {name: text.table_file(result.notices, lines) for name, lines in tables.items()}
    files |= named("conductivity", plots.conductivity_figure(result, *_kappa(result), model.physics.cell.dimensions))
    files |= named("accumulation", plots.accumulation_figure(result.modes))
    files |= named("lifetimes", plots.lifetimes_figure(result.modes))
    files |= named("broadening", plots.broadening_figure(result.modes, model, stars))
    names = ["conductivity.json", *(name for name in files if name.endswith((".txt", ".png")))]
    return Report(files, "\n".join([*_table(result, for_people=True), *_gamma_table(result), "", saved(folder, names)]))


def _methods(result: ConductivityResult, cite: Cite) -> list[str]:
    route = f"the 2n+1 theorem {cite('gonze1989')}" if result.route == "2n+1" else "finite differences of DFPT"
    return [
        f"Third-order force constants were computed by {route} on a {show(result.third_mesh)} q mesh.",  # type: ignore[arg-type]
        f"The lattice thermal conductivity is the {plots.SOLVERS[result.solver]} of Boltzmann's equation on a "
        f"{show(result.mesh)} mesh, {'with' if result.isotopes else 'without'} isotope scattering, by phono3py "  # type: ignore[arg-type]
        f"{cite('togo2015')}.",
    ]


SECTION = Section(
    ConductivityResult,
    "Thermal conductivity",
    lambda result, _: [preformatted(_table(result, for_people=True)), *_gamma_markup(result)],
    {
        "conductivity": "The lattice's thermal conductivity",
        "accumulation": "Its accumulation over the mean free path",
        "lifetimes": "The phonons' lifetimes",
        "broadening": "Their full widths, on the dispersion",
    },
    _methods,
)
