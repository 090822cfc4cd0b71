"""`flapwph dynmat`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from flapwph.cli import stored

if TYPE_CHECKING:
    from flapwph.phonons.computed import Phonons
    from flapwph.phonons.modes import Unit


@click.command("dynmat")
@stored.on_stored_phonons
@stored.unit
def command(phonons: "Phonons", folder: Path, unit: "Unit") -> str:
    """Rebuild phonons.json, the dispersion table and its figure from the stored matrices."""
    from flapwph.phonons.plots import FORMATS
    from flapwph.workflows.tables import write_dispersion

    return write_dispersion(phonons, folder, unit, FORMATS)
