"""Another basis for the atoms of a given input."""

import re
from dataclasses import replace
from math import ceil

from flapwph.errors import InputError
from flapwph.input.validate import LETTERS
from flapwph.model.physics import Physics
from flapwph.model.species import LocalOrbital, Species
from flapwph.setup.presets import PRESETS


def for_kmax(physics: Physics, kmax: float) -> Physics:
    """A higher Kmax takes Gmax to three times it, and lmax to R·Kmax. Nothing but Kmax is ever lowered."""
    if kmax <= physics.kmax:
        return replace(physics, kmax=kmax)

    def raised(atom: Species) -> Species:
        lmax = min(ceil(atom.radius * kmax - 1e-9), PRESETS["precise"].most_lmax)
        return replace(atom, lmax=lmax, lnonsphr=max(atom.lnonsphr, lmax - 2)) if lmax > atom.lmax else atom

    gmax = max(physics.gmax, ceil(10 * PRESETS["normal"].gmax_ratio * kmax - 1e-9) / 10)
    return replace(physics, kmax=kmax, gmax=gmax, atoms=tuple(map(raised, physics.atoms)))


def with_valence(atom: Species, shells: str) -> Species:
    """Moves shells such as "3s,3p" out of the core, with any above them that have their l, and gives them orbitals."""
    for n, l in [(int(n), LETTERS.index(letter)) for n, letter in re.findall(r"(\d)(\w)", shells)]:
        if not any((shell.n, shell.l) == (n, l) for shell in atom.core + atom.valence):
            raise InputError(f"{atom.name} has no shell {n}{LETTERS[l]}.", "Name one of its core shells.")
        moved = tuple(shell for shell in atom.core if shell.l == l and shell.n >= n)
        # As in `init`: a Dirac level can miss a band that spin-orbit coupling does not split.
        orbitals = [LocalOrbital("HELO" if l else "SCLO", l, each) for each in sorted({shell.n for shell in moved})]
        atom = replace(
            atom,
            core=tuple(shell for shell in atom.core if shell not in moved),
            valence=tuple(sorted(moved + atom.valence, key=lambda shell: (shell.n, shell.l))),
            local_orbitals=(*orbitals, *atom.local_orbitals),
        )
    return atom


def with_second_derivatives(atom: Species, letters: str) -> Species:
    """With a local orbital for the second energy derivative of each of these l, as in "s,p,d"."""
    orbitals = [LocalOrbital("SCLO", l, n, 2) for l, n in enumerate(atom.principal) if LETTERS[l] in letters]
    return replace(atom, local_orbitals=tuple(dict.fromkeys([*atom.local_orbitals, *orbitals])))
