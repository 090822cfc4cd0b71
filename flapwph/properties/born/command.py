"""flapwph born"""

from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, running

if TYPE_CHECKING:
    from flapwph.properties.born.result import BornResult

_work = deferred("flapwph.properties.born.compute")


@command(
    "Compute Born charges, quadrupoles and the dielectric tensor.",
    options.in_folder,
    options.tolerance,
    click.option(
        "--quadrupoles/--no-quadrupoles", default=None, help="Compute the dynamical quadrupoles too.  [default: yes]"
    ),
    options.run,
)
def born(
    calculation: Input, *, tolerance: float | None = None, quadrupoles: bool | None = None, **shared: Unpack[Running]
) -> "BornResult":
    """Compute the Born charges, dynamical quadrupoles and dielectric tensor of an insulator, and write born.json.

    Also prints the violation of charge neutrality, the static dielectric tensor and the infrared intensities, for
    which it computes the phonons at Γ.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened, tolerance, quadrupoles)
