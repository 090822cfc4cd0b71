"""Writes changed atoms into an input's <species>, and leaves alone what is the same."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import count

from lxml import etree

from flapwph.errors import InputError
from flapwph.input.configuration import moment_of
from flapwph.input.document import Node
from flapwph.input.editable import Editable, Element, put_in_place_of
from flapwph.input.sampling import find_zone
from flapwph.input.species import find_species, override
from flapwph.input.validate import LETTERS, neutral_valence
from flapwph.input.writer import add_species, number_text
from flapwph.model.elements import mass
from flapwph.model.species import Species
from flapwph.numerics.units import HARTREE_EV
from flapwph.setup.changes.named import groups_of_atoms

_ORDER = ("mtSphere", "atomicCutoffs", "electronConfig", "energyParameters", "ldaU", "lo")
_NUMBERS = {
    "radius": ("mtSphere", "radius"),
    "grid_points": ("mtSphere", "gridPoints"),
    "log_increment": ("mtSphere", "logIncrement"),
    "lmax": ("atomicCutoffs", "lmax"),
    "lnonsphr": ("atomicCutoffs", "lnonsphr"),
}


def _in_words(atom: Species) -> dict[str, str]:
    orbitals = [f"{each.n}{LETTERS[each.l]}" + "'" * each.derivative for each in atom.local_orbitals]
    shells = [f"{LETTERS[each.l]} {each.u * HARTREE_EV:g},{each.j * HARTREE_EV:g} eV" for each in atom.hubbard]
    return {
        "starting moment": f"{round(moment_of(atom.core + atom.valence), 4):zg}",
        "valence": " ".join(f"{n}{LETTERS[l]}" for n, l in sorted({(each.n, each.l) for each in atom.valence})),
        "energy parameters": " ".join(f"{n}{LETTERS[l]}" for l, n in enumerate(atom.principal)),
        "local orbitals": " ".join(orbitals) or "none",
        "U,J": " and ".join(shells) or "none",
    }


def _take(species: Node, written: Element, tag: str) -> None:
    """The `written` elements with this tag, in place of the species' own."""
    if old := species.element.findall(tag):
        put_in_place_of(old, written.findall(tag))
        return
    later = [each for each in species.element if each.tag in _ORDER[_ORDER.index(tag) :]]
    for element in written.findall(tag):
        later[0].addprevious(element) if later else species.element.append(element)


def _rewrite(document: Editable, group: Node, old: Species, new: Species) -> None:
    species, parent = find_species(group), etree.Element("atomSpecies")
    name = species.text("name")
    add_species(parent, name, new, mass(new.atomic_number))
    for field, (tag, attribute) in _NUMBERS.items():
        if getattr(old, field) != getattr(new, field):
            document.assign(override(group, tag), attribute, number_text(getattr(new, field)), name)
    has_other_shells = (old.core, old.valence) != (new.core, new.valence)
    if has_other_shells:
        _take(species, parent[0], "electronConfig")
        # These would override the occupations.
        for node in (species, *species.all("modInitDen"), *group.all("modInitDen")):
            node.element.attrib.pop("magMom", "")
        if species.has("coreStates"):
            species.element.set("coreStates", str(len(new.core)))
    if has_other_shells or (old.principal, old.local_orbitals) != (new.principal, new.local_orbitals):
        _take(species, parent[0], "energyParameters")
    if old.local_orbitals != new.local_orbitals:
        _take(species, parent[0], "lo")
    if old.hubbard != new.hubbard:
        _take(species, parent[0], "ldaU")
    for (what, before), after in zip(_in_words(old).items(), _in_words(new).values(), strict=True):
        document.note_change(f"{what} of {name}", before, after)


def _split_off(document: Editable, species: Node, groups: list[Node]) -> None:
    """Gives these groups a copy of their species."""
    taken = [each.text("name").casefold() for each in document.root.all("atomSpecies/species")]
    name = next(name for n in count(2) if (name := f"{species.text('name')}-{n}").casefold() not in taken)
    copy = deepcopy(species.element)
    copy.set("name", name)
    document.root.need("atomSpecies").element.append(copy)
    for group in groups:
        group.element.set("species", name)


def set_atoms(document: Editable, old: Sequence[Species], new: Sequence[Species]) -> None:
    """A species is split if its groups come to differ. A group is not, since other parts of a file count groups."""
    groups, kinds = groups_of_atoms(document), dict[Node, dict[Species, list[Node]]]()
    for atom, group in enumerate(groups):
        if new[atom] != new[first := groups.index(group)]:
            raise InputError(
                f"--moments sets atoms {first + 1} and {atom + 1} apart, and they are in one <atomGroup>.",
                "Give each a group of its own, or start from a structure file.",
            )
        if atom == first:
            kinds.setdefault(find_species(group), {}).setdefault(new[atom], []).append(group)
    for species, by_kind in kinds.items():
        members = {group: groups.index(group) for each in by_kind.values() for group in each}
        if all(old[atom] == new[atom] for atom in members.values()):
            continue
        for others in list(by_kind.values())[1:]:
            _split_off(document, species, others)
        for group, atom in members.items():
            _rewrite(document, group, old[atom], new[atom])
    before, after = (sum(map(neutral_valence, atoms)) for atoms in (old, new))
    if before != after:
        document.assign(find_zone(document.root), "valenceElectrons", number_text(after))
