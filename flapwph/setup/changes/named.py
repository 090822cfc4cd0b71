"""What --set can name, and where that stands in an input."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from flapwph.errors import InputError
from flapwph.input import limits
from flapwph.input.document import Node, as_boolean
from flapwph.input.editable import Editable
from flapwph.input.sampling import find_zone
from flapwph.input.species import find_species, override
from flapwph.input.spelling import closest, quote
from flapwph.input.writer import number_text
from flapwph.model.elements import SYMBOLS
from flapwph.setup.changes.lists import phonon_block

_OF_THE_FILE = {
    "cutoffs": ("Gmax", "smoothStep"),
    "scfLoop": ("itmax", "minDistance"),
    "coreElectrons": ("ctail", "coretail_lmax"),
    "xcFunctional": ("smooth",),
    "magnetism": ("l_noco", "fixed_moment"),
    "soc": ("l_soc", "theta", "phi"),
    "expertModes": ("vdW",),
    "geometryOptimization": ("epsforce",),
    "bzIntegration": ("mode",),
    "filmLattice": ("boxHeight",),
    "dfpt": ("bornNeutrality", "l_borneffcharge"),
    "phonon": ("l_sumrule",),
}
_OF_ATOMS = {
    "mtSphere": ("radius",),
    "atomicCutoffs": ("lmax", "lnonsphr"),
    "species": ("mass", "valence", "lo"),
    "nocoParams": ("alpha", "beta", "l_mtNocoPot"),
}
_TAGS = {name: tag for tag, names in (_OF_THE_FILE | _OF_ATOMS).items() for name in names}
_OWN_OPTIONS = {"kmax": "--kmax", "softcutoff": "--soft-cutoff", "fermismearingenergy": "--smearing"}
_OWN_OPTIONS |= {"jspins": "--moments", "magmom": "--moments", "u": "--hubbard", "j": "--hubbard"}
_WORDS = {
    "mode": {"hist": "hist", "fermi": "hist", "gauss": "gauss", "cold": "cold"},
    "vdW": {"d3": "D3", "none": "NONE"},
}
_SHELLS = {"valence": (r"[1-7][spdf](,?[1-7][spdf])*", "3s,3p"), "lo": (r"[spdf](,?[spdf])*", "s,p,d,f")}
_REQUIRED = {"soc": {"theta": "0", "phi": "0", "l_soc": "F"}, "geometryOptimization": {"l_f": "F"}}


@dataclass(frozen=True)
class Assignment:
    """`which` is an element, a species or the number of an atom, and empty for all atoms."""

    name: str
    value: str
    which: str = ""

    @property
    def is_attribute(self) -> bool:
        return self.name not in _SHELLS


def _value(name: str, text: str) -> str:
    """As the file spells it."""
    if name in _SHELLS:
        pattern, wanted = _SHELLS[name][0], f"shells such as {_SHELLS[name][1]}"
        value = shells if re.fullmatch(pattern, shells := "".join(text.lower().split())) else None
    elif name in _WORDS:
        value, wanted = _WORDS[name].get(text.lower()), f"one of {', '.join(_WORDS[name])}"
    elif name.startswith(("l_", "smooth", "ctail")):
        value, wanted = {True: "T", False: "F", None: None}[as_boolean(text)], "T or F"
    else:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        value, wanted = number_text(number) if abs(number) < 1e9 else None, "a number, with a decimal point"
        if value is not None:
            limits.check_range(name, number)
    if value is None:
        raise InputError(f"--set gives {name} the value {quote(text)}.", f"Give {wanted}.")
    return value


def parse_assignment(text: str) -> Assignment:
    key, equals, value = text.rpartition("=")
    which, _, word = key.strip().rpartition(".")
    if not equals:
        raise InputError(f"--set {quote(text)} cannot be read.", "Write it as smoothStep=T, or as Fe.lmax=10.")
    if option := _OWN_OPTIONS.get(word.lower()):
        raise InputError(f"--set does not set {word}.", f"Use {option}.")
    name = next((known for known in _TAGS if known.lower() == word.lower()), None)
    if name is None:
        question = f"Did you mean {match}? " if (match := closest(word, _TAGS)) else ""
        raise InputError(f"--set knows no {quote(word)}.", f"{question}It knows {', '.join(_TAGS)}.")
    if which and _TAGS[name] in _OF_THE_FILE:
        raise InputError(f"{name} holds for the whole input, and not for {quote(which)}.", f"Write --set {name}=...")
    if not which and name in ("mass", "valence"):
        raise InputError(f"--set {name} needs an element or a species.", f"Write it as Fe.{name}=...")
    return Assignment(name, _value(name, value.strip().strip("\"'")), which)


def groups_of_atoms(document: Editable) -> list[Node]:
    """Each atom's <atomGroup>."""
    groups = document.root.all("atomGroups/atomGroup")
    return [group for group in groups for _ in (*group.all("relPos"), *group.all("filmPos"))]


def chosen_groups(document: Editable, assignment: Assignment) -> list[Node]:
    """An element's symbol counts before a species' name. But for an axis, an atom stands for its whole species."""
    groups, which = groups_of_atoms(document), assignment.which
    kinds = [find_species(group) for group in groups]
    symbols, names = [SYMBOLS[kind.integer("atomicNumber")] for kind in kinds], [kind.text("name") for kind in kinds]
    if not which:
        chosen = [True] * len(groups)
    elif which.capitalize() in symbols:
        chosen = [symbol == which.capitalize() for symbol in symbols]
    elif which in map(str, range(1, len(groups) + 1)):
        owners = groups if _TAGS[assignment.name] == "nocoParams" else kinds
        chosen = [owner == owners[int(which) - 1] for owner in owners]
    elif not any(chosen := [name == which for name in names]):
        known = ", ".join(map(quote, dict.fromkeys(symbols + names)))
        raise InputError(
            f"--set names {quote(which)}, which the input lacks.", f"Name {known}, or an atom from 1 to {len(groups)}."
        )
    return list(dict.fromkeys(group for group, is_chosen in zip(groups, chosen, strict=True) if is_chosen))


def _element_of_file(document: Editable, name: str) -> Node:
    root, tag = document.root, _TAGS[name]
    if tag == "bzIntegration":
        return find_zone(root)
    if tag == "xcFunctional":
        return root.need("calculationSetup/xcFunctional", "xcFunctional")
    if tag in ("dfpt", "phonon"):
        block = phonon_block(document)
        return document.child(block, "phonon") if (tag, block.tag) == ("phonon", "dfpt") else block
    if tag != "filmLattice":
        return document.child(root.need("calculationSetup"), tag, **_REQUIRED.get(tag, {}))
    if (lattice := root.find("cell/filmLattice")) is None:
        raise InputError(f"Only a film has a {name}.", "Leave it out.")
    return lattice


def _assign_to_atoms(document: Editable, assignment: Assignment) -> None:
    name, tag, groups = assignment.name, _TAGS[assignment.name], groups_of_atoms(document)
    if tag == "nocoParams" and not document.root.need("calculationSetup/magnetism").flag("l_noco"):
        raise InputError(f"{name} acts only in a non-collinear magnet.", "Add --set l_noco=T.")
    for group in chosen_groups(document, assignment):
        if tag == "nocoParams":
            node, owner = document.child(group, tag, alpha="0", beta="0"), f"atom {groups.index(group) + 1}"
            owner += " and its group" if groups.count(group) > 1 else ""
        else:
            node, owner = find_species(group) if tag == "species" else override(group, tag), group.text("species")
        document.assign(node, name, assignment.value, owner)


def assign_attributes(document: Editable, assignments: Sequence[Assignment]) -> None:
    """Those of the whole file come first, since they may allow the others."""
    for each in sorted(assignments, key=lambda each: _TAGS[each.name] in _OF_ATOMS):
        if _TAGS[each.name] in _OF_THE_FILE:
            node = _element_of_file(document, each.name)
            document.assign(node, each.name, each.value)
            if (each.name, each.value) == ("l_borneffcharge", "T"):
                document.assign(node, "l_dfpt", "T")
        elif each.is_attribute:
            _assign_to_atoms(document, each)
