"""Which shells get a U, and the crystal with the U that is found."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flapwph.dfpt.perturbations import OnSiteShifts
from flapwph.errors import InputError
from flapwph.input.spelling import quote
from flapwph.input.validate import LETTERS, check_physics, neutral_valence
from flapwph.model.elements import SYMBOLS
from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.model.occupations import even_filling
from flapwph.model.physics import Physics
from flapwph.model.species import HubbardShell
from flapwph.numerics.units import HARTREE_EV
from flapwph.scf.results import Density
from flapwph.setup.changes.apply import structure_of, with_hubbard
from flapwph.setup.hubbard import wished_shells

_NAME = re.compile(r"\s*[A-Za-z]{1,3}([-:\s]*[1-7][spdf]|[-:\s]+[spdf])?\s*")
_FULL, _ALL_FULL, _EMPTY = 0.86, 0.75, 0.1
"""The mean and the least occupation of a full shell, which reaches beyond the sphere; the most of an empty one."""
_INERT = 0.01 * HARTREE_EV
_ALIKE = 0.05 / HARTREE_EV
"""Sublattices whose U differ by more have not kept the symmetry of their start."""


def _with_named(physics: Physics, names: Sequence[str], notes: list[str]) -> tuple[Physics, set[tuple[int, int]]]:
    """The crystal in which all those shells have a U, if only of zero, and their atomic numbers and l."""
    wished = wished_shells([f"{name}=0" for name in dict.fromkeys(names)], structure_of(physics))
    named = {(z, n, l) for z, shells in wished.items() for n, l in shells}
    have = {(atom.atomic_number, atom.principal[one.l], one.l) for atom in physics.atoms for one in atom.hubbard}
    new = with_hubbard(physics, [f"{SYMBOLS[z]}:{n}{LETTERS[l]}=0" for z, n, l in sorted(named - have)], notes)
    gained = sum(map(neutral_valence, new.atoms)) - sum(map(neutral_valence, physics.atoms))
    return replace(new, valence_electrons=physics.valence_electrons + gained), {(z, l) for z, _, l in named}


def choose_shells(physics: Physics, names: Sequence[str], notes: list[str]) -> tuple[Physics, OnSiteShifts]:
    """Those with a U, or those that are named. The crystal gains a U of zero where a named shell has none."""
    if not names and not physics.hubbard_shells:
        heaviest = SYMBOLS[max(atom.atomic_number for atom in physics.atoms)]
        raise InputError("No shell of the input has a U.", f"Name the shells to compute, as in --shell {heaviest}.")
    for name in names:
        if not _NAME.fullmatch(name):
            raise InputError(f"--shell {quote(name)} cannot be read.", "Write an element, as in Ni or O:2p.")
    try:
        new, named = _with_named(physics, names, notes)
    except InputError as error:
        cause, remedy = (re.sub(r"=(U,J|4)", "", text).replace("--hubbard", "--shell") for text in error.args[:2])
        raise InputError(cause, remedy) from None
    if new.atoms != physics.atoms:
        check_physics(new)
    shells = [(a, shell.l) for a, shell in new.hubbard_shells]
    chosen = [(a, l) for a, l in shells if not names or (new.atoms[a].atomic_number, l) in named]
    return new, OnSiteShifts(tuple(chosen))


def places(physics: Physics, shifts: OnSiteShifts) -> list[int]:
    """Among all shells with a U."""
    shells = [(a, shell.l) for a, shell in physics.hubbard_shells]
    return list(map(shells.index, shifts.shells))


def chosen_shells(physics: Physics, shifts: OnSiteShifts) -> list[HubbardShell]:
    return [physics.hubbard_shells[i][1] for i in places(physics, shifts)]


def symmetrised(physics: Physics, shifts: OnSiteShifts, values: np.ndarray) -> np.ndarray:
    """Equal for equivalent atoms, which the meshes may have set apart, and for an antiferromagnet's sublattices."""
    values = np.mean([values[shifts.images(op)] for op in physics.crystal_symmetry], axis=0)
    images = np.array([values[shifts.images(op)] for op in lattice_symmetry(physics)])
    return np.where(np.ptp(images, axis=0) < _ALIKE, np.sort(images, axis=0).mean(axis=0), values)


def with_u(physics: Physics, shifts: OnSiteShifts, values: np.ndarray) -> Physics:
    """With these for U - J, rounded to 0.01 eV. Each shell keeps its J."""
    atoms = list(physics.atoms)
    for (a, l), value in zip(shifts.shells, values.tolist(), strict=True):
        shells = (
            replace(one, u=round((value + one.j) * HARTREE_EV, 2) / HARTREE_EV) if one.l == l else one
            for one in atoms[a].hubbard
        )
        atoms[a] = replace(atoms[a], hubbard=tuple(shells))
    return replace(physics, atoms=tuple(atoms))


def with_occupations(density: Density, old: Physics, new: Physics) -> Density:
    """A start for the same crystal with further shells that have a U."""
    known = {(a, shell.l): matrix for (a, shell), matrix in zip(old.hubbard_shells, density.occupations, strict=True)}

    def evenly(a: int, l: int) -> np.ndarray:
        along = new.spin.resolved @ new.spin.along(new.axes[a]).T
        return np.tensordot(along * 2 / new.spins, even_filling(new.atoms[a], l, new.spins), 1)

    occupations = (known.get((a, shell.l), evenly(a, shell.l)) for a, shell in new.hubbard_shells)
    return Density(density.g_vectors, density.plane_waves, density.spheres, tuple(occupations))


def is_closed(occupations: np.ndarray, chi_bare: float) -> bool:
    """From the eigenvalues of a shell's occupations, and its χ₀ in electrons per hartree.

    Only the tails of such orbitals respond, as they cross the sphere, and U is the difference of two large numbers.
    """
    is_full = occupations.mean() > _FULL and occupations.min() > _ALL_FULL
    return bool(is_full or (occupations.max() < _EMPTY and abs(chi_bare) < _INERT))
