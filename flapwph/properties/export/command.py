"""flapwph export"""

from pathlib import Path
from typing import Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Masses, Stored, reading

_work = deferred("flapwph.properties.export.compute")


@command(
    "Write the force constants for phonopy, phono3py or FLEUR.",
    options.stored_phonons,
    options.source,
    click.option(
        "--format",
        type=click.Choice(["phonopy", "phono3py", "fleur"], case_sensitive=False),
        required=True,
        help="phonopy_params.yaml from the q mesh, the third order too, or a dynMatq=NNNN file for each q.",
    ),
)
def export(
    calculation: Input,
    *,
    format: str,
    mass: Masses = (),
    sum_rule: bool | None = None,
    source: str | None = None,
    **shared: Unpack[Stored],
) -> tuple[Path, ...]:
    """Write the force constants for phonopy, phono3py or FLEUR, in the folder of the results."""
    with reading(calculation, shared) as opened:
        return _work.compute(opened, format, mass=mass, sum_rule=sum_rule, source=source)
