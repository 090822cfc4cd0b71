"""The lattice and the atoms, with the displacements of a FLEUR relaxation applied and the symmetry made exact."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flapwph.input import validate
from flapwph.input.document import Node
from flapwph.input.operations import Listed
from flapwph.input.species import find_species, read_species
from flapwph.input.spelling import quote
from flapwph.model.cell import Cell
from flapwph.model.elements import mass
from flapwph.model.film import boxed, film_cell
from flapwph.model.remedy import Addressee, init_command
from flapwph.model.species import Species
from flapwph.model.symmetry import Operation, idealise, space_group

SYMMETRY_TOLERANCE = 3e-4
"""Bohr. Positions with five digits, in a cell of 30 bohr, are this close to what was meant."""
_LOOSE_TOLERANCE = 0.02
_HALF_ROOT_3 = np.sqrt(3) / 2
# The lattices of old files: the first two vectors in the plane, from the lengths a and b.
_PLANE_LATTICES = {
    "squ": lambda a, b: [[a, 0], [0, a]],
    "p-r": lambda a, b: [[a, 0], [0, b]],
    "c-r": lambda a, b: [[a, -b], [a, b]],
    "hex": lambda a, b: [[_HALF_ROOT_3 * a, -a / 2], [_HALF_ROOT_3 * a, a / 2]],
    "hx3": lambda a, b: [[a / 2, -_HALF_ROOT_3 * a], [a / 2, _HALF_ROOT_3 * a]],
    "c-b": lambda a, b: [[a / np.sqrt(2), -a / 2], [a / np.sqrt(2), a / 2]],
}
_CUBIC_LATTICES = {"fcc": 1 - np.eye(3), "bcc": 1 - 2 * np.eye(3)}


@dataclass(frozen=True, eq=False)
class InputStructure:
    """The crystal as written. `groups` and `places` hold each atom's <atomGroup>, and its <relPos> or <filmPos>."""

    cell: Cell
    atoms: tuple[Species, ...]
    groups: list[Node]
    places: list[Node]


def read_structure(root: Node, spins: int, listed: Listed | None) -> InputStructure:
    node, container = root.need("cell").need("bulkLattice", "filmLattice"), root.need("atomGroups")
    film = node.tag == "filmLattice"
    lattice, (tag, other) = _lattice(node, film), ("filmPos", "relPos") if film else ("relPos", "filmPos")
    for place in container.all(f"atomGroup/{other}"):
        meaning = "two fractions and a height in bohr" if film else "three fractions"
        raise place.error(f"<{other}> does not go with <{node.tag}>.", f"Give {meaning} in <{tag}>.")
    with container.blamed():
        validate.check_atom_count(len(container.all(f"atomGroup/{tag}")))
    atoms, groups, places = [], [], []
    for group in container.all("atomGroup"):
        members = group.all(tag) or [group.need(tag)]
        atoms += [read_species(group, spins)] * len(members)
        groups += [group] * len(members)
        places += members
    numbers, positions = [atom.atomic_number for atom in atoms], Node.vectors(places)
    if not film:
        return InputStructure(_displaced(root, Cell(lattice, positions), groups, listed), tuple(atoms), groups, places)
    # The listed operations refer to the heights as they are written.
    written = film_cell(lattice[:2, :2], positions, 4 * np.abs(positions[:, 2]).max() + 20)
    moved = _displaced(root, written, groups, listed).coordinates
    cell = boxed(film_cell(lattice[:2, :2], moved, node.real("boxHeight", 0)), numbers)
    return InputStructure(cell, tuple(atoms), groups, places)


def _lattice(node: Node, film: bool) -> np.ndarray:
    """Of a film only the first two rows and columns count."""

    def length(tag: str) -> float:
        child = node.need(tag)
        return child.vector(1)[0] * child.real("scale", 1)

    name = node.choice("latnam", ("any", "obl", *_PLANE_LATTICES, *(() if film else _CUBIC_LATTICES)), "any")
    matrix, lattice = node.find("bravaisMatrix", "bravaisMatrixFilm"), np.eye(3)
    if matrix and matrix.tag == "bravaisMatrixFilm":
        lattice[:2, :2] = Node.vectors([matrix.need("row-1"), matrix.need("row-2")], 2)
    elif name == "any" or matrix:
        rows = [node.need("bravaisMatrix").need(f"row-{i}") for i in ((1, 2) if film else (1, 2, 3))]
        lattice[: len(rows)] = Node.vectors(rows)
    elif name in _CUBIC_LATTICES:
        lattice = length("a1") / 2 * _CUBIC_LATTICES[name]
    else:
        lattice[2, 2] = 1 if film else length("c")
        if name == "obl":
            lattice[:2, :2] = Node.vectors([node.need("row-1"), node.need("row-2")], 2)
        else:
            lattice[:2, :2] = _PLANE_LATTICES[name](length("a1"), length("a2") if name.endswith("-r") else 0)
    lattice = lattice * node.real("scale", 1)
    if film and np.abs(lattice[:2, 2]).max() > SYMMETRY_TOLERANCE:
        raise (matrix or node).error("A film's lattice vectors must lie in the x-y plane.", "Turn the structure.")
    with (matrix or node).blamed():
        validate.check_lattice(lattice)
    return lattice


def _displaced(root: Node, cell: Cell, groups: Sequence[Node], listed: Listed | None) -> Cell:
    """One Cartesian offset per group moves its first atom; the others follow by symmetry."""
    node = root.find("relaxation/displacements")
    if node is None or not node.all("displace"):
        return cell
    distinct = list(dict.fromkeys(groups))
    offsets = Node.vectors(node.all("displace"))
    if len(offsets) != len(distinct):
        raise node.error(
            f"There are {len(offsets)} displacements for {len(distinct)} atom groups.",
            "Remove relax.xml if it belongs to another structure.",
        )
    if listed is None:
        found = space_group(cell, groups, SYMMETRY_TOLERANCE)
        listed = Listed(node, np.array([op.rotation for op in found]), np.array([op.translation for op in found]))
    positions = cell.positions.copy()
    for atom, group in enumerate(groups):
        first, rotation = groups.index(group), np.eye(3)
        if atom != first:
            misfits = listed.rotations @ cell.positions[first] + listed.translations - cell.positions[atom]
            distances = np.linalg.norm((misfits - np.round(misfits)) @ cell.lattice, axis=1)
            if distances.min() > _LOOSE_TOLERANCE:
                raise group.error(
                    f"No symmetry operation takes atom {first + 1} to atom {atom + 1}, so its displacement is unknown.",
                    "Give each atom a group and a displacement of its own.",
                )
            rotation = listed.rotations[distances.argmin()]
        positions[atom] += rotation @ np.linalg.solve(cell.lattice.T, offsets[distinct.index(group)])
    node.note(
        f"The displacements of a relaxation move atoms by up to {np.linalg.norm(offsets, axis=1).max():.3g} bohr."
    )
    return replace(cell, positions=positions)


def check_overlap(structure: InputStructure, cell: Cell) -> None:
    try:
        validate.check_overlap(cell, structure.atoms)
    except validate.OverlapError as error:
        place, remedy = structure.places[error.atom], error.remedy
        if error.radii:
            command = init_command({f"{atom + 1}.radius": f"{radius:.2f}" for atom, radius in error.radii.items()})
            remedy += f" Otherwise take them: {Addressee(place.document.path).text(command)}"
        raise place.error(error.cause, remedy) from None


def make_ideal(structure: InputStructure) -> tuple[Cell, list[Operation]]:
    """The cell with the symmetry that it has to within SYMMETRY_TOLERANCE made exact, and its operations."""
    given, node = structure.cell, structure.groups[0].document.root.need("atomGroups")
    check_overlap(structure, given)
    cell = idealise(given, structure.atoms, SYMMETRY_TOLERANCE)
    moves = np.concatenate([(cell.positions - given.positions) @ given.lattice, cell.lattice - given.lattice])
    moved = np.linalg.norm(moves, axis=1).max()
    if moved < 1e-11:
        cell = given
    operations = space_group(cell, structure.atoms)
    if moved > 1e-8:
        node.note(
            f"Atoms and lattice vectors were moved by up to {moved:.1e} bohr to make {len(operations)} symmetry "
            "operations exact."
        )
    nearly = len(space_group(cell, structure.atoms, _LOOSE_TOLERANCE))
    if nearly > len(operations):
        node.note(
            f"The structure has {len(operations)} symmetry operations, and misses {nearly} by less than "
            f"{_LOOSE_TOLERANCE:g} bohr. If the higher symmetry is meant, give more digits: otherwise degenerate modes "
            "split."
        )
    return cell, operations


def read_movable(structure: InputStructure) -> np.ndarray | None:
    """Which Cartesian coordinates [atom, 3] a relaxation may change, or None for all."""
    rows = []
    bare = [group for group in structure.groups if not (group.find("force") or find_species(group).find("force"))]
    if 0 < len(bare) < len(structure.groups):
        bare[0].note(
            "This group has no <force>, though others have. FLEUR holds such a group, but flapwph relax moves it. "
            'Give it <force calculate="F"/> to hold it, or calculate="T".'
        )
    for group in structure.groups:
        node = group.find("force") or find_species(group).optional("force")
        axes = node.text("relaxXYZ", "TTT").upper()
        if not re.fullmatch("[TF]{3}", axes):
            raise node.error(
                f"relaxXYZ={quote(node.text('relaxXYZ'))} cannot be read.", 'Give three letters, as in "TTF".'
            )
        rows.append([node.flag("calculate", True) and letter == "T" for letter in axes])
    return None if np.all(rows) else np.array(rows)


def read_leaders(structure: InputStructure, movable: np.ndarray | None) -> tuple[int, ...] | None:
    """For each atom, the one for which its relaxXYZ is meant: the first of its group. None if that changes nothing."""
    if movable is None:
        return None
    representatives = [
        structure.groups.index(group) if movable[a].sum() % 3 else a for a, group in enumerate(structure.groups)
    ]
    return None if representatives == list(range(len(representatives))) else tuple(representatives)


def read_masses(structure: InputStructure) -> np.ndarray | None:
    """Each atom's mass in amu, or None if all are standard."""
    standard = [mass(atom.atomic_number) for atom in structure.atoms]
    masses = [find_species(group).real("mass", usual) for group, usual in zip(structure.groups, standard, strict=True)]
    return None if masses == standard else np.array(masses)
