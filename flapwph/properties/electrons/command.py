"""flapwph electrons"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Mesh, Running, running
from flapwph.interface.values import Between

if TYPE_CHECKING:
    from flapwph.properties.electrons.result import ElectronsResult

_work = deferred("flapwph.properties.electrons.compute")


@command(
    "Compute the electrons' bands, gap and density of states.",
    options.in_folder,
    options.path("the input's, or seekpath's"),
    click.option(
        "--points", type=click.IntRange(2, 10_000), metavar="N", help="Points on the path.  [default: 50 to 150]"
    ),
    click.option(
        "--split",
        metavar="LIST",
        help="Split bands and states by any of atom, element, l and spin: element,l. A magnet's spins always are.",
    ),
    click.option(
        "--window",
        type=(Between(-500, 100), Between(-500, 100)),
        metavar="LOW HIGH",
        help="The energies to draw, in eV from the top of the filled states.  [default: the valence bands, up to 8]",
    ),
    click.option(
        "--kmesh",
        help="The mesh of the density of states, and of the ground state if the input selects a path.  "
        "[default: the input's]",
        **options.MESH,
    ),
    options.run,
)
def electrons(
    calculation: Input,
    *,
    path: str | None = None,
    point: Sequence[str] | Mapping[str, Sequence[float]] = (),
    points: int | None = None,
    split: str | Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    kmesh: Mesh | None = None,
    **shared: Unpack[Running],
) -> "ElectronsResult":
    """Compute the band structure, the gap and the density of states, and the ground state first if it is missing.

    Writes electrons.json, two tables and a figure.
    """
    with running(calculation, shared, kmesh) as opened:
        return _work.compute(opened, _work.Wishes(path, point, points, split, window, kmesh))
