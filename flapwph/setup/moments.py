"""Where a starting moment sits: in the shell that carries it in the ion, which the neutral atom may have full."""

from collections import defaultdict

from flapwph.input.configuration import NOBLE_GASES, Shells, moment_of, with_moment
from flapwph.input.shells import dirac_shells
from flapwph.setup.chemistry import starting_shells

_D_BLOCK = {*range(21, 30), *range(39, 48), 57, *range(71, 80), 89, 90, 103}
_F_BLOCK = {*range(58, 71), *range(91, 103)}
_SAMARIUM, _TERBIUM, _ACTINIUM = 62, 65, 89


def _period(z: int) -> int:
    return 1 + sum(z > last for last in NOBLE_GASES.values())


def _electrons(shells: Shells) -> defaultdict[tuple[int, int], float]:
    counts: defaultdict[tuple[int, int], float] = defaultdict(float)
    for shell in shells:
        counts[shell.n, shell.l] += shell.up + shell.down
    return counts


def _carrier(z: int) -> tuple[int, int] | None:
    """The d or f subshell that is open in the element's ions."""
    return (_period(z) - 2, 3) if z in _F_BLOCK else (_period(z) - 1, 2) if z in _D_BLOCK else None


def has_open_ions(z: int) -> bool:
    """Whether the element's ions can have an open d or f shell."""
    return z in _D_BLOCK | _F_BLOCK


def _unpaired(electrons: float, l: int) -> float:
    return min(electrons, 4 * l + 2 - electrons)


def _trivalent_f(z: int) -> int:
    return z - (_ACTINIUM if z > _ACTINIUM else 57)


def _ionic_range(z: int) -> tuple[float, float]:
    """The fewest and the most electrons that the carrier has in the element's usual ions."""
    if z in _F_BLOCK:
        f, is_actinide = _trivalent_f(z), z > _ACTINIUM
        return f - (z == _TERBIUM or is_actinide), f + (z == _SAMARIUM or is_actinide)
    n, counts = _period(z), _electrons(starting_shells(z))
    outer = counts[n - 1, 2] + counts[n, 0]
    return outer - 4, outer


def _with_electrons(valence: Shells, counts: dict[tuple[int, int], float]) -> Shells:
    """With these electrons in some subshells, and the others as they are."""
    made = [shell for (n, l), count in counts.items() for shell in dirac_shells(n, l, count / 2, count / 2)]
    kept = [shell for shell in valence if (shell.n, shell.l) not in counts]
    return tuple(sorted(kept + made, key=lambda shell: (shell.n, shell.l)))


def _opened(z: int, valence: Shells, size: float) -> Shells:
    """With the carrier as much nearer to half filling as the moment needs, as far as the ions go."""
    if (carrier := _carrier(z)) is None:
        return valence
    n, l, counts = _period(z), carrier[1], _electrons(valence)
    count, half, (fewest, most) = counts[carrier], 2 * l + 1, _ionic_range(z)
    if not count or size < _unpaired(count, l) + 1e-9:
        return valence
    wanted = min(count, max(2 * half - size, half, fewest)) if count > half else max(count, min(size, half, most))
    moved, left = {carrier: wanted}, count - wanted
    for n_other, l_other in ((n - 1, 2), (n, 0)) if l == 3 else ((n, 0), (n, 1)):
        held = counts[n_other, l_other]
        if abs(change := min(max(left, -held), 4 * l_other + 2 - held)) > 1e-9:
            moved[n_other, l_other], left = held + change, left - change
    return _with_electrons(valence, moved)


def polarised(z: int, valence: Shells, moment: float) -> Shells:
    """The neutral atom's valence with this moment, or as much of it as it can hold.

    What the carrier does not take goes to the outer shells, with an s electron lifted if they are closed.
    """
    valence = _opened(z, valence, abs(moment))
    missing = abs(moment) - abs(moment_of(with_moment(valence, moment)))
    n, counts = _period(z), _electrons(valence)
    empty = (n - 1, 2) if z in _F_BLOCK else (n, 1)
    if n > 1 and (lifted := min(missing / 2, counts[n, 0] - 1, 2 * empty[1] + 1 - counts[empty])) > 1e-9:
        valence = _with_electrons(valence, {(n, 0): counts[n, 0] - lifted, empty: counts[empty] + lifted})
    return with_moment(valence, moment)


def full_moment(z: int) -> float:
    """That of the open shell by Hund's rule, in the atom or in its commonest magnetic ion."""
    counts, carrier = _electrons(starting_shells(z)), _carrier(z)
    if carrier is None:
        return round(max(_unpaired(count, l) for (_, l), count in counts.items()))
    ion = _unpaired(_trivalent_f(z), 3) if z in _F_BLOCK else 1
    return round(max(_unpaired(counts[carrier], carrier[1]), ion))


def largest_moment(z: int) -> float:
    """The most that an atom can start with: that of its most magnetic ion, and one electron of an outer shell."""
    shells, carrier = starting_shells(z), _carrier(z)
    bound = 4.0 if carrier is None else _unpaired(_electrons(_opened(z, shells, 7))[carrier], carrier[1]) + 1
    return round(moment_of(polarised(z, shells, min(bound, full_moment(z) + 1) if z in _F_BLOCK else bound)), 6)
