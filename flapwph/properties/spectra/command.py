"""flapwph spectra"""

from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, running
from flapwph.interface.values import Between

if TYPE_CHECKING:
    from flapwph.properties.spectra.result import SpectraResult

_work = deferred("flapwph.properties.spectra.compute")


@command(
    "Compute infrared and Raman spectra.",
    options.in_folder,
    click.option(
        "--laser", type=Between(100, 3000), default=532, show_default=True, metavar="NM", help="The Raman laser's line."
    ),
    click.option(
        "--temperature",
        type=Between(0, 5000),
        default=300,
        show_default=True,
        metavar="K",
        help="Of the Raman spectrum.",
    ),
    click.option(
        "--damping",
        type=Between(0.1, 200),
        default=5,
        show_default=True,
        metavar="CM-1",
        help="Full width of each line.",
    ),
    click.option("--computed-widths", is_flag=True, help="Give each line the width that `conductivity` has found."),
    click.option(
        "--no-raman", is_flag=True, help="Compute the infrared spectrum alone, which needs no displaced cells."
    ),
    options.run,
)
def spectra(
    calculation: Input,
    *,
    laser: float = 532.0,
    temperature: float = 300.0,
    damping: float = 5.0,
    no_raman: bool = False,
    computed_widths: bool = False,
    **shared: Unpack[Running],
) -> "SpectraResult":
    """Compute the infrared and Raman spectra of an insulator, and first whatever they need.

    Writes spectra.json, tables and figures. The same command again resumes.
    """
    with running(calculation, shared) as opened:
        return _work.compute(
            opened, laser, temperature, damping, with_raman=not no_raman, computed_widths=computed_widths
        )
