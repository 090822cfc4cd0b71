"""`flapwph dos`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from flapwph.cli import options, stored

if TYPE_CHECKING:
    from flapwph.phonons.computed import Phonons
    from flapwph.phonons.modes import Unit


@click.command("dos")
@stored.on_stored_phonons
@stored.unit
@stored.mesh
@click.option(
    "--smearing",
    type=options.POSITIVE,
    metavar="WIDTH",
    help="Standard deviation of Gaussians, in the chosen unit.  [default: tetrahedra]",
)
def command(
    phonons: "Phonons", folder: Path, unit: "Unit", mesh: tuple[int, int, int] | None, smearing: float | None
) -> str:
    """Compute the total and per-atom density of states from the q mesh, and write dos.txt and its figure."""
    from flapwph.workflows.spectra import write_dos

    return write_dos(phonons, folder, unit, mesh, smearing and smearing / unit.per_inverse_cm)
