"""The warning about a basis that is too poor for phonons."""

from collections.abc import Sequence
from math import ceil

from flapwph.input.validate import LETTERS
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.physics import Physics
from flapwph.model.remedy import higher_kmax, init_command, of_element
from flapwph.scf.results import BasisError

LIMIT = 0.015
"""The estimated relative error of the frequencies that one cause may have without a warning."""


def _remedy(physics: Physics, error: BasisError) -> str:
    """Empty if no one cause is large enough."""
    atom, steps, named, kmax = physics.atoms[error.atom], [], dict[str, object](), None
    if sum(error.orbitals) > LIMIT:
        letters = [LETTERS[l] for l, share in enumerate(error.orbitals) if share > sum(error.orbitals) / 50]
        named[of_element(atom, "lo")] = ",".join(letters)
        steps.append("add local orbitals")
    if error.plane_waves > LIMIT:
        kmax = higher_kmax(physics)
        steps.append("raise Kmax")
    if error.harmonics > LIMIT:
        alike = [other for other in physics.atoms if other.atomic_number == atom.atomic_number]
        lmax = max(atom.lmax + 2, ceil(atom.radius * (kmax or physics.kmax)), *(other.lmax for other in alike))
        named[of_element(atom, "lmax")] = lmax
        named[of_element(atom, "lnonsphr")] = max(lmax - 2, *(other.lnonsphr for other in alike))
        steps.append("raise lmax")
    return f"{' and '.join(steps)}: {init_command(named, kmax=kmax)}" if steps else ""


def basis_notices(physics: Physics, errors: Sequence[BasisError]) -> list[Notice]:
    """One for each species that needs it, about its worst atom."""
    worst = {physics.atoms[error.atom]: error for error in sorted(errors, key=lambda error: error.total)}
    messages = [
        f"The basis of atom {error.atom + 1} ({atom.name}) is too poor for phonons: frequencies may be off by some "
        f"{100 * min(error.total, 1):.0f} %, or several times that. `flapwph converge` finds the error and "
        f"removes it. Or {remedy}"
        for atom, error in sorted(worst.items(), key=lambda item: item[1].atom)
        if (remedy := _remedy(physics, error))
    ]
    return [warning(Kind.BASIS, text) for text in messages]
