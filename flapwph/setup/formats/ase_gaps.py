"""What ASE's readers drop or misread without a word. It is refused, mended or noted."""

import re
from dataclasses import replace

import numpy as np

from flapwph.errors import InputError
from flapwph.model.elements import SYMBOLS
from flapwph.setup.chemistry import usual_moment
from flapwph.setup.formats.listing import ORDER_REMEDY, Listing, left_behind
from flapwph.setup.moments import full_moment, has_open_ions

_AS_CIF = "Convert it to a CIF."
_SYMMETRY = "The file lists only the atoms that its symmetry does not generate, and this format's is not applied."
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_SHELX_ATOM = r"(?![A-Z]{4}\b)[A-Z]\w* +\d+"
# By format: a pattern at the start of a line, the cause and the remedy.
_REFUSED = {
    "res": [
        (r"(?i:SYMM|LATT\s+(?!\s|-1\b))", _SYMMETRY, _AS_CIF),
        (rf"{_SHELX_ATOM}(?: +{_NUMBER}){{3}} +1?0\.\d", "A site has a partial occupancy.", ORDER_REMEDY),
    ],
    "proteindatabank": [(r"CRYST1.{49}(?!P ?1(?! ?[\d/] ?[\d/a-z]))[A-Z]", _SYMMETRY, _AS_CIF)],
    "struct": [(r".*RMT=.*Z: *\d+\.0*[1-9]", "An atom has a fractional nuclear charge Z.", ORDER_REMEDY)],
    "elk": [(r"molecule\s+\.?[tT]", "The positions are those of a molecule.", "Give them as fractions of avec.")],
    "lammps-dump-text": [
        (r"ITEM: ATOMS(?!.*\b(element|mass)\b)", "The atoms have types and no elements.", "Dump the column element.")
    ],
    "cp2k-restart": [
        (r"[ \t]*SCALED(?![ \t]+\.?F)", "SCALED coordinates are not read in this format.", _AS_CIF),
        (r"[ \t]*UNIT[ \t]+(?i:bohr|nm|pm)\b", "Another UNIT than Å is not read in this format.", _AS_CIF),
        (r"[ \t]*MULTIPLE_UNIT_CELL(?!([ \t]+1){3}\b)", "MULTIPLE_UNIT_CELL is not applied.", _AS_CIF),
        (r"[ \t]*GHOST(?![ \t]+\.?F)", "A kind is a GHOST, and has no nucleus.", "Remove its atoms."),
    ],
}
_AIMS_LEFT_BEHIND = {
    "homogeneous_field": "an electric field",
    "multipole": "point charges",
    "pseudocore": "an embedding potential",
    "empty": "sites with basis functions and no atom",
}
# The species and the element of each atom, in formats whose moments are given by species in another file.
_KINDS = {
    "siesta-xv": rf"^ *(\d+) +(\d+)(?: +{_NUMBER}){{6}}",
    "struct_out": rf"^ *(\d+) +(\d+)(?: +{_NUMBER}){{3}}",
    "struct": r"^(\S.{9}) *NPT=.*Z: *(\d+)",
}
_MOMENT_WORDS = re.compile(
    r"(?i)\b(spin|spinat|initspin|magmoms?|mag_?mom\w*|\w*_moments?|magnetic moments?|\w*magneti[sz]ation)\b"
)
_GIVE = "If the crystal is no plain ferromagnet, give them with --moments."


def checked_text(text: str, kind: str) -> str:
    """The text without what ASE would take for something else."""
    for pattern, cause, remedy in _REFUSED.get(kind, ()):
        if found := re.search(f"(?m)^(?:{pattern})", text):
            raise InputError(cause, remedy, line=text.count("\n", 0, found.start()) + 1)
    if kind != "aims":
        return text
    # FHI-aims gives these keywords to the line above. ASE gives them to the last atom, whatever lies between.
    lines, is_atom = text.split("\n"), False
    for place, line in enumerate(lines):
        key = "".join(line.split()[:1])
        if key in ("atom", "atom_frac", "lattice_vector", *_AIMS_LEFT_BEHIND):
            is_atom = key.startswith("atom")
        elif key in ("constrain_relaxation", "initial_moment", "initial_charge") and not is_atom:
            lines[place] = ""
    return "\n".join(lines)


def _from_fields(listing: Listing, text: str) -> Listing:
    """Elk starts a moment with a small field bfcmt against it, and ASE takes the field for the moment."""
    rows = re.findall(rf"(?m)^((?:[ \t]*{_NUMBER}(?=\s|$)){{3,6}})", re.split(r"(?m)^atoms", text)[-1])
    try:
        fields = np.array([[*map(float, row.split()[3:]), 0, 0, 0][:3] for row in rows[: len(listing.numbers)]])
    except ValueError:
        raise InputError("A field bfcmt is not a number.", "Mend it.") from None
    if len(fields) != len(listing.numbers) or not fields.any():
        return replace(listing, moments=None)
    sizes = np.array([usual_moment(z) or full_moment(z) for z in listing.numbers.clip(1, 103).tolist()])
    moments = -fields * (sizes / np.maximum(np.linalg.norm(fields, axis=1), 1e-30))[:, None]
    note = "The fields bfcmt give the directions of the starting moments. Their sizes are init's own."
    return replace(listing, moments=moments, notes=[*listing.notes, note])


def completed(listing: Listing, text: str, kind: str) -> Listing:
    """With the moments that ASE has missed, or a note that there may be some."""
    notes = list(listing.notes)
    if kind == "elk":
        return _from_fields(listing, text)
    if kind == "aims":
        keys = set(re.findall(r"(?m)^[ \t]*(\w+)", text))
        notes += [left_behind(f"{what} ({key})") for key, what in _AIMS_LEFT_BEHIND.items() if key in keys]
        is_zero = listing.moments is None and "initial_moment" in keys
        return replace(listing, moments=np.zeros(len(listing.numbers)) if is_zero else listing.moments, notes=notes)
    magnetic = {z for z in listing.numbers.tolist() if has_open_ions(z)}
    if listing.moments is not None or not magnetic or kind in ("xyz", "extxyz", "json"):
        return listing
    kinds = set(re.findall(f"(?m){_KINDS[kind]}", text)) if kind in _KINDS else set()
    if split := [SYMBOLS[z] for z in sorted(magnetic) if sum(int(number) == z for _, number in kinds) > 1]:
        notes.append(f"The file has several species of {', '.join(split)}, but their moments are not in it. {_GIVE}")
    elif word := _MOMENT_WORDS.search(text):
        notes.append(f"The file mentions {word[0]}, but its moments are not read in this format. {_GIVE}")
    elif kind == "res" and re.search(rf"(?m)^{_SHELX_ATOM}(?: +{_NUMBER}){{5}}", text):
        notes.append(f"The column after the occupancies may hold spins, but those moments are not read. {_GIVE}")
    return replace(listing, notes=notes)
