"""flapwph gruneisen"""

from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, running
from flapwph.interface.values import Between

if TYPE_CHECKING:
    from flapwph.properties.gruneisen.result import GruneisenResult

_work = deferred("flapwph.properties.gruneisen.compute")


@command(
    "Compute the Grüneisen parameters from three volumes.",
    options.in_folder,
    click.option(
        "--step",
        type=Between(0.002, 0.1),
        default=0.02,
        show_default=True,
        metavar="SHARE",
        help="The other two volumes differ from the input's by this share of it.",
    ),
    options.unit,
    options.slopes,
    options.run,
)
def gruneisen(
    calculation: Input, *, step: float = 0.02, unit: str = "cm-1", slopes: bool | None = None, **shared: Unpack[Running]
) -> "GruneisenResult":
    """Compute the phonons of the input's q mesh at its own volume and at two more, and each mode's Grüneisen parameter.

    The shape and the atoms are relaxed at each volume, and a later `qha` takes those three from here. Writes
    gruneisen.json, two tables and a figure. The same command again resumes.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened, step, unit, slopes)
