"""What `init` does: an input for a structure, with comments, and a summary of the choices."""

import os
import re
import shlex
import sys
from collections import Counter
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from ase import Atoms

from flapwph.errors import InputError
from flapwph.input.files import plain_text
from flapwph.input.reader import read_input
from flapwph.input.spelling import printable
from flapwph.input.validate import LETTERS
from flapwph.input.writer import write_input
from flapwph.interface.locations import locate
from flapwph.interface.options import Unasked
from flapwph.interface.progress import make_progress
from flapwph.model.formula import for_encoding
from flapwph.model.input_notices import input_notices
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, note
from flapwph.model.settings import Settings
from flapwph.model.species import Species
from flapwph.phonons.mesh_reach import MeshReach
from flapwph.preparation.check import seconds_of
from flapwph.report.crystal import describe_crystal
from flapwph.report.durations import duration
from flapwph.report.magnetism import describe_spin
from flapwph.setup.changes.apply import Changed, Wishes, change_input
from flapwph.setup.changes.named import Assignment
from flapwph.setup.choose import choose_functional, choose_settings, order_note, with_moments
from flapwph.setup.cif_writer import FILM_MARK
from flapwph.setup.presets import PRESETS
from flapwph.setup.reader import read_structure
from flapwph.store.files import write_text
from flapwph.workflows.calculation import Calculation

_HEAD_BYTES = 2**16
COMMENTS = {
    "cutoffs": "Kmax limits the basis, Gmax the density and potential. Keep Gmax at 3 Kmax or more. "
    "Waves fade out over softCutoff below Kmax.",
    "magnetism": "jspins is 1 without spin, and 2 for a magnet.",
    "soc": "Spin-orbit coupling. theta and phi, in radians, give the direction of a collinear magnet's moments.",
    "nocoParams": "The atom's axis: beta from z and alpha about it, in radians. l_mtNocoPot lets its moment turn.",
    "bzIntegration": "hist is Fermi-Dirac smearing; cold suits a metal. Converge the width together with the k mesh.",
    "kPointLists": "Meshes through Gamma. Phonons are quickest if the k mesh is a multiple of the q mesh.",
    "symmetryOperations": "flapwph finds the symmetry by itself.",
    "bulkLattice": "The primitive cell, one lattice vector per row.",
    "filmLattice": "One film in empty space. Its plane waves fill boxHeight or more; dVac and dTilda are not used.",
    "filmPos": "Two fractions and a height.",
    "electronConfig": "Valence occupations only shape the starting density and its moment.",
    "ldaU": "U and J are in eV. l_amf chooses the double counting: F is the fully localised limit.",
    "lo": "Local orbitals carry semicore shells; those with eDeriv refine a valence shell.",
    "dfpt": "Phonons at the irreducible points of the q mesh. With bornNeutrality, Born charges get denser k "
    "meshes until their sum is that small.",
}


def _sphere(species: Species, count: int) -> str:
    valence = " ".join(dict.fromkeys(f"{shell.n}{LETTERS[shell.l]}" for shell in species.valence))
    return f"  {count} x {species.name}: radius {species.radius:g} bohr, valence {valence}"


def _duration(settings: Settings) -> str:
    return f"  dfpt takes {duration(seconds_of(settings))} on one core of this machine"


def describe_choices(settings: Settings) -> list[str]:
    physics = settings.physics
    assert physics.kpoints.mesh and settings.qmesh
    return [
        settings.title,
        *(f"  {label}: {text}" for label, text in describe_crystal(settings)[1:]),
        *(_sphere(species, count) for (species, _), count in Counter((a, a.name) for a in physics.atoms).items()),
        f"  {physics.functional.name}, Kmax {physics.kmax:g} 1/bohr"
        + (f", {describe_spin(physics)}" if physics.spins == 2 or physics.spin_orbit else ""),
        f"  k mesh {show(physics.kpoints.mesh)}, q mesh {show(settings.qmesh)} ({len(settings.qpoints)} irreducible)",
        _duration(settings),
    ]


def _head(structure: Path | Atoms) -> str:
    """The start of a file. Its reader says what is wrong with one that has none."""
    if isinstance(structure, Path) and structure.is_file():
        with suppress(OSError), structure.open("rb") as stream:
            return plain_text(stream.read(_HEAD_BYTES))
    return ""


def _is_input(structure: Path) -> bool:
    """ASE reads the XML of VASP and exciting. Any other is taken for an input, however damaged."""
    head = _head(structure)
    if structure.suffix.lower() == ".xml":
        return not re.search(r"<(modeling|input)[\s>]", head)
    return head.lstrip().startswith("<") and "<fleurInput" in head


def _check_output(output: Path, structure: Path | Atoms | None, force: bool) -> None:
    if output.is_dir():
        raise InputError("The output is a folder.", f"Name a file, as in -o {output / 'inp.xml'}.", output)
    if isinstance(structure, Path) and os.path.realpath(output) == os.path.realpath(structure):
        raise InputError("The output is the structure file itself.", "Name another file with -o.", output)
    if os.path.lexists(output) and not force:
        raise InputError("The file exists already.", "Name another with -o, or replace it with --force.", output)


def _new_input(structure: Path | Atoms, output: Path, wishes: Wishes) -> tuple[str, Settings, list[str]]:
    """The text, its settings and notes."""
    assert wishes.preset and wishes.xc is not None
    film = wishes.film or FILM_MARK in _head(structure).split("\n")
    crystal, notes = read_structure(structure, with_moments=wishes.moments is None, film=film)
    crystal, preset = with_moments(crystal, wishes.moments), PRESETS[wishes.preset]
    functional = choose_functional(wishes.xc, 2 if any(moment for _, moment in crystal.kinds) else 1)
    settings = choose_settings(crystal, functional, preset, wishes.kmesh, wishes.qmesh, wishes.hubbard, wishes.soc)
    source = structure.name if isinstance(structure, Path) else "ASE's Atoms"
    header = f"Written by flapwph init from {source}, with the preset {wishes.preset}. Hartree and bohr throughout."
    text = write_input(settings, COMMENTS | {"fleurInput": header})
    notes = [*notes, *order_note(crystal, wishes.moments), *settings.notes]
    gmax = [Assignment("Gmax", f"{preset.gmax_ratio * wishes.kmax:.1f}")] if wishes.kmax else []
    rest = {name: getattr(wishes, name) for name in ("kmax", "smearing", "soft_cutoff")}
    if not wishes.assignments and all(value is None for value in rest.values()):
        return text, settings, notes
    changed = change_input(output, output, Wishes(**rest, assignments=[*gmax, *wishes.assignments]), text)
    return changed.text, changed.settings, notes + changed.notes


def _describe_changes(changed: Changed, source: Path) -> list[str]:
    rows = [printable(f"{name}: {old} -> {new}") for name, (old, new) in changed.changes.items()]
    heading = f"Changed from {source}:" if rows else f"The settings are those of {source}."
    return [
        heading,
        *(f"  {row}" for row in rows),
        *[_duration(changed.settings)] * bool(len(changed.settings.qpoints)),
    ]


def write_new_input(structure: Path | Atoms, output: Path, wishes: Wishes, force: bool, verbose: bool) -> Calculation:
    """For a structure, or as a changed copy of an input."""
    source = structure if isinstance(structure, Path) and _is_input(structure) else None
    _check_output(output, None if source else structure, force)
    if source:
        preset, xc = (None if isinstance(word, Unasked) else word for word in (wishes.preset, wishes.xc))
        changed = change_input(source, output, replace(wishes, preset=preset, xc=xc))
        text, notes, lines = changed.text, changed.notes, _describe_changes(changed, source) if verbose else []
    else:
        text, settings, notes = _new_input(structure, output, wishes)
        lines = describe_choices(settings) if verbose else []
    write_text(output, text)
    written = read_input(output)
    with closing(make_progress(verbose, output, written)) as progress:
        progress.say(for_encoding("\n".join(lines), sys.stdout.encoding))
        for remark in notes:
            progress.warn(note(Kind.INPUT, printable(remark)))
        if source:
            progress.warn(*input_notices(written))
        if written.qmesh and not wishes.qmesh and wishes.kmesh:
            reach = MeshReach(written.physics, np.diag(written.qmesh))
            progress.warn(*reach.notices() if reach.is_void else ())
        progress.say(f"Wrote {output}. Next: flapwph dfpt {shlex.quote(str(output))}")
    return Calculation(*locate(output.absolute(), None), written)
