"""flapwph relax"""

from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, running
from flapwph.interface.values import Between

if TYPE_CHECKING:
    from flapwph.properties.relax.result import RelaxResult

_work = deferred("flapwph.properties.relax.compute")


@command(
    "Move the atoms, and perhaps the cell, until they are at rest.",
    options.in_folder,
    click.option(
        "--max-steps",
        type=click.IntRange(0),
        default=50,
        metavar="N",
        help="Move the atoms at most N times.  [default: 50]",
    ),
    click.option("--cell", is_flag=True, help="Relax the cell too, until the stress is below 0.03 GPa; N/m in a film."),
    click.option("--pressure", type=Between(-100, 2000), metavar="GPA", help="With --cell.  [default: 0]"),
    options.run,
)
def relax(
    calculation: Input,
    *,
    max_steps: int = 50,
    cell: bool = False,
    pressure: float | None = None,
    **shared: Unpack[Running],
) -> "RelaxResult":
    """Move the atoms, keeping the symmetry, until the forces are below the input's epsforce.

    Writes relax.json, relaxed.cif and relaxed.xml, a new input. The same command again resumes.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened, max_steps, cell, pressure)
