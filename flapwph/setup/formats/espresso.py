"""The input of Quantum ESPRESSO's pw.x: lattice, atoms, masses, starting moments and fixed coordinates."""

import re
from dataclasses import dataclass

import numpy as np

from flapwph.errors import InputError
from flapwph.input.configuration import NOBLE_GASES
from flapwph.input.expressions import evaluate
from flapwph.input.spelling import quote
from flapwph.model.elements import HYDROGEN_ISOTOPES, SYMBOLS
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.setup.chemistry import usual_moment
from flapwph.setup.formats.espresso_lattice import bravais_lattice, group_and_lattice, lattice_parameter
from flapwph.setup.formats.labels import NUMBERS, symbol_of
from flapwph.setup.formats.listing import Listing, check_size, left_behind, polar_vector
from flapwph.setup.formats.namelist import Namelist, fortran_number
from flapwph.setup.moments import full_moment

_CARD = re.compile(
    r"(ATOMIC_(?:SPECIES|POSITIONS|VELOCITIES|FORCES)|CELL_PARAMETERS|(?:ADDITIONAL_)?K_POINTS|OCCUPATIONS(?!\s*=)"
    r"|CONSTRAINTS|SOLVENTS|HUBBARD|TOTAL_CHARGE|EOF|END|&\w+)\b(.*)",
    re.IGNORECASE,
)
_NO_TOTAL = -10000
_UNITS = {"bohr": BOHR_ANGSTROM, "angstrom": 1.0}
_CARDS_LEFT_BEHIND = {
    "HUBBARD": "a Hubbard U, see --hubbard",
    "CONSTRAINTS": "constraints",
    "ATOMIC_FORCES": "external forces",
    "SOLVENTS": "a solvent",
    "TOTAL_CHARGE": "a charged cell",
}
_LEFT_BEHIND = {
    "system": {
        "a charged cell": "tot_charge nelec",
        "a Hubbard U, see --hubbard": "lda_plus_u hubbard_u hubbard_j0 hubbard_j hubbard_v hubbard_alpha hubbard_beta",
        "occupations to start from": "starting_ns_eigenvalue hubbard_occ",
        "dynamical mean-field theory": "dmft",
        "spin-orbit coupling, see --soc": "lspinorb lforcet",
        "constrained moments": "constrained_magnetization fixed_magnetization nelup neldw multiplicity",
        "a magnetic field": "b_field",
        "isolated boundaries": "assume_isolated",
        "a dispersion correction": "vdw_corr london xdm ts_vdw mbd_vdw",
        "a functional, see --xc": "input_dft exx_fraction screening_parameter",
        "a self-interaction correction": "sic_gamma pol_type",
        "a shift of the bands": "sci_vb sci_cb",
        "a changed kinetic energy": "qcutz",
        "excited carriers": "nelec_cond",
        "a fixed chemical potential": "lgcscf",
        "a potential barrier": "block",
    },
    "control": {
        "an electric field": "tefield lelfield gate",
        "a dipole correction": "dipfield",
        "a fixed chemical potential": "lfcp",
        "excited carriers": "twochem",
        "a solvent": "trism",
    },
    "cell": {"a pressure to relax to": "press"},
}


@dataclass(frozen=True)
class _Card:
    """`rows` holds the number and the words of each line."""

    name: str
    option: str
    line: int
    rows: list[tuple[int, list[str]]]

    def counted(self, system: Namelist, key: str) -> list[tuple[int, list[str]]]:
        """The rows, which must be as many as the namelist says."""
        count = system.number(key, len(self.rows))
        if count != len(self.rows) or not count:
            cause = f"{key} = {count:g}, but {self.name} has {len(self.rows)} lines."
            raise InputError(cause, "Mend the one that is wrong.", line=self.line)
        return self.rows


@dataclass(frozen=True)
class _Species:
    label: str
    number: int
    mass: float


def looks_like_espresso(text: str) -> bool:
    return re.search(r"(?im)^[ \t]*[&$]system\b", text) is not None and "Program PWSCF" not in text


def _cards(text: str) -> dict[str, _Card]:
    cards, card = {}, None
    for number, whole in enumerate(text.split("\n"), 1):
        line = re.split("[!#]", whole)[0].strip()
        if head := _CARD.match(line):
            card = _Card(head[1].upper(), head[2].strip("{}()= \t").lower(), number, [])
            if card.name in cards and card.name.startswith(("ATOMIC", "CELL")):
                raise InputError(f"{card.name} is given twice.", "Keep one structure in the file.", line=number)
            cards[card.name] = card
        elif card and line.strip("/"):
            card.rows.append((number, line.replace(",", " ").split()))
    for name in ("ATOMIC_SPECIES", "ATOMIC_POSITIONS"):
        if name not in cards:
            raise InputError(f"The card {name} is missing.", "Give the whole input of pw.x.")
    return cards


def _vector(words: list[str], line: int) -> list[float]:
    """pw.x takes expressions such as 1/3."""
    try:
        if len(words) == 3:
            return [evaluate(word, {}) for word in words]
    except InputError:
        pass
    raise InputError(f"{quote(' '.join(words))} are not three coordinates.", "Give three numbers.", line=line)


def _species(line: int, words: list[str]) -> _Species:
    label, mass = words[0].strip("'\""), fortran_number(words[1]) if len(words) > 1 else None
    # The name of the pseudopotential's file tells whether CA is calcium, or a carbon marked A.
    hints = [word.capitalize() for word in re.findall("[A-Za-z]+", "".join(words[2:3]))] or [""]
    symbol = symbol_of(label, hints[:1])
    if symbol is None or mass is None:
        cause = f"The species {quote(label)} " + ("has no mass." if symbol else "names no element from H to Lr.")
        raise InputError(cause, "Write it as in Fe1 55.845 Fe.upf.", line=line)
    if hints[0] in SYMBOLS and NUMBERS[symbol] not in map(NUMBERS.get, hints):
        cause = f"The species {quote(label)} reads as {symbol}, but its pseudopotential's name reads as {hints[0]}."
        raise InputError(cause, "Mend the one that is wrong.", line=line)
    is_isotope = symbol in HYDROGEN_ISOTOPES and abs(mass - HYDROGEN_ISOTOPES[symbol]) > 0.1
    return _Species(label, NUMBERS[symbol], HYDROGEN_ISOTOPES[symbol] if is_isotope else max(mass, 0))


def _lattice(system: Namelist, card: _Card | None, notes: list[str]) -> tuple[np.ndarray, float]:
    """The lattice and alat, in Å."""
    ibrav, alat = round(system.number("ibrav")), lattice_parameter(system)
    if ibrav == -13:
        notes.append("ibrav = -13 is read with the vectors of Quantum ESPRESSO 6.5 and later.")
    if card is None:
        if ibrav == 0:
            raise system.error("ibrav", "The input has no lattice.", "Give ibrav, or the card CELL_PARAMETERS.")
        return bravais_lattice(system, ibrav), alat
    option = "" if card.option in ("cubic", "hexagonal") else card.option
    # The output of a relaxation, which people paste, gives the value in bohr: (alat= 10.2).
    if stated := fortran_number(option.removeprefix("alat").strip("= ")):
        if alat and abs(stated * BOHR_ANGSTROM / alat - 1) > 1e-5:
            cause = "The alat of CELL_PARAMETERS differs from that of &SYSTEM."
            raise InputError(cause, "Mend the one that is wrong.", line=card.line)
        option, alat = "alat", stated * BOHR_ANGSTROM
    unit = (_UNITS | {"alat": alat, "": alat or BOHR_ANGSTROM}).get(option)
    if not unit or len(card.rows) != 3:
        remedy = "Give three vectors in bohr, in angstrom, or in alat with celldm(1) or A."
        raise InputError("CELL_PARAMETERS lacks a known unit or three rows.", remedy, line=card.line)
    lattice = unit * np.array([_vector(words, line) for line, words in card.rows])
    if not abs(np.linalg.det(lattice)) > 1e-6:
        raise InputError("The lattice vectors enclose no volume.", "Give three independent ones.", line=card.line)
    if ibrav and not np.allclose(lattice, bravais_lattice(system, ibrav), rtol=0, atol=1e-4):
        cause = f"ibrav = {ibrav} and CELL_PARAMETERS give different lattices."
        raise InputError(cause, "Set ibrav = 0, or remove the card.", line=card.line)
    return lattice, alat or float(np.linalg.norm(lattice[0]))


def _atom(line: int, words: list[str], labels: list[str]) -> tuple[int, list[float], np.ndarray]:
    """The species, the coordinates, and the projector on the Cartesian directions that if_pos leaves free."""
    label = words[0].strip("'\"")
    matches = [n for n, known in enumerate(labels) if known == label]
    matches = matches or [n for n, known in enumerate(labels) if known.lower() == label.lower()]
    if len(matches) != 1:
        raise InputError(f"{quote(label)} is not in ATOMIC_SPECIES exactly once.", "List it once.", line=line)
    if re.fullmatch(r"\d+[a-zA-Z]", "".join(words[1:2])):
        cause = f"The Wyckoff position {quote(words[1])} is not supported."
        raise InputError(cause, "Give the three coordinates of one of its atoms.", line=line)
    position, flags = _vector(words[1:4], line), words[4:] or ["1"] * 3
    if len(flags) != 3 or not set(flags) <= {"0", "1"}:
        cause = f"{quote(' '.join(flags))} after the coordinates is not if_pos."
        raise InputError(cause, "Give three coordinates, then nothing or three of 0 and 1.", line=line)
    return matches[0], position, np.diag([float(flag) for flag in flags])


def _valence(z: int) -> int:
    """The electrons of a pseudopotential without semicore shells."""
    outer = z - max((core for core in NOBLE_GASES.values() if core < z), default=0)
    outer -= 14 * (z > 54 and outer > 16)
    return outer - 10 * (z > 18 and outer > 12 and not 57 <= z <= 70 and z < 89)


def _moments(system: Namelist, species: list[_Species], kinds: np.ndarray, notes: list[str]) -> np.ndarray | None:
    indices, is_vector = range(1, len(species) + 1), system.flag("noncolin") or system.number("nspin") == 4
    sizes = np.array([system.number(f"starting_magnetization({n})") for n in indices])
    if system.number("nspin") == 1 and not is_vector:
        return np.zeros(len(kinds))
    total = system.number("tot_magnetization", _NO_TOTAL)
    if has_total := total != _NO_TOTAL:
        notes.append(f"tot_magnetization = {total:g} is not imposed: the cell's moment is free to change.")
    if total == -1:
        notes.append("Older versions of pw.x take tot_magnetization = -1 as not given, and newer ones as -1 μB.")
    if not sizes.any() and not has_total:
        is_stated = is_vector or any(f"starting_magnetization({n})" in system for n in indices)
        return np.zeros(len(kinds)) if is_stated else None
    if not sizes.any():
        shares = np.array([usual_moment(species[kind].number) for kind in kinds])
        shares = shares if shares.any() else np.ones(len(kinds))
        return total * shares / shares.sum()
    if not is_vector and "nspin" not in system:
        notes.append("pw.x ignores starting_magnetization without nspin = 2. Here it is used; --moments none drops it.")
    # pw.x takes all of them as μB if one is beyond 1. Exactly 1 is full polarisation up to version 7.2, and then 1 μB.
    if np.abs(sizes).max() == 1:
        notes.append("A starting_magnetization of 1 is taken as full polarisation. From version 7.3, pw.x takes 1 μB.")
    if np.abs(sizes).max() <= 1:
        sizes = sizes * [_valence(each.number) for each in species]
        notes.append("starting_magnetization is taken as a share of the valence electrons, without semicore shells.")
        # Such a share only breaks the symmetry of the spins, and names no ion.
        limits = np.array([full_moment(each.number) for each in species])
        if (np.abs(sizes) > limits).any():
            notes.append("A share that exceeds the moment of the atom's open shell is cut to that.")
        sizes = sizes.clip(-limits, limits)
    if is_vector:
        angles = [(system.number(f"angle1({n})"), system.number(f"angle2({n})")) for n in indices]
        sizes = np.array([polar_vector(size, *pair) for size, pair in zip(sizes, angles, strict=True)])
    return sizes[kinds]


def _left_behind(text: str, cards: dict[str, _Card]) -> list[str]:
    found = [f"{what} (the card {name})" for name, what in _CARDS_LEFT_BEHIND.items() if name in cards]
    for group, features in _LEFT_BEHIND.items():
        if re.search(rf"(?im)^[ \t]*[&$]{group}\b", text):
            namelist = Namelist(text, group)
            asked = {what: list(filter(namelist.is_on, names.split())) for what, names in features.items()}
            found += [f"{what} ({', '.join(names)})" for what, names in asked.items() if names]
    if Namelist(text, "system").text("occupations") == "from_input":
        found.append("occupations of its own (occupations = 'from_input')")
    return list(map(left_behind, found))


def read_espresso(text: str) -> Listing:
    system, cards = Namelist(text, "system"), _cards(text)
    card, notes = cards["ATOMIC_POSITIONS"], _left_behind(text, cards)
    species = [_species(*row) for row in cards["ATOMIC_SPECIES"].counted(system, "ntyp")]
    check_size(len(card.rows))
    atoms = [_atom(*row, [each.label for each in species]) for row in card.counted(system, "nat")]
    kinds, positions, freedom = map(np.array, zip(*atoms, strict=True))
    if card.option == "crystal_sg":
        group, lattice = group_and_lattice(system, notes)
        orbits = [group.orbit(position) for position in positions]
        sources = np.repeat(np.arange(len(orbits)), [len(images) for images, _ in orbits])
        check_size(len(sources))
        turns = group.cartesian(lattice)[np.concatenate([np.unique(made, return_index=True)[1] for _, made in orbits])]
        kinds, freedom = kinds[sources], turns @ freedom[sources] @ turns.mT
        positions = np.vstack([images for images, _ in orbits])
    elif system.number("space_group"):
        raise InputError("space_group needs positions in crystal_sg.", "Use that, or remove it.", line=card.line)
    else:
        lattice, alat = _lattice(system, cards.get("CELL_PARAMETERS"), notes)
        if unit := (_UNITS | {"alat": alat, "": alat}).get(card.option):
            positions = unit * positions @ np.linalg.inv(lattice)
        elif card.option != "crystal":
            remedy = "Use alat, bohr, angstrom, crystal or crystal_sg."
            raise InputError(f"{quote(card.option)} is no unit of ATOMIC_POSITIONS.", remedy, line=card.line)
    numbers, masses = np.array([each.number for each in species]), np.array([each.mass for each in species])
    moments = _moments(system, species, kinds, notes)
    return Listing(lattice, positions, numbers[kinds], moments, masses[kinds], freedom, len(kinds) > len(atoms), notes)
