"""Reads a crystal structure through ASE, and reduces it to its primitive cell."""

import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import ase.io
import numpy as np
import spglib
from ase import Atoms
from ase.io.formats import UnknownFileTypeError
from ase.units import Bohr

from flapwph.crystal.cell import Cell
from flapwph.crystal.elements import SYMBOLS
from flapwph.crystal.symmetry import idealise, space_group
from flapwph.errors import InputError
from flapwph.input.validate import check_lattice, nearest_distances

# Positions within this many bohr of a symmetric structure are moved onto it. It covers 0.333 for 1/3.
SYMMETRY_TOLERANCE = 5e-3
_MAX_BYTES, _MAX_ATOMS, _MAX_NUMBER = 2**26, 1000, 103
_MIN_DISTANCE, _MAX_LENGTH = 1.0, 1000.0


@dataclass(frozen=True, eq=False)
class Structure:
    """A crystal with each atom's atomic number and starting moment in μB. No `moments` means that none are known."""

    cell: Cell
    numbers: np.ndarray
    moments: np.ndarray | None = None

    @property
    def kinds(self) -> list[tuple[int, float]]:
        moments = np.zeros(len(self.numbers)) if self.moments is None else self.moments
        return list(zip(self.numbers.tolist(), moments.tolist(), strict=True))

    @property
    def formula(self) -> str:
        counts = Counter(self.numbers.tolist())
        return "".join(f"{SYMBOLS[z]}{count if count > 1 else ''}" for z, count in counts.items())


def _read_frames(path: Path) -> tuple[list[Atoms], list[str]]:
    """Every structure in the file, and what ASE warned of."""
    if not path.is_file():
        raise InputError("This is a folder." if path.is_dir() else "There is no such file.", "Name a structure file.")
    if not 0 < path.stat().st_size <= _MAX_BYTES:
        raise InputError(f"The file is empty or larger than {_MAX_BYTES >> 20} MB.", "Save one structure in it.")
    remedy = "Give a CIF, a POSCAR or another format that ASE reads, with its usual name."
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            # An absolute path is never mistaken for standard input or a database address.
            frames = list(ase.io.iread(str(path.absolute()), do_not_split_by_at_sign=True))
    except UnknownFileTypeError:
        raise InputError("The file's format is not known.", remedy) from None
    except Exception as error:  # ASE's many parsers fail in many ways.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"ASE cannot read the file ({detail}).", remedy) from None
    if not frames or not len(frames[-1]):
        raise InputError("The file holds no atoms.", remedy)
    return frames, list(dict.fromkeys(f"ASE: {' '.join(str(warning.message).split())}" for warning in caught))


def _check_occupancies(atoms: Atoms) -> None:
    listed = atoms.info.get("occupancy")
    sites = list(listed.values()) if isinstance(listed, dict) else []
    sites += [{symbol: share} for symbol, share in zip(atoms.symbols, atoms.arrays.get("occupancy", []), strict=False)]
    for site in sites:
        # A CIF writes an unknown occupancy as a question mark or a dot.
        shares = [1.0 if isinstance(share, str) else share for share in site.values()]
        if len(shares) > 1 or abs(shares[0] - 1) > 1e-3:
            content = ", ".join(f"{symbol} {share}" for symbol, share in site.items())
            raise InputError(
                f"A site has a partial occupancy ({content}), but phonons need one whole atom on every site.",
                "Build an ordered supercell with the same composition.",
            )


def _checked_cell(atoms: Atoms) -> Cell:
    lattice, cartesian = np.array(atoms.cell) / Bohr, atoms.positions / Bohr
    if not (np.abs(np.vstack([lattice, cartesian])) < _MAX_LENGTH).all():
        raise InputError(f"A length is not a number below {_MAX_LENGTH:g} bohr.", "Check the cell and the positions.")
    if abs(np.linalg.det(lattice)) < 1e-6 or not atoms.pbc.all():
        raise InputError("The structure is not periodic in three directions.", "Give it three lattice vectors.")
    if len(atoms) > _MAX_ATOMS:
        raise InputError(f"The structure has {len(atoms)} atoms; the limit is {_MAX_ATOMS}.", "Use a smaller cell.")
    for z in atoms.numbers:
        if not 1 <= z <= _MAX_NUMBER:
            raise InputError(f"There is no setup for atomic number {z}.", "Use the elements from H to Lr.")
    check_lattice(lattice)
    cell = Cell(lattice, cartesian @ np.linalg.inv(lattice))
    shortest = nearest_distances(cell)
    if shortest.min() < _MIN_DISTANCE:
        pair = np.unravel_index(shortest.argmin(), shortest.shape)
        first, second = (f"{atom + 1} ({SYMBOLS[atoms.numbers[atom]]})" for atom in pair)
        raise InputError(
            f"Atom {first} is only {shortest.min() * Bohr:.3f} Å from atom {second} or an image of it.",
            "Check the units, and remove sites that are listed twice.",
        )
    return cell


def _moments(atoms: Atoms) -> np.ndarray | None:
    moments = atoms.get_initial_magnetic_moments()
    if not moments.any():
        return None
    if moments.ndim > 1 or not np.isfinite(moments).all():
        raise InputError("The magnetic moments are not one number per atom.", "Only collinear magnets are supported.")
    return np.round(moments, 2)


def read_structure(path: Path) -> tuple[Structure, list[str]]:
    """The last structure in a file of any format that ASE knows, and notes for the user."""
    try:
        frames, notes = _read_frames(path)
        atoms = frames[-1]
        _check_occupancies(atoms)
        structure = Structure(_checked_cell(atoms), atoms.numbers, _moments(atoms))
    except InputError as error:
        raise InputError(error.cause, error.remedy, path) from None
    if len(frames) > 1:
        notes.append(f"The file holds {len(frames)} structures; the last one is used.")
    return structure, notes


def primitive(structure: Structure) -> tuple[Structure, str]:
    """The exactly symmetric primitive cell in spglib's standard orientation, and the name of its space group.

    Atoms with different moments stay distinct. The origin is a centre of inversion if there is one.
    """
    kinds = structure.kinds
    labels = [kinds.index(kind) for kind in kinds]
    given = (structure.cell.lattice, structure.cell.positions, labels)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        found = spglib.standardize_cell(given, to_primitive=True, symprec=SYMMETRY_TOLERANCE)  # type: ignore[arg-type]
        if found is None:
            raise InputError("spglib finds no primitive cell.", "Check the lattice vectors.")
        name = spglib.get_spacegroup(found, symprec=1e-5)
    order = np.argsort(found[2], kind="stable")
    sources = np.array(found[2])[order]
    cell = idealise(Cell(np.array(found[0]), np.array(found[1])[order]), sources.tolist(), 1e-5)
    centre = next((op.translation / 2 for op in space_group(cell, sources.tolist()) if op.is_inversion), 0.0)
    positions = cell.positions - centre
    cell = Cell(cell.lattice, positions - np.floor(positions + 0.5 - 1e-9))
    moments = None if structure.moments is None else structure.moments[sources]
    return Structure(cell, structure.numbers[sources], moments), str(name)
