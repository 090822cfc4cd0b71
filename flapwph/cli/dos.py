"""`flapwph dos`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from flapwph.cli import stored

if TYPE_CHECKING:
    from flapwph.phonons.computed import Phonons
    from flapwph.phonons.modes import Unit


@click.command("dos")
@stored.on_stored_phonons
@stored.unit
@stored.mesh
def command(phonons: "Phonons", folder: Path, unit: "Unit", mesh: tuple[int, int, int] | None) -> str:
    """Compute the total and per-atom density of states from the q mesh, and write dos.txt and its figure."""
    from flapwph.workflows.spectra import write_dos

    return write_dos(phonons, folder, unit, mesh)
