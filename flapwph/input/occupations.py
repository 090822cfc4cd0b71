"""The occupation matrices that the shells with a U start from: n_mmp_mat, else <occupations>, else l_initialGuess."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flapwph.errors import InputError
from flapwph.input import mmp_mat
from flapwph.input.document import Node, find_file
from flapwph.input.operations import Listed
from flapwph.input.species import find_species
from flapwph.model.occupations import Occupations, averaged, even_filling, keeping_occupations
from flapwph.model.physics import Physics
from flapwph.model.species import Species

_NEARLY = 0.02
"""Matrices that agree so far are taken to be images of each other."""
_RANGE = (-0.1, 1.3)
"""Of an eigenvalue. A large sphere can hold more than one electron of each m."""


def _check_matrix(matrix: np.ndarray) -> None:
    if np.abs(matrix - matrix.T).max() > 1e-3:
        raise InputError("An occupation matrix is not symmetric.", "Mend it.")
    values = np.linalg.eigvalsh(matrix)
    if values[0] < _RANGE[0] or values[-1] > _RANGE[1]:
        raise InputError(
            f"An occupation matrix has eigenvalues from {values[0]:.3g} to {values[-1]:.3g} for one spin.",
            "An orbital holds from 0 to 1 electrons of each spin.",
        )


def _from_file(path: Path, physics: Physics, firsts: list[int], setup: Node) -> list[Occupations]:
    shells = [(a, shell.l) for a, shell in physics.hubbard_shells if firsts[a] == a]
    found = mmp_mat.read_matrices(path, [l for _, l in shells], physics.spins, setup)
    for matrices, lines in found:
        for matrix, line in zip(matrices, lines, strict=True):
            try:
                _check_matrix(matrix)
            except InputError as error:
                raise InputError(error.cause, error.remedy, path, line) from None
    return [Occupations(a, matrices) for (a, _), (matrices, _) in zip(shells, found, strict=False)]


def _from_elements(group: Node, members: list[int], physics: Physics) -> list[Occupations]:
    """A group's own elements come after those of its species, and so override them."""
    species, given = physics.atoms[members[0]], dict[tuple[int, int], np.ndarray]()
    for node in (*find_species(group).all("occupations"), *group.all("occupations")):
        l, member = node.integer("l"), node.integer("atom", 1)
        if l not in (shell.l for shell in species.hubbard):
            raise node.error(
                f"The shell with l = {l} has no U, so it has no occupations.", "Give it an <ldaU>, or remove this."
            )
        if not 1 <= member <= len(members):
            raise node.error(f"The group has no atom {member}.", f"Give one from 1 to {len(members)}.")
        spin, size = node.choice("spin", ("up", "down", "both"), "both"), 2 * l + 1
        if spin != "both" and physics.spins == 1:
            raise node.error(f'spin="{spin}" needs jspins="2".', "Remove it: the occupations are those of each spin.")
        is_whole_matrix = len(node.content.split(maxsplit=3 * size)) > 2 * size
        values = np.array(node.numbers(size**2 if is_whole_matrix else size))
        matrix = np.diag(values) if len(values) == size else values.reshape(size, size)
        with node.blamed():
            _check_matrix(matrix)
        matrices = given.setdefault((members[member - 1], l), even_filling(species, l, physics.spins))
        matrices[{"up": 0, "down": 1}.get(spin, slice(None))] = matrix
    return [Occupations(a, matrices) for (a, _), matrices in given.items()]


def _from_dirac_shells(species: Species, l: int, spins: int) -> np.ndarray:
    """Each spin's electrons of a j shell fill its states in the order of m_j. Time reversal then evens out ±m."""
    m, diagonals = np.arange(-l, l + 1), np.zeros((2, 2 * l + 1))
    for shell in (shell for shell in species.valence if shell.l == l):
        room = np.cumsum(l - m if shell.kappa > 0 else l + m + 1) / (2 * l + 1)
        diagonals += np.diff(np.minimum(room, [[shell.up], [shell.down]]), prepend=0)
    return np.array([np.diag((row + row[::-1]) / 2) for row in diagonals[:spins]])


def _for_whole_groups(
    given: list[Occupations], physics: Physics, firsts: list[int], listed: Listed | None
) -> list[Occupations]:
    """The other atoms of a group get the image of its first one's, under a listed operation if there is one."""
    known = {(each.atom, each.l): each for each in given}
    stated = [] if listed is None else listed.rotations.tolist()
    operations = sorted(physics.crystal_symmetry, key=lambda op: op.rotation.tolist() not in stated)
    for a, shell in physics.hubbard_shells:
        if first := known.get((firsts[a], shell.l)):
            image = next((first.turned(op) for op in operations if op.images[first.atom] == a), replace(first, atom=a))
            known.setdefault((a, shell.l), image)
    return [known[a, shell.l] for a, shell in physics.hubbard_shells if (a, shell.l) in known]


def with_starting_occupations(physics: Physics, groups: list[Node], listed: Listed | None) -> Physics:
    """`groups` holds each atom's <atomGroup>."""
    document, firsts = groups[0].document, [groups.index(group) for group in groups]
    given = [
        each
        for first in sorted(set(firsts))
        for each in _from_elements(groups[first], [a for a, leader in enumerate(firsts) if leader == first], physics)
    ]
    path = find_file(document.path.parent, mmp_mat.NAME) if physics.hubbard_shells else None
    if path and (stored := _from_file(path, physics, firsts, document.root.need("calculationSetup"))):
        if given:
            document.notes.append(f"The file {mmp_mat.NAME} takes the place of the input's <occupations>.")
        given = stored
    operations = physics.crystal_symmetry
    if given:
        given = _for_whole_groups(given, physics, firsts, listed)
        operations = keeping_occupations(operations, given, _NEARLY)
    elif physics.hubbard_shells and document.root.optional("calculationSetup/ldaU").flag("l_initialGuess"):
        given = [
            Occupations(a, _from_dirac_shells(physics.atoms[a], s.l, physics.spins)) for a, s in physics.hubbard_shells
        ]
    else:
        return physics
    symmetric = (replace(each, matrices=(each.matrices + each.matrices.mT) / 2) for each in averaged(given, operations))
    started = replace(physics, starting_occupations=tuple(symmetric))
    if started.has_orbital_order:
        document.notes.append(
            f"The starting occupations keep {len(started.crystal_symmetry)} of the crystal's "
            f"{len(physics.crystal_symmetry)} symmetry operations, and only those are used."
        )
    return started
