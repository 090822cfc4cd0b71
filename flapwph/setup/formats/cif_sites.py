"""The sites of a CIF: element, isotope, position and magnetic moment of each."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from flapwph.errors import InputError
from flapwph.input.spelling import printable, quote
from flapwph.setup.formats.cif_block import Block, as_number
from flapwph.setup.formats.isotopes import named_mass
from flapwph.setup.formats.labels import NUMBERS, is_mixture, letters_of, names_two_elements, symbol_of
from flapwph.setup.formats.listing import check_size, partial_occupancy, polar_vector
from flapwph.setup.formats.space_groups import coincide

_NAMES = ("atom_site_label", "atom_site_type_symbol")
_MOMENT = ("atom_site_moment", "atom_site_magnetic_moment")
_TYPE_REMEDY = "Give each site its element in the column _atom_site_type_symbol."


@dataclass(frozen=True, eq=False)
class Site:
    """`symbol` may be D or T. `mass` is 0 where the file states none. `moment` is Cartesian, in μB."""

    label: str
    symbol: str
    position: np.ndarray
    mass: float
    line: int | None
    moment: np.ndarray | None = None


def _column(block: Block, count: int, *tags: str) -> list[str]:
    values = block.values(*tags) or [""] * count
    if len(values) != count:
        cause = f"_{tags[0]} has {len(values)} values for {count} sites."
        raise InputError(cause, "Put all columns of the sites in one loop.", line=block.line(*tags))
    return values


def _symbol(label: str, kind: str, labels: list[str], formula: Collection[str], notes: list[str]) -> str:
    """The type symbol decides if there is one, and else the label with the help of the formula."""
    name = kind or label
    letters = letters_of(name)
    is_plain = bool(kind) and letters.capitalize() in NUMBERS
    symbol = symbol_of(name, [letters.capitalize()] if is_plain else formula)
    if symbol is None:
        site = f"The site {quote(label)}"
        if kind:
            site += f" has the type {quote(kind)}, which"
        raise InputError(f"{site} names no element from H to Lr.", f"{_TYPE_REMEDY} List a molecule atom by atom.")
    if symbol == "H" and (re.fullmatch(r"D\d*", label) or ("D" in formula and "H" not in formula)):
        return "D"
    if symbol == "H" and "T" in formula and (re.fullmatch(r"T\d*", label) or "H" not in formula):
        return "T"
    if is_plain or symbol in formula:
        return symbol
    if names_two_elements(letters):
        notes.append(f"The label {letters} is taken as {symbol} alone, not as a site that two elements share.")
    others = [letters_of(other) for other in labels]
    if len(symbol) == 2 and letters[:2].isupper() and letters[0] in NUMBERS:
        if any(other[1:2].islower() for other in others) or (symbol == "Ho" and "O" in others):
            raise InputError(f"The site {quote(label)} may be {symbol} or {letters[0]}.", _TYPE_REMEDY)
        notes.append(f"The label {letters} is taken as {symbol}.")
    if symbol == "T" and "O" in others:
        raise InputError(f"The site {quote(label)} may be tritium or a tetrahedral site.", _TYPE_REMEDY)
    return symbol


def _position(texts: list[str], label: str, is_hexagonal: bool, notes: list[str]) -> np.ndarray:
    values = [as_number(text) for text in texts]
    if not all(value is not None and abs(value) < 1000 for value in values):
        shown = quote(" ".join(text or "?" for text in texts))
        cause = f"The site {quote(label)} has no usable coordinates: {shown}."
        raise InputError(cause, "Phonons need the position of every atom. Add it, or use a complete structure.")
    position = np.array(values)
    if is_hexagonal and all(re.fullmatch(r"[+-]?\d?\.(33+|6+[67])0*", text) for text in texts[:2]):
        if np.abs(3 * position[:2] - np.round(3 * position[:2])).max() > 0.005:
            notes.append(f"The coordinates {texts[0]} and {texts[1]} of {label} are taken as thirds.")
        position[:2] = np.round(3 * position[:2]) / 3
    return position


def _check_unmixed(kind: str, label: str, formula: Collection[str]) -> None:
    """A formula tells by itself whether the type FeB holds boron."""
    is_pair = not formula and names_two_elements(kind)
    if mixed := kind if is_pair else next(filter(is_mixture, (kind, label)), None):
        raise partial_occupancy(f"{quote(mixed)} is mixed or not full")


def _check_occupancies(sites: list[Site], occupancies: list[str]) -> None:
    """Shares of one element that fill a site, as those of Fe2+ and Fe3+ do, are one whole atom."""
    shares = zip(sites, occupancies, strict=True)
    partial = [(site, text) for site, text in shares if text and abs((as_number(text) or 0) - 1) > 1e-3]
    for first, _ in partial:
        here = [(site, text) for site, text in partial if coincide(site.position, first.position)]
        is_full = abs(sum(as_number(text) or 0 for _, text in here) - 1) < 1e-3
        if not is_full or len({(site.symbol, site.mass) for site, _ in here}) > 1:
            raise partial_occupancy(
                printable(", ".join(f"{site.symbol} {text[:20]}" for site, text in here)), first.line
            )


def _check_hydrogens(sites: list[Site], kinds: list[str], attached: list[str], *, has_formula: bool) -> None:
    """Refuses water, hydroxide and the like that are given as one atom. A formula tells of those by itself."""
    are_missing = not has_formula and all(NUMBERS[site.symbol] > 1 for site in sites)
    for site, kind, count in zip(sites, kinds, attached, strict=True):
        if as_number(count) or (are_missing and re.match(r"(?i)O-?[HW]|NH", kind or site.label)):
            cause = f"The site {quote(site.label)} stands for a group with hydrogen atoms that have no coordinates."
            raise InputError(cause, "Give each of them a site of its own.", line=site.line)


def _check_located(block: Block, labels: list[str], coordinates: list[list[float | None]]) -> None:
    """Refuses sites that hold the place of an atom that was not found, or that exclude each other."""
    flags = _column(block, len(labels), "atom_site_calc_flag")
    # Databases write -1 or 9.999 three times, and do not always add the flag.
    are_odd = [len(set(row)) == 1 and row[0] is not None and (row[0] == -1 or 9 < row[0] < 10) for row in coordinates]
    rest = [value or 0 for row, is_odd in zip(coordinates, are_odd, strict=True) if not is_odd for value in row]
    stand_out = bool(rest) and all(-1 < value <= 1 for value in rest)
    for label, flag, is_odd in zip(labels, flags, are_odd, strict=True):
        if (is_dummy := flag.lower().startswith("dum")) or (is_odd and stand_out):
            sign = "_atom_site_calc_flag is dum" if is_dummy else "its coordinates are a placeholder"
            raise InputError(
                f"The position of the site {quote(label)} is unknown: {sign}.",
                "Phonons need the position of every atom. Give it within the cell, or remove a site that is no atom.",
                line=block.line(*_NAMES, word=label),
            )
    groups = _column(block, len(labels), "atom_site_disorder_group")
    if len(set(groups) - {"", "0"}) > 1:
        raise partial_occupancy("_atom_site_disorder_group has alternatives", block.line("atom_site_disorder_group"))


def read_sites(block: Block, lattice: np.ndarray, formula: Collection[str], notes: list[str]) -> list[Site]:
    """`formula` holds the symbols of the file's formula, if it has one."""
    labels = block.values(*_NAMES)
    count = len(labels)
    check_size(count)
    is_cartesian = not block.values("atom_site_fract_x") and bool(block.values("atom_site_cartn_x"))
    if is_cartesian and any(re.match("atom_sites_(cartn|fract)_tran", tag) for tag in block.columns):
        raise InputError("The sites are Cartesian, on axes of the file's own.", "Give fractional coordinates.")
    tags = [f"{'cartn' if is_cartesian else 'fract'}_{axis}" for axis in "xyz"]
    tags += ["type_symbol", "occupancy", "attached_hydrogens"]
    columns = [_column(block, count, f"atom_site_{tag}") for tag in tags]
    _check_located(block, labels, [[as_number(text) for text in row] for row in zip(*columns[:3], strict=True)])
    masses = block.values("atom_type_atomic_mass", "atom_type_mass")
    by_type = dict(zip(block.values("atom_type_symbol"), map(as_number, masses), strict=False))
    a, b, _ = lattice
    is_hexagonal = not is_cartesian and np.allclose([b @ b, 2 * abs(a @ b)], a @ a, rtol=1e-3)
    sites = []
    for label, *coordinates, kind, occupancy in zip(labels, *columns[:5], strict=True):
        line = block.line(*_NAMES, word=label)
        try:
            _check_unmixed(kind, "" if kind and occupancy else label, formula)
            symbol = _symbol(label, kind, labels, formula, notes)
            position = _position(coordinates, label, is_hexagonal, notes)
        except InputError as error:
            raise InputError(error.cause, error.remedy, line=line) from None
        position = position @ np.linalg.inv(lattice) if is_cartesian else position
        named = named_mass(kind or label, symbol, is_type=bool(kind) and kind not in labels)
        mass = by_type.get(kind) or named or by_type.get(label) or by_type.get(symbol) or 0
        # A table of types may give D the weight of the element.
        sites.append(Site(label, symbol, position, named if abs(named - mass) > 0.5 and named else mass, line))
    _check_occupancies(sites, columns[4])
    _check_hydrogens(sites, columns[3], columns[5], has_formula=bool(formula))
    return _with_moments(block, sites, lattice, notes)


def _moment_rows(block: Block, *parts: str) -> np.ndarray | None:
    """The three components [row, 3] that the file gives under these names, if it does."""
    tags = [[f"{stem}_{name}" for stem in _MOMENT for name in (part, f"{part[:-1]}m{part[-1]}")] for part in parts]
    count = max(len(block.values(*spellings)) for spellings in tags)
    if not count:
        return None
    columns = [[as_number(text or "0") for text in _column(block, count, *spellings)] for spellings in tags]
    if any(None in column for column in columns):
        raise InputError("A magnetic moment is not a number.", "Mend it.", line=block.line(*tags[0]))
    return np.array(columns).T


def _in_degrees(block: Block, angles: np.ndarray, notes: list[str]) -> np.ndarray:
    """Polar and azimuthal angles [row, 2]. The magnetic dictionary had them in radians until December 2023."""
    if not angles.any() or (np.abs(angles) > np.array([np.pi, 2 * np.pi]) + 0.01).any():
        return angles
    steps = np.abs(angles[..., None]) / [np.pi / 4, np.pi / 6]
    if not ((steps > 0.5) & (np.abs(steps - steps.round()) < 0.005)).any():
        raise InputError(
            "The spherical angles of the moments may be in degrees or in radians, which the dictionary had until 2023.",
            "Give _atom_site_moment.crystalaxis_x, _y and _z, or write an azimuthal angle in degrees with 360 added.",
            line=block.line(*(f"{stem}_spherical_polar" for stem in _MOMENT)),
        )
    notes.append("The spherical angles of the moments are taken as radians, since they hold a simple fraction of π.")
    return np.degrees(angles)


def _moment_vectors(block: Block, lattice: np.ndarray, notes: list[str]) -> np.ndarray | None:
    if (rows := _moment_rows(block, "crystalaxis_x", "crystalaxis_y", "crystalaxis_z")) is not None:
        return rows @ (lattice / np.linalg.norm(lattice, axis=1, keepdims=True))
    if (rows := _moment_rows(block, "cartn_x", "cartn_y", "cartn_z")) is not None:
        return rows
    if (rows := _moment_rows(block, "spherical_modulus", "spherical_polar", "spherical_azimuthal")) is not None:
        angles = _in_degrees(block, rows[:, 1:] * (rows[:, :1] != 0), notes)
        return np.array([polar_vector(size, *pair) for size, pair in zip(rows[:, 0], angles, strict=True)])
    # pymatgen writes a collinear moment into the type, as in Fe2+,spin=-4.
    spins = [re.search(r"spin=([+-]?\d+\.?\d*)", kind) for kind in block.values("atom_site_type_symbol")]
    if any(spins):
        return np.outer([float(spin[1]) if spin else 0 for spin in spins], [0, 0, 1])
    if unread := [tag for tag in block.columns if re.search("atom_site.*(moment|magmom)", tag) and block.values(tag)]:
        cause = "The file has magnetic moments, but not their three components."
        raise InputError(cause, "Give _atom_site_moment.crystalaxis_x, _y and _z.", line=block.line(*unread))
    return None


def _with_moments(block: Block, sites: list[Site], lattice: np.ndarray, notes: list[str]) -> list[Site]:
    vectors = _moment_vectors(block, lattice, notes)
    if vectors is None:
        return sites
    tags, known = [f"{stem}_label" for stem in _MOMENT], [site.label for site in sites]
    labels = _column(block, len(vectors), *tags, *_NAMES)
    if labels != known:
        for label in labels:
            if known.count(label) != 1 or labels.count(label) > 1:
                cause = f"The moment of {quote(label)} does not belong to exactly one site."
                remedy = "Give each site a label of its own, and use that for its moment."
                raise InputError(cause, remedy, line=block.line(*tags, word=label))
        vectors = np.array([vectors[labels.index(label)] if label in labels else np.zeros(3) for label in known])
    return [replace(site, moment=vector) for site, vector in zip(sites, vectors, strict=True)]
