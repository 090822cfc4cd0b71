"""An atom group's sphere and basis: its <species>, with what the group itself overrides."""

import re
from dataclasses import replace

from flapwph.input import limits, validate
from flapwph.input.configuration import moment_of, read_shells, with_moment
from flapwph.input.document import Node
from flapwph.input.hubbard import with_hubbard
from flapwph.input.magnetism import with_spin_options
from flapwph.input.spelling import quote, suggest
from flapwph.model.elements import SYMBOLS
from flapwph.model.species import LocalOrbital, Species

_COINAGE_METALS = (29, 47, 79)


def find_species(group: Node) -> Node:
    """The <species> that a group names. Letter case only decides between names that differ in nothing else."""
    name, known = group.text("species"), group.document.root.need("atomSpecies").all("species")
    found = [node for node in known if node.text("name") == name]
    found = found or [node for node in known if node.text("name").casefold() == name.casefold()]
    if not found:
        remedy = suggest(name, [node.text("name") for node in known]) or "Define it under <atomSpecies>."
        raise group.error(f"The species {quote(name)} is unknown.", remedy)
    if len(found) > 1:
        raise found[1].error(f"Two species are named {quote(name)}.", "Rename or remove one.")
    return found[0]


def override(group: Node, tag: str) -> Node:
    """The group's own element, or else that of its species."""
    return group.find(tag) or find_species(group).need(tag)


def read_species(group: Node, spins: int) -> Species:
    node = find_species(group)
    z = _atomic_number(node)
    sphere, cutoffs = override(group, "mtSphere"), override(group, "atomicCutoffs")
    lmax, lnonsphr = cutoffs.integer("lmax"), cutoffs.integer("lnonsphr")
    if lnonsphr > lmax:
        cutoffs.note(f"lnonsphr = {lnonsphr} exceeds lmax, so {lmax} is used.")
    core, valence = read_shells(node, z, spins)
    orbitals: list[tuple[Node, LocalOrbital]] = []
    for lo in node.all("lo"):
        orbitals += [(lo, orbital) for orbital in _local_orbitals(lo)]
        with lo.blamed():
            limits.check_count("local orbitals in one species", len(orbitals), limits.LOCAL_ORBITALS, "Remove some.")
    species = Species(
        name=node.text("name"),
        atomic_number=z,
        radius=sphere.real("radius"),
        grid_points=sphere.integer("gridPoints"),
        log_increment=sphere.real("logIncrement"),
        lmax=lmax,
        lnonsphr=min(lnonsphr, lmax),
        core=core,
        valence=valence,
        principal=(0, 0, 0, 0),
        local_orbitals=tuple(orbital for _, orbital in orbitals),
    )
    species = replace(species, principal=_principal(node.optional("energyParameters"), species))
    with sphere.blamed():
        validate.check_sphere(species)
    for index, (lo, _) in enumerate(orbitals):
        with lo.blamed():
            validate.check_local_orbital(species, index)
    with (node.find("energyParameters") or node).blamed():
        validate.check_energy_parameters(species)
    with (node.find("electronConfig/valenceConfig") or node).blamed():
        validate.check_valence(species)
    species = with_hubbard(with_spin_options(species, node, group), node)
    _note_high_shells(node, species)
    for ignored in group.all("energyParameters"):
        ignored.note("The energy parameters of a group are ignored, as in FLEUR. Those of its species are used.")
    return _with_starting_moment(species, node, group) if spins == 2 else species


def _atomic_number(node: Node) -> int:
    if node.numbers(1, "atomicNumber") == [0]:
        raise node.error("Empty spheres (atomicNumber 0) are not supported.", "Remove this species and its atoms.")
    z = node.integer("atomicNumber")
    label = node.text("element", SYMBOLS[z])
    if label.lower() != SYMBOLS[z].lower():
        node.note(f"element={quote(label)} is only a label: atomicNumber = {z} makes this species {SYMBOLS[z]}.")
    return z


def _integers(node: Node, name: str) -> list[int]:
    """A number, a range such as 0-2, or a comma list of them."""
    numbers: list[int] = []
    for part in node.text(name).split(",", limits.LOCAL_ORBITALS):
        match = re.fullmatch(r"\s*([0-9]{1,2})\s*(?:-\s*([0-9]{1,2})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise node.error(
                f"{name}={quote(node.text(name))} of <lo> cannot be read.",
                "Give a number, a range (0-2) or a list (0,1).",
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers


def _local_orbitals(node: Node) -> list[LocalOrbital]:
    ls, ns = _integers(node, "l"), _integers(node, "n")
    if len(ls) != len(ns):
        raise node.error(f"<lo> has {len(ls)} values of l and {len(ns)} of n.", "Give one n for each l.")
    high, derivative = node.choice("type", ("SCLO", "HELO")) == "HELO", node.integer("eDeriv", 0)
    return [LocalOrbital("HELO" if high else "SCLO", l, n, derivative) for l, n in zip(ls, ns, strict=True)]


def _principal(node: Node, species: Species) -> tuple[int, int, int, int]:
    """Where the file gives none or 0: the outermost valence shell, above the core and the semicore orbitals."""

    def default(l: int) -> int:
        n = max([validate.top_core_shell(species, l) + 1, *(shell.n for shell in species.valence if shell.l == l)])
        while LocalOrbital("SCLO", l, n) in species.local_orbitals:
            n += 1
        return n

    s, p, d, f = (node.integer(letter, 0) or default(l) for l, letter in enumerate("spdf"))
    return s, p, d, f


def _note_high_shells(node: Node, species: Species) -> None:
    carried = {(orbital.n, orbital.l) for orbital in species.local_orbitals}
    for shell in species.valence:
        if shell.up + shell.down > 0 and shell.n > species.principal[shell.l] and (shell.n, shell.l) not in carried:
            letter = validate.LETTERS[shell.l]
            node.note(
                f"The occupied shell {shell.n}{letter} lies above the energy parameter {species.principal[shell.l]}"
                f"{letter} and will be described poorly. Raise the parameter, and give the lower shell a local orbital."
            )


def _with_starting_moment(species: Species, node: Node, group: Node) -> Species:
    """A magMom other than zero replaces the moment of the occupations."""
    sources = (group.optional("modInitDen"), node.optional("modInitDen"), node)
    source = next((source for source in sources if source.has("magMom")), node)
    moment = source.real("magMom", 0)
    if moment == 0:
        return species
    if (occupied := moment_of(species.valence)) * moment < -1e-6:
        source.note(
            f"magMom = {moment:g} and the occupations, with a moment of {occupied:g}, have opposite signs. magMom wins "
            "here, whereas FLEUR starts from the occupations. Remove magMom to start as FLEUR does."
        )
    valence = with_moment(species.valence, moment)
    if abs(moment_of(valence) - moment) > 1e-6:
        source.note(
            f"The open shells cannot hold magMom = {moment:g}, so the start has {moment_of(valence):g}. For an ion's "
            "moment, open its shell with a <stateOccupation>."
        )
    elif species.atomic_number in _COINAGE_METALS and not moment_of(tuple(shell for shell in valence if shell.l == 2)):
        source.note(
            f"magMom = {moment:g} goes into the s shell, since the d shell is full. An ion's moment is a d hole: "
            "open that shell with a <stateOccupation>."
        )
    return replace(species, valence=valence)
