"""Any other format that ASE reads, with the moments, masses and constraints that ASE finds in it."""

import re
import warnings
from pathlib import Path

import ase.io
import numpy as np
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian, FixedLine, FixedPlane, FixScaled
from ase.io.formats import UnknownFileTypeError

from flapwph.errors import InputError
from flapwph.model.elements import HYDROGEN_ISOTOPES
from flapwph.setup.formats.ase_gaps import checked_text
from flapwph.setup.formats.listing import Listing, check_size, partial_occupancy, projector

_REMEDY = "Give a CIF, a POSCAR, a pw.x input or another format that ASE reads, with its usual name."
_ON_ONE_ATOM = (FixAtoms, FixCartesian, FixScaled, FixedLine, FixedPlane)
_ISOTOPE_ROW = re.compile(r"^([ \t]*)([DT])(?=[ \t]+[-+.\d])", re.MULTILINE)


def prepare_text(text: str, kind: str) -> tuple[str, dict[int, float]]:
    """The text as ASE can read it, and the masses of the atoms called D and T, by their place from the end."""
    text = checked_text(text, kind)
    if kind not in ("xyz", "extxyz"):
        return text, {}
    rows = enumerate(map(_ISOTOPE_ROW.match, reversed(text.split("\n"))), 1)
    return _ISOTOPE_ROW.sub(r"\1H", text), {-place: HYDROGEN_ISOTOPES[row[2]] for place, row in rows if row}


def _frames(path: Path) -> tuple[list[Atoms], list[str]]:
    """Every structure in the file, and what ASE warned of."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            # An absolute path is never mistaken for standard input or a database address.
            frames = list(ase.io.iread(str(path.absolute()), parallel=False, do_not_split_by_at_sign=True))
    except UnknownFileTypeError:
        raise InputError("The file's format is not known.", _REMEDY) from None
    except Exception as error:  # ASE's many parsers fail in many ways.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        detail = f"it does not know the element or keyword {detail}" if isinstance(error, KeyError) else detail
        raise InputError(f"ASE cannot read the file ({detail}).", _REMEDY) from None
    if not frames or not len(frames[-1]):
        raise InputError("The file holds no atoms.", _REMEDY)
    return frames, [f"ASE: {' '.join(str(warning.message).split())}" for warning in caught]


def _check_occupancies(atoms: Atoms) -> None:
    listed = atoms.info.get("occupancy")
    sites = list(listed.values()) if isinstance(listed, dict) else []
    sites += [{symbol: share} for symbol, share in zip(atoms.symbols, atoms.arrays.get("occupancy", []), strict=False)]
    for site in sites:
        # An unknown occupancy is a question mark or a dot.
        shares = [1.0 if isinstance(share, str) else share for share in site.values()]
        if len(shares) > 1 or abs(shares[0] - 1) > 1e-3:
            raise partial_occupancy(", ".join(f"{symbol} {share}" for symbol, share in site.items()))


def _per_atom(atoms: Atoms, *names: str) -> np.ndarray | None:
    """The first of these columns that the file has, as a number or a vector for each atom."""
    columns = {name.lower(): values for name, values in (getattr(atoms.calc, "results", {}) | atoms.arrays).items()}
    for name in names:
        values = np.asarray(columns.get(name))
        if values.shape in ((len(atoms),), (len(atoms), 3)) and values.dtype.kind in "fi":
            return values.astype(float)
    return None


def _moments(atoms: Atoms) -> np.ndarray | None:
    """Computed moments come before starting ones. Starting moments of zero are only the default of many formats."""
    computed = _per_atom(
        atoms, "magmoms", "magmom", "final_magmom", "final_magmoms", "magnetic_moments", "magnetic_moment"
    )
    initial = _per_atom(atoms, "initial_magmoms")
    return computed if computed is not None else initial if initial is not None and initial.any() else None


def _freedom(atoms: Atoms, notes: list[str]) -> np.ndarray:
    """Found from what the constraints leave of a step of all atoms along x, y and z."""
    others = {type(each).__name__ for each in atoms.constraints if not isinstance(each, _ON_ONE_ATOM)}
    notes += [f"The constraint {name} is not carried into the input." for name in sorted(others)]
    freedom = np.tile(np.eye(3), (len(atoms), 1, 1))
    for constraint in atoms.constraints:
        if isinstance(constraint, _ON_ONE_ATOM):
            moved = atoms.positions + np.eye(3)[:, None]
            for positions in moved:
                constraint.adjust_positions(atoms, positions)
            for atom, steps in enumerate((moved - atoms.positions).swapaxes(0, 1)):
                freedom[atom] = np.eye(3) - projector(
                    np.vstack([np.eye(3) - freedom[atom], np.eye(3) - projector(steps)])
                )
    # pymatgen's column has VASP's flags, which refer to the lattice vectors.
    flags = np.asarray(atoms.arrays.get("selective_dynamics"))
    if not atoms.constraints and flags.shape == (len(atoms), 3) and flags.dtype == bool:
        return np.array([projector(np.array(atoms.cell)[free]) for free in flags])
    return freedom


def _stacked(layer: Atoms) -> np.ndarray:
    """A lattice that puts a wide vacuum between the images of a layer, which may have no third vector of its own."""
    lattice, axis = np.array(layer.cell), int(layer.pbc.argmin())
    normal = np.cross(*np.roll(lattice, 2 - axis, axis=0)[:2])
    up = lattice[axis] @ normal or normal[np.abs(normal).argmax()]
    normal = np.sign(up) * normal / max(float(np.linalg.norm(normal)), 1e-12)
    lattice[axis] = normal * (
        2 * np.ptp(layer.positions @ normal) + 2 * np.linalg.norm(lattice[layer.pbc], axis=1).max() + 10
    )
    return lattice


def read_through_ase(path: Path, isotopes: dict[int, float]) -> Listing:
    """The last structure of the file. `isotopes` comes from `prepare_text`."""
    frames, notes = _frames(path)
    if len(frames) > 1:
        notes.append(f"The file holds {len(frames)} structures; the last one is used.")
    return listing_of(frames[-1], notes, isotopes)


def listing_of(atoms: Atoms, notes: list[str], isotopes: dict[int, float]) -> Listing:
    """`notes` are those so far, and are added to."""
    if not len(atoms):
        raise InputError("The structure has no atoms.", "Add some.")
    lattice = np.array(atoms.cell)
    check_size(len(atoms))
    _check_occupancies(atoms)
    if not np.isfinite(np.vstack([lattice, atoms.positions])).all():
        raise InputError("A length is not a number.", "Check the cell and the positions.")
    if is_layer := np.count_nonzero(atoms.pbc) == 2:
        lattice = _stacked(atoms)
    if abs(np.linalg.det(lattice)) < 1e-6 or not (is_layer or atoms.pbc.all()):
        raise InputError("The structure is not periodic in three directions.", "Give it three lattice vectors.")
    if abs(charge := atoms.get_initial_charges().sum()) > 0.01:
        notes.append(f"The atoms' charges add up to {charge:g}. The input's cell is neutral.")
    masses = _per_atom(atoms, "masses", "mass")
    if masses is None or masses.ndim > 1:
        masses = np.array([isotopes.get(atom - len(atoms), 0) for atom in range(len(atoms))], float)
    positions = atoms.positions @ np.linalg.inv(lattice)
    if (moments := _moments(atoms)) is None:
        unread = [name for name in atoms.arrays if re.search("(?i)mag|spin|moment", name) and name != "initial_magmoms"]
        notes += [f"The column {name} is not read. If it holds moments, call it magmoms." for name in unread]
    return Listing(
        lattice, positions, atoms.numbers, moments, masses, _freedom(atoms, notes), notes=notes, is_layer=is_layer
    )
