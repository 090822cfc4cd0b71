"""What `spectra` prints and writes, and its part of the page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from flapwph.input.spelling import ranges_text
from flapwph.model.defaults import BORN_NEUTRALITY
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.remedy import init_command
from flapwph.model.uncertain import Source, Uncertain
from flapwph.properties.section import Cite, Section
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.properties.spectra.plots import Light, frequency_grid, infrared_curves, levels, raman_curve
from flapwph.properties.spectra.raman import Slopes
from flapwph.properties.spectra.result import SpectraResult
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import Markup, in_unit, tag, uncertain_frequency
from flapwph.report.markup import table as html_table
from flapwph.report.phonon_notes import is_undecided
from flapwph.report.uncertainty import error_notes, shown
from flapwph.workflows.reader import Reader

_CONVERGED = 0.15
"""The error of the k mesh that Raman activities may have without a warning."""
_STRENGTHS = "infrared", "raman"
_NAMES = {
    "frequency": "the frequencies",
    "infrared": "the infrared intensities",
    "raman": "the Raman activities",
    "epsilon_static": "the dielectric constants",
}


def imaginary_notices(frequencies: Uncertain) -> list[Notice]:
    """A mode is called imaginary only beyond its error."""
    modes, notices = range(len(frequencies.value)), []
    undecided = [i for i in modes if is_undecided(frequencies[i])]
    if imaginary := [i for i in modes if frequencies.value[i] < 0 and i not in undecided]:
        words = (
            f"The crystal is unstable, and its spectra leave out the imaginary mode {ranges_text(imaginary)}. To "
            "follow it: flapwph distort INPUT --q 0 0 0 --mode 1"
        )
        notices.append(alarm(Kind.IMAGINARY, words))
    if undecided:
        words = (
            f"The stability is UNDECIDED: mode {ranges_text(undecided)} is within its error of zero. The spectra leave "
            "out what comes out imaginary. To decide it: flapwph converge INPUT --for spectra"
        )
        notices.append(warning(Kind.IMAGINARY, words))
    return notices


def _mesh_share(slopes: Slopes, activities: Uncertain) -> float | None:
    if (error := activities.errors[Source.K_MESH]) is not None:
        return float(error.max() / activities.value.max())
    return None if slopes.mesh_error is None else 2 * slopes.mesh_share


def mesh_notices(is_neutral: bool, slopes: Slopes | None, activities: Uncertain | None) -> list[Notice]:
    """Whether the Born charges add up shows how far the infrared intensities are converged."""
    notices = [] if is_neutral else [warning(Kind.K_MESH, "The infrared intensities are not converged either.")]
    if not (slopes and activities and activities.value.any()):
        return notices
    if (share := _mesh_share(slopes, activities)) is None:
        fault = "may be several times too large"
    elif share > _CONVERGED:
        fault = f"are not converged, and may be off by {100 * share:.0f} %"
    else:
        return notices
    if slopes.is_shifted:
        cause = "they need more k points. To go on: flapwph converge INPUT --for spectra"
    else:
        command = init_command({"bornNeutrality": f"{BORN_NEUTRALITY:g}"})
        cause = f"they have the input's k mesh. To sum them on denser ones: {command}"
    return [*notices, warning(Kind.K_MESH, f"The Raman activities {fault}: {cause}")]


def _summed(modes: Uncertain) -> Uncertain:
    """Degenerate modes err alike."""
    errors = {source: None if error is None else error.sum() for source, error in modes.errors.items()}
    return Uncertain.of(modes.value.sum(), errors)


def _notes(errors: Mapping[str, Uncertain], command: str = "spectra") -> list[str]:
    return error_notes({name: errors[key] for key, name in _NAMES.items() if key in errors}, command)


def _table(found: OpticalModes, errors: Mapping[str, Uncertain], for_scripts: bool = False) -> list[str]:
    """Scripts get all digits, and the errors as a comment."""
    rows = []
    for level in levels(found):
        numbers = [errors["frequency"][level[0]], *(_summed(errors[k][level]) for k in _STRENGTHS if k in errors)]
        pairs = zip(numbers, (3, 4, 3), strict=False)
        cells = [f"{one.value:z.{most}f}" if for_scripts else shown(one, most, "±") for one, most in pairs]
        rows.append([cells[0], found.multiplets[level[0]].label, str(len(level)), *[*cells[1:], "-"][:2]])
        if for_scripts and any(one.is_stated for one in numbers):
            rows[-1].append("# ± " + " ".join(f"{one.error:.2g}" if one.is_stated else "nan" for one in numbers))
    return [
        f"Transverse optical modes at Gamma; point group {found.group}. Each row sums its degenerate modes.",
        "Infrared intensities are in (D/Angstrom)^2/amu, and a powder's Raman activities in Angstrom^4/amu.",
        *text.columns(["cm-1", "irrep", "modes", "infrared", "Raman"], rows, mark=" "),
    ]


def _static_lines(errors: Mapping[str, Uncertain]) -> list[str]:
    if (static := errors.get("epsilon_static")) is None:
        return []
    return [f"Static dielectric constants along x, y and z: {', '.join(shown(static[range(3), range(3)], 3))}"]


def spectra_report(
    found: OpticalModes, errors: Mapping[str, Uncertain], light: Light, notices: Sequence[Notice], folder: Path
) -> Report:
    grid = frequency_grid(found, light.damping)
    spectra = {"infrared": infrared_curves(found, errors, light, grid)}
    if found.raman is not None:
        spectra["raman"] = raman_curve(found, errors, light, grid)
    notes = [*_static_lines(errors), *_notes(errors)]
    modes = [*_table(found, errors, for_scripts=True), *text.commented(notes)]
    files: dict[str, str | bytes] = {"spectra.txt": text.table_file(notices, modes)}
    for name, (table, figure) in spectra.items():
        files |= {f"{name}.txt": text.table_file(notices, table), **named(name, figure)}
    names = ["spectra.json", "spectra.txt", *(f"{name}.*" for name in spectra)]
    return Report(files, "\n".join([*_table(found, errors), *notes, saved(folder, names)]))


def _show(result: SpectraResult, stored: Reader) -> list[Markup]:
    heads = ["Mode", in_unit("Frequency"), "Label", "Infrared ((D/Å)²/amu)", "Raman (Å⁴/amu)"]
    errors, rows = result.uncertainties, []

    def of_mode(key: str, i: int) -> Uncertain:
        """An earlier release's result has no errors."""
        return errors[key][i] if key in errors else Uncertain.of(getattr(result.modes[i], key), {})

    for i, mode in enumerate(result.modes):
        if not mode.acoustic:
            raman = "" if mode.raman is None else shown(of_mode("raman", i), 3)
            cell = uncertain_frequency(of_mode("frequency", i))
            rows.append([str(i + 1), cell, mode.label, shown(of_mode("infrared", i), 4), raman])
    notes = stored.addressee.text(" ".join([*(f"{line}." for line in _static_lines(errors)), *_notes(errors)]))
    return [html_table(heads, rows), *([tag("p", notes)] if notes else [])]


def _methods(result: SpectraResult, cite: Cite) -> list[str]:
    if result.modes[0].raman is None:
        return []
    source = cite("porezag1996")
    return [f"Non-resonant Raman activities {source} came from differences of the polarisability."]


_FIGURES = {"infrared": "Infrared absorption and reflectivity", "raman": "The Raman spectrum"}
SECTION = Section(SpectraResult, "Spectra", _show, _FIGURES, _methods)
