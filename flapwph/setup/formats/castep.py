"""CASTEP's .cell file: lattice, atoms, masses, starting moments and fixed atoms, and what its .param file asks for."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flapwph.errors import InputError
from flapwph.input.expressions import evaluate
from flapwph.input.files import read_text
from flapwph.input.spelling import quote
from flapwph.model.elements import HYDROGEN_ISOTOPES, SYMBOLS
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.formats.labels import NUMBERS
from flapwph.setup.formats.listing import Listing, check_size, lattice_of, left_behind, partial_occupancy, projector
from flapwph.setup.formats.namelist import fortran_number

_LENGTHS = {"ang": 1.0, "angstrom": 1.0, "bohr": BOHR_ANGSTROM, "a0": BOHR_ANGSTROM, "nm": 10.0, "cm": 1e8, "m": 1e10}
_LEFT_BEHIND = {
    "a Hubbard U, see --hubbard": "hubbard_u hubbard_alpha",
    "an electric field": "external_efield",
    "a magnetic field": "external_bfield",
    "a pressure to relax to": "external_pressure",
    "constraints between atoms": "nonlinear_constraints",
    "a dispersion correction": "sedc_apply sedc_scheme sedc_custom_params",
    "a charged cell": "charge",
    "a number of electrons": "nelectrons nup ndown",
    "a moment of the whole cell": "spin",
    "an axis for the spins": "quantisation_axis quantization_axis",
    "a functional, see --xc": "xc_functional xc_definition",
    "spin-orbit coupling, see --soc": "spin_orbit_coupling",
    "a dipole correction": "dipole_correction",
}

Rows = list[tuple[int, list[str]]]
"""The number and the words of each line, in lower case."""


@dataclass(frozen=True)
class _Atom:
    species: str
    symbol: str
    position: list[float]
    spin: list[float]


def looks_like_castep(text: str) -> bool:
    """ONETEP has the same blocks in bohr, and one more that is called SPECIES."""
    blocks = set(re.findall(r"(?m)^[ \t]*%block[ \t]+(\w+)", text.lower()))
    return bool(blocks & {"positions_frac", "positions_abs"}) and "species" not in blocks


def _sections(text: str) -> dict[str, Rows]:
    """The rows of each block, and the value of each keyword as one row."""
    sections, block = dict[str, Rows](), None
    for line, row in enumerate(text.lower().split("\n"), 1):
        words = re.split("[!#;]", row)[0].replace("=", " ").replace(",", " ").split()
        if words[:1] == ["%endblock"]:
            block = None
        elif words[:1] == ["%block"] and words[1:]:
            if (block := words[1]) in sections:
                raise InputError(f"The block {quote(block.upper())} is given twice.", "Keep one.", line=line)
            sections[block] = []
        elif words and block:
            sections[block].append((line, words))
        elif parts := " ".join(words).replace(":", " ").split():
            sections.setdefault(parts[0], [(line, parts[1:])])
    return sections


def _numbers(line: int, words: list[str], count: int) -> list[float]:
    try:
        if len(words) == count and all(abs(evaluate(word, {})) < 1e6 for word in words):
            return [evaluate(word, {}) for word in words]
    except InputError:
        pass
    raise InputError(f"{quote(' '.join(words))} is not a row of {count} numbers.", "Mend it.", line=line)


def _one_of(sections: dict[str, Rows], *names: str) -> tuple[str, Rows, float]:
    """The block that the file has, its rows, and its unit in Å."""
    if len(given := [name for name in names if sections.get(name)]) != 1:
        raise InputError(f"The file needs exactly one of {' and '.join(names).upper()}.", "Give one.")
    (line, head), *rest = rows = sections[given[0]]
    if len(head) > 1:
        return given[0], rows, 1.0
    if head[0] not in _LENGTHS or not rest:
        cause = f"{given[0].upper()} has the unknown unit {quote(head[0])}, or nothing after it."
        raise InputError(cause, "Use ang or bohr.", line=line)
    return given[0], rest, _LENGTHS[head[0]]


def _lattice(sections: dict[str, Rows]) -> np.ndarray:
    name, rows, unit = _one_of(sections, "lattice_cart", "lattice_abc")
    values = np.array([_numbers(line, words, 3) for line, words in rows])
    if name == "lattice_abc" and len(values) == 2:
        return lattice_of(unit * values[0], np.cos(np.radians(values[1])))
    if name == "lattice_abc" or len(values) != 3 or not abs(np.linalg.det(unit * values)) > 1e-6:
        remedy = "Give three independent vectors, or a row of lengths and one of angles."
        raise InputError(f"{name.upper()} is no lattice.", remedy, line=rows[0][0])
    return unit * values


def _atom(line: int, words: list[str]) -> _Atom:
    name, tail = words[0].partition(":")[0].capitalize(), re.sub("[:()]", " ", " ".join(words[4:])).split()
    symbol = {str(z): symbol for z, symbol in enumerate(SYMBOLS)}.get(name, name)
    if symbol not in NUMBERS:
        cause = f"The species {quote(words[0])} names no element from H to Lr."
        raise InputError(cause, "Write it as in Fe or Fe:1.", line=line)
    values: dict[str, list[str]] = {}
    key = ""
    for word in tail:
        if fortran_number(word) is None and (key != "label" or values[key]):
            key = "spin" if word == "magmom" else word
            values[key] = []
        else:
            values.setdefault(key, []).append(word)
    if "mixture" in values and fortran_number("".join(values["mixture"][1:])) != 1:
        raise partial_occupancy(f"MIXTURE of {symbol}", line)
    if unknown := set(values) - {"spin", "label", "mixture"}:
        cause = f"{quote(min(unknown) or values[''][0])} after the coordinates cannot be read."
        raise InputError(cause, "Give three coordinates, and a moment as in SPIN=2.", line=line)
    spin = values.get("spin")
    moment = [] if spin is None else _numbers(line, spin, 3 if len(spin) > 1 else 1)
    return _Atom(words[0], symbol, _numbers(line, words[1:4], 3), moment)


def _moments(atoms: list[_Atom]) -> np.ndarray | None:
    """One number lies along z."""
    vectors = np.array([[0.0, 0.0, 0.0, *atom.spin][-3:] for atom in atoms])
    most = max(len(atom.spin) for atom in atoms)
    return None if not most else vectors if most == 3 else vectors[:, 2]


def _masses(rows: Rows, atoms: list[_Atom]) -> np.ndarray:
    if rows and len(rows[0][1]) == 1:
        (line, (unit,)), *rows = rows
        if unit not in ("amu", "u"):
            raise InputError(f"SPECIES_MASS has the unit {quote(unit)}.", "Give the masses in amu.", line=line)
    given = {words[0]: _numbers(line, words[1:], 1)[0] for line, words in rows}
    return np.array([given.get(atom.species, HYDROGEN_ISOTOPES.get(atom.symbol, 0)) for atom in atoms], float)


def _freedom(sections: dict[str, Rows], atoms: list[_Atom], notes: list[str]) -> np.ndarray:
    """A constraint holds one atom along a Cartesian direction, unless several rows share its number."""
    held, rows = [[np.zeros(3)] for _ in atoms], sections.get("ionic_constraints", [])
    sizes = Counter(words[0] for _, words in rows)
    for line, words in rows:
        place, *direction = _numbers(line, words[2:], 4)
        alike = [n for n, atom in enumerate(atoms) if atom.species == words[1]]
        if place not in range(1, len(alike) + 1):
            raise InputError(f"There is no atom {place:g} of {quote(words[1])} to constrain.", "Mend it.", line=line)
        if sizes[words[0]] > 1:
            notes.append(left_behind("constraints between atoms (ionic_constraints)"))
        else:
            held[alike[int(place) - 1]].append(np.array(direction))
    if _is_on(sections.get("fix_all_ions", [])):
        return np.zeros((len(atoms), 3, 3))
    return np.array([np.eye(3) - projector(np.array(directions)) for directions in held])


def _is_on(rows: Rows) -> bool:
    """Whether there is more than zeros, false and a block's unit."""
    values = rows[1:] if len(rows) > 1 and len(rows[0][1]) == 1 else rows
    words = [word.strip(".") for _, row in values for word in row]
    return any(word not in ("f", "false", "none", "") and fortran_number(word) != 0 for word in words)


def read_castep(text: str, path: Path) -> Listing:
    asked = sections = _sections(text)
    with suppress(InputError):
        asked = _sections(read_text(path.with_suffix(".param"))) | sections
    notes = [
        left_behind(f"{what} ({name})")
        for what, names in _LEFT_BEHIND.items()
        for name in names.split()
        if _is_on(asked.get(name, []))
    ]
    lattice, (name, rows, unit) = _lattice(sections), _one_of(sections, "positions_frac", "positions_abs")
    check_size(len(rows))
    atoms = [_atom(*row) for row in rows]
    positions = np.array([atom.position for atom in atoms])
    if name == "positions_abs":
        positions = unit * positions @ np.linalg.inv(lattice)
    numbers, masses = (
        np.array([NUMBERS[atom.symbol] for atom in atoms]),
        _masses(sections.get("species_mass", []), atoms),
    )
    return Listing(lattice, positions, numbers, _moments(atoms), masses, _freedom(sections, atoms, notes), notes=notes)
