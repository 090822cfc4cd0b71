"""The force constants in the files of other programs. Each function returns the text to print."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flapwph.crystal.cell import Cell
from flapwph.phonons import text
from flapwph.phonons.computed import Phonons
from flapwph.phonons.fleur import dynmat_file
from flapwph.phonons.interpolation import Interpolation
from flapwph.phonons.modes import UNITS, frequencies
from flapwph.phonons.to_phonopy import phonopy_matrices
from flapwph.store.files import write_text
from flapwph.workflows.spectra import interpolation_notes
from flapwph.workflows.tables import saved

_GENERAL_POINTS = np.array([[0.13, 0.29, -0.41], [0.43, -0.07, 0.19], [0.02, 0.05, 0.03]])


def _with_reversed_axes(phonons: Phonons) -> Phonons:
    """The same atoms and waves, described by the opposite lattice vectors."""
    settings, cell = phonons.settings, phonons.physics.cell
    physics = replace(settings.physics, cell=Cell(-cell.lattice, -cell.positions))
    return replace(phonons, settings=replace(settings, physics=physics, qpoints=-settings.qpoints))


def export_phonopy(phonons: Phonons, folder: Path) -> str:
    """Cell, masses, the supercell's force constants and, for a polar crystal, Z* and ε∞, in one file."""
    interpolation = Interpolation(phonons)
    notes = interpolation_notes(interpolation, UNITS["cm-1"])
    if phonons.dielectric is not None and np.linalg.det(phonons.physics.cell.lattice) < 0:
        interpolation = Interpolation(phonons := _with_reversed_axes(phonons))
        notes.append("phonopy's dipole term needs a right-handed cell: its lattice vectors and q are minus ours.")
    phonopy, probes = interpolation.as_phonopy(), phonons.physics.cell.fold(_GENERAL_POINTS)
    theirs = frequencies(phonopy_matrices(phonopy, phonons.physics, probes), phonons.masses)
    if not (misfit := np.abs(theirs - interpolation.frequencies(probes)).max()) < 0.01:
        notes.append(
            f"PHONOPY WILL DIFFER from `flapwph bands`, by {misfit:.2g} cm-1 at a general q: its dipole-dipole sum is "
            "incomplete for this cell. A cell with the shortest lattice vectors mends that."
        )
    content = phonopy.to_phonopy_yaml(settings={"force_constants": True})
    write_text(folder / "phonopy_params.yaml", "\n".join([*text.commented(notes), str(content), ""]))
    return "\n".join([*notes, saved(folder, ["phonopy_params.yaml"])])


def export_fleur(phonons: Phonons, folder: Path) -> str:
    """One file for each finished q, numbered by its place in the input's list. At Γ it holds the analytic part."""
    qpoints, unit = phonons.settings.qpoints, UNITS["cm-1"]
    names = {i: f"dynMatq={i + 1:04d}" for i in phonons.done}
    for i, name in names.items():
        write_text(folder / name, dynmat_file(qpoints[i], phonons.matrix(i), phonons.masses))
    notes = [text.origin(phonons), *text.missing_notes(phonons), *text.sum_rule_notes(phonons, unit)]
    notes += text.computed_imaginary_notes(phonons, unit)
    return "\n".join([*notes, saved(folder, [f"dynMatq=NNNN for q {text.ranges_text(names)}"])])
