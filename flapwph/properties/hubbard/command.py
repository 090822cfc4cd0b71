"""flapwph hubbard"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Mesh, Running, running

if TYPE_CHECKING:
    from flapwph.properties.hubbard.result import HubbardResult

_work = deferred("flapwph.properties.hubbard.compute")


@command(
    "Compute the Hubbard U from linear response.",
    options.in_folder,
    click.option(
        "--shell",
        multiple=True,
        metavar="ELEMENT",
        help="An element's open shell or a named one: Ni or O:2p. May be repeated.  [default: those with a U]",
    ),
    click.option(
        "--self-consistent", is_flag=True, help="Repeat with the computed U, until it changes by less than 0.05 eV."
    ),
    click.option("--qmesh", help="The q mesh.  [default: the input's]", **options.MESH),
    options.run,
)
def hubbard(
    calculation: Input,
    *,
    shell: str | Sequence[str] = (),
    self_consistent: bool = False,
    qmesh: Mesh | None = None,
    **shared: Unpack[Running],
) -> "HubbardResult":
    """Compute U - J for the atoms' spheres by DFPT, and the ground state first if it is missing.

    Writes hubbard.json, a table, and hubbard.xml: the input with its own J and the U that fits. The same command again
    resumes.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened, tuple(shell), self_consistent, qmesh)
