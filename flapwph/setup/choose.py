"""Puts the choices together: a structure and a few wishes become the settings of a phonon calculation."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flapwph.errors import InputError
from flapwph.input import limits
from flapwph.input.functional import named_functional, smoothed
from flapwph.input.qpoints import irreducible_points
from flapwph.input.spelling import quote, suggest
from flapwph.input.validate import check_atom_count, check_kpoint_count, check_physics
from flapwph.model.defaults import BORN_NEUTRALITY, SOFT_CUTOFF
from flapwph.model.elements import SYMBOLS
from flapwph.model.fitting_meshes import next_symmetric
from flapwph.model.kpoints import KPoints
from flapwph.model.lattice_symmetry import marked_lattice
from flapwph.model.meshes import Mesh, keeps_mesh, show
from flapwph.model.physics import Functional, Physics
from flapwph.model.remedy import init_command
from flapwph.model.settings import Settings
from flapwph.model.species import Species
from flapwph.model.symmetry import space_group
from flapwph.numerics import libxc
from flapwph.setup.chemistry import has_wide_gap, probably_has_gap, usual_moment
from flapwph.setup.film import primitive_film
from flapwph.setup.hubbard import Shells, hubbard_notes, opens_a_gap, semicore_notes, wished_shells
from flapwph.setup.meshes import choose_meshes
from flapwph.setup.moments import full_moment, largest_moment
from flapwph.setup.presets import Preset
from flapwph.setup.smearing import with_smearing
from flapwph.setup.spheres import choose_species, radii_and_cutoff
from flapwph.setup.spinors import spinor_notes, with_spinors
from flapwph.setup.structure import Structure, is_along_axes, primitive, space_group_name

_LAST_CHECKED = 83
_NEAR_SYMMETRY = 0.03  # bohr
_FEW_ATOMS = 10


def choose_functional(text: str, spins: int) -> Functional:
    """One of FLEUR's names, "lda" for VWN, "pbesol", or libxc's exchange and correlation joined by a plus sign."""
    parts = [libxc.lookup(word) for word in text.split("+")]
    if len(parts) == 1 and parts[0] is None:
        return named_functional({"lda": "vwn", "pbesol": "PBEs"}.get(text.lower(), text), spins)
    found = sorted((part for part in parts if part), key=lambda part: part.kind != "exchange")
    for word, part in zip(text.split("+"), parts, strict=True):
        if part is None:
            raise InputError(f"libxc has no functional {quote(word)}.", suggest(word, libxc.names()))
        if not part.supported:
            raise InputError(f"Not supported: {part.name} {part.obstacle}.", "Choose an LDA or a GGA.")
    if [part.kind for part in found] not in (["exchange", "correlation"], ["xc"]):
        raise InputError(
            f"{quote(text)} does not hold exchange and correlation once each.", "Join them as in gga_x_pbe+gga_c_pbe."
        )
    return Functional("+".join(part.name for part in found), tuple(part.id for part in found))


def _number(word: str) -> float:
    if not re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)", word):
        raise InputError(f"{quote(word)} is not a moment.", "Write --moments as none, as Fe=3,Co=2 or as 2,-2,0,0.")
    limits.check_range("magMom", float(word))
    return float(word)


def with_moments(structure: Structure, wish: str | None) -> Structure:
    """Sets the starting moments from a wish: "none", "Fe=3,Co=2", or one number per atom. Without a wish they are the
    file's own, or else the usual ones."""
    numbers = structure.numbers.tolist()
    if wish is None:
        usual = np.array([usual_moment(z) for z in numbers])
        return replace(structure, moments=usual if structure.moments is None else structure.moments)
    words = re.sub(r"\s*=\s*", "=", wish).replace(",", " ").split()
    if wish.strip().lower() == "none":
        moments = [0.0] * len(numbers)
    elif "=" in wish:
        given = {name.capitalize(): _number(value or name) for name, _, value in (w.partition("=") for w in words)}
        if absent := set(given) - {SYMBOLS[z] for z in numbers}:
            raise InputError(f"--moments names {quote(min(absent))}, which {structure.formula} lacks.", "Remove it.")
        moments = [given.get(SYMBOLS[z], 0.0) for z in numbers]
    else:
        moments = [_number(word) for word in words]
        if len(moments) != len(numbers):
            raise InputError(
                f"--moments lists {len(moments)} values, but the file's cell has {len(numbers)} atoms.",
                "Give one for each, in the order in which ASE reads the file, or one for each element, as in Fe=3.",
            )
    for z, moment in zip(numbers, moments, strict=True):
        if moment and abs(moment) > largest_moment(z):
            raise InputError(
                f"{SYMBOLS[z]} cannot start with a moment of {moment:g}: its spins add up to {largest_moment(z):g} μB "
                "at most.",
                "Give --moments the spin alone, without an orbital part. Any other start needs a <stateOccupation> "
                "in the input.",
            )
    return replace(structure, moments=np.array(moments), axes=None)


def _atoms(structure: Structure, preset: Preset, hubbard: Shells) -> tuple[tuple[Species, ...], float, list[str]]:
    """Each atom's species, Kmax and notes. Atoms of one element are numbered if their moments or masses differ."""
    radii, kmax = radii_and_cutoff(structure, preset)
    kinds, species, notes = list(dict.fromkeys(structure.isotopes)), {}, []
    for z, moment, weight in kinds:
        alike = [kind for kind in kinds if kind[0] == z]
        name = f"{SYMBOLS[z]}-{alike.index((z, moment, weight)) + 1}" if len(alike) > 1 else SYMBOLS[z]
        held = moment
        if moment and abs(moment) > largest_moment(z):
            held = np.sign(moment) * full_moment(z) + 0.0
            notes.append(
                f"{name} starts with a moment of {held:g}, not {moment:g}: its open shells hold no more. --moments "
                f"gives it up to {largest_moment(z):g}."
            )
        species[z, moment, weight] = replace(choose_species(z, radii[z], kmax, held, preset, hubbard.get(z)), name=name)
        notes += semicore_notes(species[z, moment, weight])
        if z > _LAST_CHECKED:
            notes.append(f"The choices for {name} are untested: only H to Bi have been checked.")
    return tuple(species[kind] for kind in structure.isotopes), kmax, list(dict.fromkeys(notes))


def _primitive(structure: Structure) -> tuple[Structure, str]:
    return (primitive_film if structure.cell.film else primitive)(structure)


def _movable(structure: Structure) -> tuple[np.ndarray | None, list[str]]:
    """The Cartesian axes [atom, 3] along which each atom may move, and notes."""
    if structure.freedom is None:
        return None, []
    notes = []
    if oblique := [str(atom + 1) for atom in np.flatnonzero(~is_along_axes(structure.freedom))]:
        notes.append(
            f"The file fixes atom {', '.join(oblique)} of the input along a direction that is not x, y or z, which "
            "relaxXYZ cannot express. Every axis with a part along that direction is fixed instead."
        )
    if (smallest := len(_primitive(replace(structure, freedom=None))[0].numbers)) < len(structure.numbers):
        notes.append(
            f"The cell has {len(structure.numbers)} atoms, not {smallest}, because the file fixes some atoms and not "
            "their copies. Remove the constraints to get the primitive cell."
        )
    return structure.freedom.diagonal(axis1=1, axis2=2) > 1 - 1e-5, notes


def _symmetry_notes(structure: Structure, group: str) -> list[str]:
    nearly = space_group_name(structure.cell, structure.isotopes, _NEAR_SYMMETRY)
    if nearly == group:
        return []
    return [
        f"The structure misses the space group {nearly} by less than {_NEAR_SYMMETRY:g} bohr. If that is meant, give "
        "the positions more digits: otherwise degenerate modes split."
    ]


def order_note(structure: Structure, wish: str | None) -> list[str]:
    """Says which atom got which moment, if a list of them is given for atoms that the file does not list."""
    if not structure.generated or wish is None or "=" in wish or wish.strip().lower() == "none":
        return []
    atoms = [
        f"{SYMBOLS[z]} ({' '.join(f'{x:.3g}' for x in position.round(4) % 1)}) {moment:+g}"
        for (z, moment), position in zip(structure.kinds, structure.cell.positions, strict=True)
        if moment
    ]
    return [f"--moments goes to these atoms of the file's cell: {', '.join(atoms)}."] if atoms else []


def _mesh_notes(kmesh: Mesh, qmesh: Mesh, rotations: np.ndarray) -> list[str]:
    """They share one command, since each mesh has to fit the other."""
    notes = [
        f"The {show(mesh)} {name} mesh breaks the crystal's symmetry, which costs time and splits degenerate modes."
        for name, mesh in (("k", kmesh), ("q", qmesh))
        if not keeps_mesh(mesh, np.zeros(3), rotations)
    ]
    if np.any(np.array(kmesh) % qmesh):
        notes.append("The k mesh is no multiple of the q mesh, so some q points will take longer.")
    if notes and (for_q := next_symmetric(qmesh, rotations)):
        for_k = next_symmetric(kmesh, rotations, for_q)
        notes[-1] += f" To mend the meshes: {init_command(kmesh=for_k, qmesh=None if for_q == qmesh else for_q)}"
    return notes


def choose_settings(
    given: Structure,
    functional: Functional,
    preset: Preset,
    kmesh: Mesh | None = None,
    qmesh: Mesh | None = None,
    hubbard: Sequence[str] = (),
    spin_orbit: bool = False,
) -> Settings:
    """Settings for the primitive cell of `given`, to which the meshes refer. Any moment switches spin on.

    A `kmesh` that is given serves the Born charges too.
    """
    structure, group = _primitive(given)
    check_atom_count(len(structure.numbers))
    shells = wished_shells(hubbard, structure)
    atoms, kmax, notes = _atoms(structure, preset, shells)
    notes += hubbard_notes(structure, shells)
    magnetic = any(moment for _, moment in structure.kinds)
    gap = not magnetic and probably_has_gap(structure.numbers, structure.cell)
    highest = {z: max(each.values(), key=lambda shell: shell.l) for z, each in shells.items()}
    gap = gap or (magnetic and opens_a_gap(structure, highest))
    neutrality = None
    if kmesh is None:
        neutrality = round(BORN_NEUTRALITY * max(len(atoms) / _FEW_ATOMS, 1), 3)

    rotations = np.array([op.rotation for op in space_group(structure.cell, atoms)])
    periods = (preset.wide_gap if has_wide_gap(structure.numbers) else preset.gap) if gap else preset.metal
    kmesh, qmesh = (mesh and structure.cell.flat(mesh) for mesh in (kmesh, qmesh))
    kmesh, qmesh = choose_meshes(structure.cell, rotations, periods, kmesh, qmesh)
    check_kpoint_count(np.prod(kmesh, dtype=float))
    if gap and neutrality is not None:
        denser = choose_meshes(structure.cell, rotations, preset.metal, None, qmesh)[0]
        notes.append(f"The k mesh assumes a band gap. For a metal, take a denser one: {init_command(kmesh=denser)}")
    limits.check_count("q points", np.prod(qmesh, dtype=float), limits.Q_POINTS, "Use a coarser q mesh.")
    physics = Physics(
        structure.cell,
        atoms,
        KPoints.regular(kmesh),
        smoothed(functional),
        kmax,
        round(preset.gmax_ratio * kmax, 1),
        valence_electrons=round(sum(shell.up + shell.down for atom in atoms for shell in atom.valence)),
        spins=2 if magnetic else 1,
        core_tails=True,
        smooth_step=True,
        soft_cutoff=SOFT_CUTOFF,
    )
    physics = with_spinors(with_smearing(physics, preset, gap), structure, spin_orbit)
    notes += spinor_notes(physics, structure)
    check_physics(physics)
    movable, constraint_notes = _movable(structure)
    name = space_group_name(*marked_lattice(physics, np.array([weight for *_, weight in structure.isotopes])))
    return Settings(
        physics,
        irreducible_points(physics, qmesh),
        qmesh,
        movable=movable,
        given_masses=structure.masses,
        born_neutrality=neutrality,
        title=f"{structure.formula}{' film' if structure.cell.film else ''}, space group {name}",
        notes=(*notes, *constraint_notes, *_symmetry_notes(structure, group), *_mesh_notes(kmesh, qmesh, rotations)),
    )
