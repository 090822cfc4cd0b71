"""`flapwph export`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from flapwph.cli import stored

if TYPE_CHECKING:
    from flapwph.phonons.computed import Phonons


@click.command("export")
@stored.on_stored_phonons
@click.option(
    "--format",
    "form",
    type=click.Choice(["phonopy", "fleur"], case_sensitive=False),
    required=True,
    help="phonopy_params.yaml from the q mesh, or a dynMatq=NNNN file for each q.",
)
def command(phonons: "Phonons", folder: Path, form: str) -> str:
    """Write the force constants for phonopy or FLEUR, in the folder of the results."""
    from flapwph.workflows.exports import export_fleur, export_phonopy

    return (export_phonopy if form == "phonopy" else export_fleur)(phonons, folder)
