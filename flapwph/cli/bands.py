"""`flapwph bands`."""

import re
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import click

from flapwph.cli import stored
from flapwph.errors import InputError

if TYPE_CHECKING:
    from flapwph.phonons.computed import Phonons
    from flapwph.phonons.modes import Unit

_NUMBER = r"[+-]?(?:\d{1,2}/[1-9]\d{0,5}|\d{1,2}(?:\.\d{0,20})?|\.\d{1,20})"


def parse_point(text: str) -> tuple[str, list[float]]:
    """The name and the fractional coordinates of "M=1/2 0 0"."""
    match = re.fullmatch(rf"\s*([^\s=|,-]{{1,20}})\s*=\s*({_NUMBER})[\s,]+({_NUMBER})[\s,]+({_NUMBER})\s*", text)
    if not match or not match[1].isprintable():
        raise InputError(
            f"--point {text!r} is not a name with three coordinates.",
            'Write it like --point "M=1/2 0 0", in fractions of the reciprocal lattice vectors.',
        )
    return match[1], [float(Fraction(number)) for number in match.groups()[1:]]


@click.command("bands")
@stored.on_stored_phonons
@stored.unit
@click.option("--path", metavar="NAMES", help='Points to join, with | for a jump: "G X W | K G".  [default: seekpath]')
@click.option("--point", multiple=True, metavar="NAME=Q", help='A point for --path: "M=1/2 0 0". May be repeated.')
def command(phonons: "Phonons", folder: Path, unit: "Unit", path: str | None, point: tuple[str, ...]) -> str:
    """Interpolate the dispersion from the q mesh, and write bands.txt and its figure.

    With --point and no --path, the path joins those points in their order.
    """
    import numpy as np

    from flapwph.workflows.spectra import write_bands

    points = [parse_point(text) for text in point]
    if path is None and points:
        path = " ".join(name for name, _ in points)
    return write_bands(phonons, folder, unit, path, {name: np.array(q) for name, q in points})
