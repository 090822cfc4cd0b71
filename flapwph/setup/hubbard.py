"""The U that a user asks `init` for, and where to mention that there is one."""

import re
from collections.abc import Mapping, Sequence

from flapwph.errors import InputError
from flapwph.input import limits
from flapwph.input.shells import configuration
from flapwph.input.spelling import quote
from flapwph.input.validate import LETTERS, top_core_shell
from flapwph.model.elements import SYMBOLS
from flapwph.model.species import HubbardShell, Species
from flapwph.numerics.units import HARTREE_EV
from flapwph.setup.spheres import GHOST_LEAK, Subshell, core_leak, usual_principal
from flapwph.setup.structure import Structure

_NUMBER = r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))\s*"
_WISH = re.compile(rf"\s*([A-Za-z]+)(?:[-:\s]*([1-7])([spdf])|[-:\s]+([spdf]))?\s*={_NUMBER}(?:,{_NUMBER})?")
_BLOCKS = {
    3: (range(57, 72), range(89, 104)),
    2: (range(21, 31), range(39, 49), range(72, 81)),
    1: (range(5, 10), range(13, 18), range(31, 36), range(49, 54), range(81, 86)),
}
_OPEN_F, _OPEN_3D = {*range(58, 71), *range(91, 103)}, set(range(22, 30))
_WITH_FULL_D = {*range(31, 37), *range(49, 55), *range(81, 87)}
_ANIONS = {7, 8, 9, 16, 17, 35, 53}
_MOST_LEAK = 0.01
"""The share of a core orbital outside its sphere."""

Shells = dict[int, dict[Subshell, HubbardShell]]
"""Those with a U, for each atomic number."""


def _outermost(z: int, l: int) -> int:
    """The n of the atom's last occupied shell with this l, or of the empty one if it has none."""
    return max((n for n, other in configuration(z) if other == l), default=usual_principal(z)[l])


def _other_shell(z: int) -> str:
    """An option that names the d shell nearest the Fermi level, or a light atom's outer s shell."""
    shell = f"{_outermost(z, 2) if z in _WITH_FULL_D else usual_principal(z)[2]}d" if z > 10 else f"{_outermost(z, 0)}s"
    return f"--hubbard {SYMBOLS[z]}:{shell}=4"


def _subshell(z: int, number: str | None, letter: str | None) -> Subshell:
    """The one that a wish names, or else that of the element's block."""
    name = SYMBOLS[z]
    if letter is None:
        if (l := next((l for l, rows in _BLOCKS.items() if any(z in row for row in rows)), None)) is None:
            raise InputError(f"{name} has no open p, d or f shell.", f"Name a shell, as in {_other_shell(z)}.")
        return usual_principal(z)[l], l
    l = LETTERS.index(letter)
    last, band = _outermost(z, l), usual_principal(z)[l]
    # Of the full shells below the bands, only the last d and f shells are shallow enough to feel a U.
    is_shallow = (l == 2 and z in _WITH_FULL_D) or (l == 3 and 72 <= z <= 80)
    choices = [last, band] if is_shallow else [band]
    if number is not None and int(number) not in choices:
        raise InputError(
            f"The {number}{letter} shell of {name} is not among its valence bands, so a U cannot act on it.",
            f"Write {' or '.join(f'--hubbard {name}:{n}{letter}=U,J' for n in choices)}.",
        )
    return int(number or choices[0]), l


def wished_shells(wishes: Sequence[str], structure: Structure) -> Shells:
    """From words such as Ni=6,0.9 or Ga:3d=4, in eV."""
    numbers, shells = {SYMBOLS[z]: z for z in structure.numbers.tolist()}, Shells()
    for wish in wishes:
        if (match := _WISH.fullmatch(wish)) is None:
            raise InputError(
                f"--hubbard {quote(wish)} cannot be read.",
                "Write an element with U and J in eV, as in Ni=6,0.9 or Ga:3d=4, and repeat the option for another.",
            )
        name, u, j = match[1].capitalize(), float(match[5]), float(match[6] or 0)
        if (z := numbers.get(name)) is None:
            raise InputError(f"--hubbard names {quote(name)}, which {structure.formula} lacks.", "Remove it.")
        n, l = _subshell(z, match[2], match[3] or match[4])
        if any(other == l for _, other in shells.setdefault(z, {})):
            raise InputError(f"--hubbard names a {LETTERS[l]} shell of {name} twice.", "Keep one.")
        if l == 0 and j:
            raise InputError("An s shell has no J.", f"Write --hubbard {name}:{n}s={u:g}.")
        limits.check_range("U", u)
        limits.check_range("J", j)
        shells[z][n, l] = HubbardShell(l, u / HARTREE_EV, j / HARTREE_EV)
    return shells


def semicore_notes(species: Species) -> list[str]:
    """A U acts on all valence states of its l, so the shell below stays in the core, even if it hardly fits."""
    notes, z = [], species.atomic_number
    for l in (shell.l for shell in species.hubbard):
        leak, letter = core_leak(species, l), LETTERS[l]
        finding = (
            f"The U on the {species.principal[l]}{letter} shell of {SYMBOLS[z]} keeps {top_core_shell(species, l)}"
            f"{letter} in the core, and {100 * leak:.1f} % of that lies outside the sphere."
        )
        other = f"{_other_shell(z)} names another shell" if l != 2 and z > 10 else ""
        if leak > _MOST_LEAK:
            raise InputError(f"{finding} That is too much.", f"Leave out this --hubbard{other and f'; {other}'}.")
        if leak > GHOST_LEAK:
            notes.append(f"{finding} Forces and frequencies are less accurate for it{other and f'; {other}'}.")
    return notes


def opens_a_gap(structure: Structure, shells: Mapping[int, HubbardShell]) -> bool:
    """Whether a d or f shell beside anions has a U, which mostly makes an insulator."""
    has_u = any(shell.l > 1 and shell.u > shell.j for shell in shells.values())
    return has_u and bool(_ANIONS & set(structure.numbers))


def hubbard_notes(structure: Structure, shells: Shells) -> list[str]:
    elements = set(structure.numbers.tolist())
    wanting = elements & (_OPEN_F | _OPEN_3D if 8 in elements else _OPEN_F)
    return [
        f"An LDA or a GGA can fail for the {'f' if z in _OPEN_F else '3d'} electrons of {SYMBOLS[z]} here. "
        f"--hubbard {SYMBOLS[z]}=U,J adds a Hubbard U, in eV."
        for z in sorted(wanting - set(shells))
    ]
