"""What `export` prints and writes."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.errors import InputError
from flapwph.input.spelling import ranges_text
from flapwph.model.notice import Kind, texts, warning
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.phonons.computed import Phonons
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.mesh import unfold
from flapwph.phonons.phonopy_object import to_phonopy_file
from flapwph.properties.conductivity.result import ConductivityResult
from flapwph.properties.conductivity.to_phono3py import mass_variances
from flapwph.properties.export.fleur import dynmat_file
from flapwph.properties.export.phono3py_files import phono3py_files
from flapwph.report import phonon_notes, text
from flapwph.report.files import Report, saved
from flapwph.report.units import UNITS
from flapwph.store.hdf5 import FORMAT_VERSION

_UNIT = UNITS["cm-1"]


def phonopy_report(model: HarmonicModel, folder: Path) -> Report:
    """Cell, masses, the supercell's force constants and, for a polar crystal, Z* and ε∞, in one file."""
    content, remarks, caveats = to_phonopy_file(model)
    shown = phonon_notes.interpolation_notices(model, _UNIT) + caveats
    notes = phonon_notes.interpolation_notes(model, _UNIT) + remarks + texts(shown)
    files = {"phonopy_params.yaml": text.table_file(model.phonons.notices, [*text.commented(notes), content])}
    return Report(files, "\n".join([*notes, saved(folder, files)]), shown)


def phono3py_report(model: HarmonicModel, cubic: CubicConstants, result: ConductivityResult, folder: Path) -> Report:
    files, variances = (
        phono3py_files(model, cubic, {"format_version": FORMAT_VERSION}),
        mass_variances(model) * result.isotopes,
    )
    words = ["phono3py phono3py_params.yaml --mesh", *result.mesh, "--lbte" if result.solver == "full" else "--br"]
    words += ["--ts", *(f"{each:g}" for each in result.temperatures)]
    words += ["--symmetrize-tetrahedra", "--average-degenerate-weights"]
    if variances.any():
        words += ["--isotope-two-sided-weights", "--mass-variances", *(f"{each:.6g}" for each in variances)]
    notes = [f"In that folder, this gives the conductivity: {' '.join(map(str, words))}"]
    if model.physics.cell.film:
        height = BOHR_ANGSTROM * model.physics.cell.height
        notes.append(f"phono3py sees a stack of films. Its κ times their distance, {height:.5g} Å, is that per sheet.")
    return Report(files, "\n".join([saved(folder, files), *notes]))


def _listed_matrices(phonons: Phonons, settings: Settings) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """Each finished q with its Φ, by its place from 0 in the list as the input writes it."""
    qpoints, q_list = settings.qpoints, settings.q_list
    matrices = {i: phonons.matrix(i) for i in phonons.done}
    if q_list is None:
        return {i: (qpoints[i], matrix) for i, matrix in matrices.items()}
    finished = [n for n, place in enumerate(q_list.places) if place in matrices]
    turned = unfold(phonons.physics, qpoints[phonons.done], list(matrices.values()), q_list.points[finished])
    return {n: (q_list.points[n], matrix) for n, matrix in zip(finished, turned, strict=True)}


def _numbering_notes(settings: Settings) -> list[str]:
    if settings.qmesh and settings.q_list is None:
        return [
            "The input lists no points for its q mesh, so the files are numbered as in `flapwph status`. FLEUR takes "
            "file N as point N of its own list, whatever q the file names: put that list in the input."
        ]
    if settings.q_list and settings.q_list.places != tuple(range(len(settings.qpoints))):
        return ["The files are numbered like the input's list, as FLEUR needs them, and not like the tables."]
    return []


def _leftover_notes(folder: Path, written: Collection[str]) -> list[str]:
    others = sorted({path.name for path in folder.glob("dynMatq=[0-9]*")}.difference(written))
    if not others:
        return []
    names = ", ".join(others[:4]) + (f" and {len(others) - 4} more" if len(others) > 4 else "")
    return [f"NOT FROM THIS EXPORT, and perhaps of other q points: {names}. Remove them before FLEUR reads the folder."]


def fleur_report(phonons: Phonons, settings: Settings, folder: Path) -> Report:
    """One file for each finished q, numbered by its place in the input's list. At Γ it holds the analytic part."""
    if not (listed := _listed_matrices(phonons, settings)):
        remedy = (
            "Run `flapwph fd` with a supercell that holds them."
            if phonons.from_displacements
            else "Run `flapwph dfpt`."
        )
        raise InputError("None of the listed q points has a converged result here.", remedy, folder)
    files = {f"dynMatq={n + 1:04d}": dynmat_file(q, matrix, phonons.masses) for n, (q, matrix) in listed.items()}
    shown = phonon_notes.missing_notices(phonons) + phonon_notes.computed_imaginary_notices(phonons, _UNIT)
    shown += [warning(Kind.EXPORT, line) for line in _numbering_notes(settings) + _leftover_notes(folder, files)]
    notes = [phonon_notes.origin(phonons), *phonon_notes.sum_rule_notes(phonons, _UNIT), *texts(shown)]
    if phonons.from_displacements:
        notes.append(f"The matrices are those of the {phonons.grid}, at the q points that it holds.")
    done = saved(folder, [f"dynMatq=NNNN for q {ranges_text(listed)}"])
    return Report(files, "\n".join([*notes, done]), shown)
