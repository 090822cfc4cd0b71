"""Carries out the options of `init` on an input."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory

import numpy as np
from lxml import etree

from flapwph.errors import InputError
from flapwph.input import limits
from flapwph.input.configuration import moment_of
from flapwph.input.editable import Editable, put_in_place_of
from flapwph.input.functional import smoothed
from flapwph.input.reader import read_input
from flapwph.input.sampling import find_zone
from flapwph.input.writer import add_functional, number_text
from flapwph.model.elements import SYMBOLS
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command, of_element
from flapwph.model.settings import Settings
from flapwph.model.species import Species
from flapwph.setup.changes.atoms import set_atoms
from flapwph.setup.changes.basis import for_kmax, with_second_derivatives, with_valence
from flapwph.setup.changes.lists import set_kmesh, set_qmesh
from flapwph.setup.changes.moving import check_same_start, make_self_contained
from flapwph.setup.changes.named import Assignment, assign_attributes, chosen_groups, groups_of_atoms
from flapwph.setup.choose import choose_functional, with_moments
from flapwph.setup.hubbard import semicore_notes, wished_shells
from flapwph.setup.larger_basis import LARGEST_PRODUCT, preset_basis, preset_meshes
from flapwph.setup.moments import polarised
from flapwph.setup.presets import PRESETS
from flapwph.setup.spheres import with_lone_shell
from flapwph.setup.structure import Structure


@dataclass(frozen=True)
class Wishes:
    """The options of `init` that shape the input. One that is not given changes nothing."""

    preset: str | None = None
    xc: str | None = None
    moments: str | None = None
    hubbard: Sequence[str] = ()
    film: bool = False
    soc: bool = False
    kmesh: Mesh | None = None
    qmesh: Mesh | None = None
    kmax: float | None = None
    smearing: float | None = None
    soft_cutoff: float | None = None
    assignments: Sequence[Assignment] = ()


@dataclass(frozen=True)
class Changed:
    """The new input's text and its settings, the old and the new value of each change, and notes on those."""

    text: str
    settings: Settings
    changes: dict[str, tuple[str, str]]
    notes: list[str]


def _read(text: str, folder: Path) -> Settings:
    """As a file in that folder would be read, even if the folder is still to be made or cannot be written."""
    is_open = folder.is_dir() and os.access(folder, os.W_OK)
    with (
        TemporaryDirectory() as empty,
        NamedTemporaryFile(prefix=".", suffix=".xml", dir=folder if is_open else empty) as trial,
    ):
        for beside in () if is_open else folder.glob("*"):
            Path(empty, beside.name).symlink_to(beside.absolute())
        Path(trial.name).write_text(text, encoding="utf-8")
        try:
            return read_input(trial.name)
        except InputError as error:
            file, line = (None, None) if str(error.file) == trial.name else (error.file, error.line)
            remedy = re.sub(r": flapwph init .*", ".", error.remedy)  # That would name the trial file.
            raise InputError(f"The new input would not be valid. {error.cause}", remedy, file, line) from None


def structure_of(physics: Physics) -> Structure:
    return Structure(physics.cell, np.array([atom.atomic_number for atom in physics.atoms]))


def _with_moments(physics: Physics, wish: str, notes: list[str]) -> Physics:
    """Elements that the wish does not name keep theirs."""
    if physics.starting_occupations:
        raise InputError(
            "--moments cannot change an input with starting occupations, which hold moments of their own.",
            "Remove <occupations> or n_mmp_mat first.",
        )
    moments, atoms = with_moments(structure_of(physics), wish).moments, list(physics.atoms)
    assert moments is not None
    named, turned = [word.capitalize() for word in re.findall(r"([A-Za-z]+)\s*=", wish)], set()
    for a, (atom, moment) in enumerate(zip(physics.atoms, moments.tolist(), strict=True)):
        old = moment_of(atom.core + atom.valence)
        if (named and SYMBOLS[atom.atomic_number] not in named) or abs(old - moment) < 1e-6:
            continue
        atoms[a] = replace(atom, valence=polarised(atom.atomic_number, atom.valence, moment - moment_of(atom.core)))
        if abs((held := moment_of(atom.core + atoms[a].valence)) - moment) > 1e-6:
            notes.append(f"{atom.name} starts with a moment of {held:g}, not {moment:g}: its open shells hold no more.")
        if named and old * moment < 0:
            turned.add(a + 1)
    if turned:
        notes.append(
            f"--moments turns the moment of atom {', '.join(map(str, sorted(turned)))} over. To keep an "
            "antiferromagnet, give one moment for each atom."
        )
    if not any(atom.is_polarised for atom in atoms):
        return replace(physics, atoms=tuple(atoms), spins=1, moment_axes=())
    return replace(physics, atoms=tuple(atoms), spins=2)


def with_hubbard(physics: Physics, wishes: Sequence[str], notes: list[str]) -> Physics:
    """A shell that has a U keeps its kind of double counting."""
    wanted = wished_shells(wishes, structure_of(physics))

    def changed(atom: Species) -> Species:
        for (n, l), new in wanted.get(atom.atomic_number, {}).items():
            shells = {shell.l: shell for shell in atom.hubbard}
            is_new = l not in shells or atom.principal[l] != n
            shells[l] = replace(shells.get(l, new), u=new.u, j=new.j)
            atom = replace(atom, hubbard=tuple(shells.values()))
            if is_new:
                atom = with_lone_shell(atom, n, l)
                notes.extend(text for text in semicore_notes(atom) if text not in notes)
        return atom

    return replace(physics, atoms=tuple(map(changed, physics.atoms)))


def _with_shells(document: Editable, physics: Physics, assignment: Assignment) -> Physics:
    change = with_valence if assignment.name == "valence" else with_second_derivatives
    chosen, pairs = chosen_groups(document, assignment), zip(physics.atoms, groups_of_atoms(document), strict=True)
    return replace(physics, atoms=tuple(change(a, assignment.value) if group in chosen else a for a, group in pairs))


def _wanted(document: Editable, physics: Physics, wishes: Wishes, notes: list[str]) -> Physics:
    """With the wishes that concern the atoms and the basis."""
    if wishes.moments is not None:
        physics = _with_moments(physics, wishes.moments, notes)
    physics = with_hubbard(physics, wishes.hubbard, notes)
    if wishes.preset:
        physics = preset_basis(physics, PRESETS[wishes.preset])
    if wishes.kmax is not None:
        limits.check_range("Kmax", wishes.kmax)
        physics = for_kmax(physics, wishes.kmax)
    if wishes.soft_cutoff is not None:
        physics = replace(physics, soft_cutoff=wishes.soft_cutoff)
    for assignment in wishes.assignments:
        physics = physics if assignment.is_attribute else _with_shells(document, physics, assignment)
    return physics


def _set_physics(document: Editable, old: Physics, new: Physics) -> None:
    setup = document.root.need("calculationSetup")
    cutoffs, magnetism = setup.need("cutoffs"), setup.need("magnetism")
    for node, name, before, after in (
        (cutoffs, "Kmax", old.kmax, new.kmax),
        (cutoffs, "Gmax", old.gmax, new.gmax),
        (cutoffs, "softCutoff", old.soft_cutoff, new.soft_cutoff),
        (cutoffs, "smoothStep", old.smooth_step, new.smooth_step),
        (setup.need("coreElectrons"), "ctail", old.core_tails, new.core_tails),
        (magnetism, "jspins", old.spins, new.spins),
        (magnetism, "l_noco", bool(old.moment_axes), bool(new.moment_axes)),
    ):
        if before != after:
            document.assign(
                node, name, "FT"[after] if isinstance(after, bool) else number_text(after) if after else None
            )
    # FLEUR wants it between 2 Kmax and Gmax.
    if old.kmax != new.kmax and (for_xc := cutoffs.real("GmaxXC", 0)):
        document.assign(cutoffs, "GmaxXC", number_text(min(max(for_xc, round(2.5 * new.kmax, 1)), new.gmax)))
    set_atoms(document, old.atoms, new.atoms)


def _set_functional(document: Editable, name: str, old: Physics, spins: int) -> None:
    """An input that FLEUR can read gets no smoothed one."""
    functional, parent = choose_functional(name, spins), etree.Element("calculationSetup")
    if functional.ids == old.functional.ids:
        return
    add_functional(parent, smoothed(functional) if old.smooth_step or old.functional.smooth else functional, spins)
    node = document.root.need("calculationSetup/xcFunctional", "xcFunctional")
    if node.has("relativisticCorrections"):
        parent[0].set("relativisticCorrections", node.text("relativisticCorrections"))
    put_in_place_of([node.element], [parent[0]])
    document.note_change("functional", old.functional.name, functional.name)


def _set_meshes(document: Editable, settings: Settings, physics: Physics, wishes: Wishes) -> None:
    """A preset leaves a list of q points as it is."""
    kmesh, qmesh = (mesh and physics.cell.flat(mesh) for mesh in (wishes.kmesh, wishes.qmesh))
    if wishes.preset:
        kmesh, chosen = preset_meshes(physics, PRESETS[wishes.preset], kmesh, qmesh)
        qmesh = qmesh if len(settings.qpoints) and not settings.qmesh else chosen
        for comment in document.root.element.iterchildren(etree.Comment):
            comment.text = re.sub(
                r"(flapwph init from .*, with the preset )\w+", rf"\g<1>{wishes.preset}", comment.text or ""
            )
    if kmesh:
        set_kmesh(document, kmesh, replace(settings.physics, spin_orbit=settings.physics.spin_orbit or wishes.soc))
    if qmesh:
        set_qmesh(document, qmesh, settings)


def _as_given(source: Path, text: str | None, wishes: Wishes) -> tuple[Editable, Settings]:
    """An input that is refused may be one that --set mends, as with smaller radii."""
    document = Editable(source, text)
    try:
        return document, read_input(source, wishes.kmesh) if text is None else _read(text, source.parent)
    except InputError as error:
        try:
            assign_attributes(document, wishes.assignments)
            if document.changes:
                return document, _read(document.text(), source.parent)
        except InputError as later:
            if error.cause not in later.cause:
                raise
        raise error from None


def input_with_atoms(source: Path, output: Path, atoms: Sequence[Species]) -> str:
    """The text of the input `source` with these atoms, as it is to be written to `output`, in another folder."""
    document, old = Editable(source), read_input(source).physics
    make_self_contained(document, old)
    set_atoms(document, old.atoms, atoms)
    return document.text_for(output)


def change_input(source: Path, output: Path, wishes: Wishes, text: str | None = None) -> Changed:
    """The input `source`, or the `text` that stands for it, as it is to be written to `output`."""
    (document, settings), notes = _as_given(source, text, wishes), list[str]()
    old = settings.physics
    if wishes.film and not old.cell.film:
        raise InputError("--film cannot make a film of an input.", "Give it a structure file with a vacuum.", source)
    has_moved = os.path.realpath(source.parent) != os.path.realpath(output.parent)
    if has_moved:
        make_self_contained(document, old)
    new = _wanted(document, old, wishes, notes)
    _set_physics(document, old, new)
    if wishes.xc is not None:
        _set_functional(document, wishes.xc, old, new.spins)
    if wishes.smearing is not None:
        document.assign(zone := find_zone(document.root), "fermiSmearingTemp", None)
        document.assign(zone, "fermiSmearingEnergy", number_text(wishes.smearing))
    _set_meshes(document, settings, new, wishes)
    assign_attributes(document, [Assignment("l_soc", "T")] * wishes.soc + list(wishes.assignments))
    written = document.text_for(output)
    result = _read(written, output.parent)
    if has_moved:
        check_same_start(old, result.physics)
    product = result.physics.kmax * max(atom.radius for atom in result.physics.atoms)
    if wishes.kmax and product > LARGEST_PRODUCT:
        largest = floor(100 * LARGEST_PRODUCT / result.physics.kmax) / 100
        radii = {of_element(atom, "radius"): largest for atom in result.physics.atoms if atom.radius > largest}
        notes.append(
            f"Kmax times the largest radius is {product:.1f}. Above {LARGEST_PRODUCT:g} the basis can become linearly "
            f"dependent. Shrink that sphere: {init_command(radii)}"
        )
    if result.physics.spins > old.spins and result.physics.smearing == "cold":
        command = init_command({"mode": "hist"}, smearing=0.003)
        notes.append(f"Cold smearing can change a magnet's moment. A Fermi function suits one better: {command}")
    changes = {name: values for name, values in document.changes.items() if values[0] != values[1]}
    return Changed(written, result, changes, list(dict.fromkeys(notes)))
