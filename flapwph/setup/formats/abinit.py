"""The input or output of ABINIT: lattice, atoms, masses, starting moments and fixed atoms."""

import re
from dataclasses import replace

import numpy as np

from flapwph.errors import InputError
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.formats.abinit_variables import Variables, last_echo
from flapwph.setup.formats.listing import MAX_ATOMS, ORDER_REMEDY, Listing, lattice_of, left_behind, projector
from flapwph.setup.formats.space_groups import Group

_LIST_ALL = "List every atom, or give ABINIT's output, which does."
_OTHER_FILE = "Give init the file that holds the structure."
_REFUSED = {
    "structure": ("takes the crystal from elsewhere", _OTHER_FILE),
    "xyzfile": ("takes the atoms from another file", "List them in this one, or give ABINIT's output."),
    "include": ("takes variables from another file", "Paste them into this one, or give ABINIT's output."),
    "nobj": ("builds the cell from objects", _LIST_ALL),
    "vacnum": ("removes atoms", _LIST_ALL),
    "random_atpos": ("places the atoms at random", _LIST_ALL),
    "ntypalch": ("mixes elements on one site", ORDER_REMEDY),
    "mixalch": ("mixes elements on one site", ORDER_REMEDY),
    "rprimd": ("is no input of ABINIT", "Give acell and rprim."),
}
_LEFT_BEHIND = {
    "a charged cell": "charge cellcharge",
    "a Hubbard U, see --hubbard": "usepawu",
    "dynamical mean-field theory": "usedmft",
    "exact exchange": "useexexch usefock",
    "a functional, see --xc": "ixc",
    "a dispersion correction": "vdw_xc",
    "spin-orbit coupling, see --soc": "pawspnorb",
    "constrained moments or charges": "magconon constraint_kind",
    "an electric field": "efield dfield red_efield red_efieldbar red_dfield",
    "a magnetic field": "zeemanfield hspinfield bfield nucdipmom",
    "a stress to relax to": "strtarget",
    "a jellium slab": "jellslab",
    "a positron": "positron",
    "excited carriers": "nqfd",
    "a chemical potential that varies in space": "nzchempot",
    "isolated boundaries": "icoulomb",
    "constraints between atoms": "nconeq",
}
_GEOMETRY = "acell rprim angdeg scalecart natom typat znucl xred xcart xangst"


def looks_like_abinit(text: str) -> bool:
    return re.search(r"(?im)^[^#!\n]*\b(znucl\d*[\s=]+[\d*]|structure\s+\"\w+:)", text) is not None


def _unit_vectors(variables: Variables) -> np.ndarray:
    if "rprim" in variables or "angdeg" not in variables:
        return variables.numbers("rprim", 9, np.eye(3)).reshape(3, 3)
    angles = variables.numbers("angdeg", 3)
    try:
        vectors = lattice_of(np.ones(3), np.cos(np.radians(angles)))
    except InputError as error:
        raise variables.error("angdeg", f"angdeg: {error.cause}", error.remedy) from None
    if np.ptp(angles) > 1e-12 or abs(angles[0] - 90) < 1e-12:
        return vectors
    # Three equal angles put the threefold axis along z.
    across, turns = np.sqrt(2 / 3 * (1 - vectors[0] @ vectors[1])), 2 * np.pi / 3 * np.arange(3)
    return np.column_stack([across * np.cos(turns), across * np.sin(turns), np.full(3, np.sqrt(1 - across**2))])


def _lattice(variables: Variables) -> np.ndarray:
    lengths = variables.numbers("acell", 3, np.ones(3)) * variables.unit("acell")
    stretch = variables.numbers("scalecart", 3, np.ones(3)) * variables.unit("scalecart") / BOHR_ANGSTROM
    lattice = lengths[:, None] * _unit_vectors(variables) * stretch
    if not abs(np.linalg.det(lattice)) > 1e-6:
        raise variables.error("rprim", "acell and rprim enclose no volume.", "Give three independent vectors.")
    return lattice


def _positions(variables: Variables, count: int, lattice: np.ndarray, is_output: bool) -> np.ndarray:
    given = [name for name in ("xred", "xcart", "xangst") if name in variables]
    if len(given) > 1 and not is_output:
        raise variables.error(given[1], f"Both {given[0]} and {given[1]} give the positions.", "Keep one.")
    name = given[0] if given else "xred"
    rows = variables.numbers(name, 3 * count, np.zeros(3) if count == 1 else None).reshape(-1, 3)
    return rows if name == "xred" else rows @ np.linalg.inv(lattice) * (1 if name == "xangst" else variables.unit(name))


def _types(variables: Variables, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The atomic number and the mass of each atom."""
    size = variables.integer("ntypat", 1, MAX_ATOMS)
    if variables.integer("npsp", size, MAX_ATOMS) != size:
        raise variables.error("npsp", "npsp differs from ntypat, which mixes elements on one site.", ORDER_REMEDY)
    kinds = variables.numbers("typat", count, np.ones(count) if size == 1 else None)
    if not np.isin(kinds, np.arange(1, size + 1)).all():
        raise variables.error("typat", f"typat has a value that is not from 1 to ntypat = {size}.", "Mend either.")
    indices = kinds.astype(int) - 1
    numbers = variables.numbers("znucl", size)[indices]
    if not np.isin(numbers, np.arange(1, 104)).all():
        raise variables.error("znucl", "znucl has a value that is no element from H to Lr.", "Use whole, real atoms.")
    return numbers.astype(int), variables.numbers("amu", size, np.zeros(size))[indices]


def _moments(variables: Variables, count: int, notes: list[str]) -> np.ndarray | None:
    spins, spinors = variables.integer("nsppol", 1, 2), variables.integer("nspinor", 1, 2)
    components = variables.integer("nspden", 4 if spinors == 2 else spins, 4)
    if "spinat" not in variables:
        if components == 2:
            notes.append("The file has spin and no spinat, so the moments are init's own. --moments gives others.")
        is_stated = any(name in variables for name in ("nsppol", "nspden", "nspinor"))
        return np.zeros(count) if is_stated and components != 2 else None
    vectors = variables.numbers("spinat", 3 * count).reshape(-1, 3)
    if components == 1 and ("nsppol" in variables or "nspden" in variables):
        notes += ["spinat is not used, since the file switches spin off."] * bool(vectors.any())
        return np.zeros(count)
    if components == 1 and vectors.any():
        notes.append("ABINIT ignores spinat without nsppol or nspden. Here it is used; --moments none drops it.")
    if components != 4 and vectors[:, :2].any():
        notes.append("Only the z components of spinat count without nspden = 4.")
    return vectors if components == 4 else vectors[:, 2]


def _with_images(variables: Variables, listed: Listing, count: int) -> Listing:
    """With the atoms that symrel and tnons make of the natrd that are listed."""
    size = variables.integer("nsym", 0, 384)
    if not size or "symrel" not in variables:
        raise variables.error(
            "natrd", f"natrd leaves out some of the {count} atoms, and there is no symrel.", _LIST_ALL
        )
    rotations = variables.numbers("symrel", 9 * size).reshape(-1, 3, 3).mT.round().astype(int)
    shifts = variables.numbers("tnons", 3 * size, np.zeros(3 * size)).reshape(-1, 3)
    group = Group("symrel", rotations, shifts, variables.numbers("symafm", size, np.ones(size)))
    is_vector = listed.moments is not None and listed.moments.ndim > 1 and listed.moments.any()
    if is_vector or not (group.fits(listed.lattice) and np.trace(rotations[0]) == 3 and not shifts[0].any()):
        raise variables.error("natrd", "The atoms that natrd leaves out cannot be made from symrel.", _LIST_ALL)
    orbits = [group.orbit(position) for position in listed.positions]
    sources = np.repeat(np.arange(len(orbits)), [len(images) for images, _ in orbits])
    if len(sources) != count:
        raise variables.error("natrd", f"natrd and symrel make {len(sources)} atoms, but natom is {count}.", _LIST_ALL)
    signs = np.concatenate([group.time_signs[np.unique(made, return_index=True)[1]] for _, made in orbits])
    return Listing(
        listed.lattice,
        np.vstack([images for images, _ in orbits]),
        listed.numbers[sources],
        None if listed.moments is None else (listed.moments[sources].T * signs).T,
        None if listed.masses is None else listed.masses[sources],
        generated=True,
        notes=listed.notes,
    )


def _freedom(variables: Variables, lattice: np.ndarray, count: int) -> np.ndarray:
    """iatfixx, iatfixy and iatfixz refer to the lattice vectors."""
    free = np.ones((count, 3), bool)
    for suffix, axes in (("", slice(None)), ("x", 0), ("y", 1), ("z", 2)):
        name = f"iatfix{suffix}"
        atoms = variables.numbers(name, size := variables.integer(f"natfix{suffix}", 0, count), np.zeros(size))
        if not np.isin(atoms, np.arange(1, count + 1)).all():
            raise variables.error(name, f"{name} does not list {size} of the {count} atoms.", "Mend it.")
        free[atoms.astype(int) - 1, axes] = False
    return np.array([projector(lattice[row]) for row in free])


def _crystal(variables: Variables, is_output: bool) -> Listing:
    count, notes = variables.integer("natom", 1, MAX_ATOMS), list[str]()
    listed = count if is_output else variables.integer("natrd", count, count)
    if not listed:
        raise variables.error("natom", "The file holds no atoms.", "Mend natom or natrd.")
    if not is_output and variables.integer("spgroup", 0, 230) and (listed < count or variables.is_on("brvltt")):
        cause = "Not supported: a cell that ABINIT builds from spgroup, with natrd or brvltt."
        raise variables.error("spgroup", cause, _LIST_ALL)
    lattice, (numbers, masses) = _lattice(variables), _types(variables, listed)
    positions, moments = _positions(variables, listed, lattice, is_output), _moments(variables, listed, notes)
    crystal = Listing(lattice, positions, numbers, moments, masses, notes=notes)
    crystal = _with_images(variables, crystal, count) if listed < count else crystal
    return replace(crystal, freedom=_freedom(variables, lattice, count))


def _is_same(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    if first is None or second is None:
        return first is second
    return first.shape == second.shape and np.allclose(first, second)


def _notes(variables: Variables) -> list[str]:
    found = [(what, name) for what, names in _LEFT_BEHIND.items() for name in names.split() if variables.is_on(name)]
    if variables.is_on("nspinor", 1) and not variables.is_on("pawspnorb"):
        found.append(("spinors, see --soc", "nspinor"))
    found += [("a fixed moment", name) for name in ("spinmagntarget", "fixmom") if variables.is_on(name, -99.99)]
    if any(entry.words[:1] in (["0"], ["2"]) for entry in variables.spellings("occopt")):
        found.append(("occupations of its own", "occopt"))
    return [left_behind(f"{what} ({name})") for what, name in found]


def read_abinit(text: str) -> Listing:
    """All datasets must have one crystal, but for those that take theirs from an earlier one."""
    echo = last_echo(text)
    datasets = Variables.of_datasets(text if echo is None else echo)
    first = datasets[0]
    for name, (effect, remedy) in _REFUSED.items():
        if first.is_on(name) and not (echo and name in ("nobj", "vacnum", "random_atpos")):
            raise InputError(f"Not supported: {name}, which {effect}.", remedy, line=first.spellings(name)[0].line)
    notes, takers = _notes(first), ("getcell", "getxred", "getxcart")
    if echo is None and any(map(first.is_on, ("ionmov", "optcell", "geoopt", *takers))):
        notes.append("The file starts a relaxation. For the relaxed crystal, give ABINIT's output, or run `relax`.")
    own = [each for each in datasets[1:] if not any(each.numbers(name, 1, np.zeros(1))[0] for name in takers)]
    # An output has what each dataset ended with, and the last is the most relaxed.
    used = datasets[-1:] if echo and any(map(first.is_on, takers)) else [first, *own]
    *others, last = (_crystal(each, echo is not None) for each in used)
    for other in others:
        if not all(_is_same(getattr(other, part), getattr(last, part)) for part in ("lattice", "positions", "numbers")):
            varied = [entry for name in _GEOMETRY.split() for entry in first.spellings(name) if entry.name != name]
            cause = f"The datasets have different crystals ({', '.join(entry.name for entry in varied[:6])})."
            raise InputError(cause, "Keep one, and remove ndtset.", line=varied[0].line if varied else None)
    if not all(_is_same(other.moments, last.moments) for other in others):
        notes.append(f"The datasets differ in spinat, nsppol or nspden; number {used[-1].dataset} is used.")
    return replace(last, notes=notes + last.notes)
