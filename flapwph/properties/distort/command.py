"""flapwph distort"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, reading, running
from flapwph.interface.values import Between

if TYPE_CHECKING:
    from flapwph.properties.distort.result import DistortResult, ScanResult

_work = deferred("flapwph.properties.distort.compute")


@command(
    "Write an input with one mode frozen in.",
    options.in_folder,
    click.option("--q", nargs=3, required=True, metavar="Q1 Q2 Q3", help="The wave vector, in fractions: 1/2 1/2 0."),
    click.option("--mode", type=click.IntRange(1), required=True, metavar="N", help="Counted from 1, ascending."),
    click.option(
        "--amplitude",
        type=Between(-2, 2),
        metavar="BOHR",
        help="The longest move of an atom.  [default: 0.1, or what the spheres allow]",
    ),
    click.option("--scan", is_flag=True, help="Compute the energy along the mode, and take its minimum."),
    options.run,
)
def distort(
    calculation: Input,
    *,
    q: str | Sequence[float | str],
    mode: int,
    amplitude: float | None = None,
    scan: bool = False,
    **shared: Unpack[Running],
) -> "DistortResult | ScanResult":
    """Write distorted.xml and distorted.cif: the smallest supercell with a mode frozen in, ready for relax.

    Of degenerate modes it takes the combination that keeps the most symmetry. A supercell has at most 200 atoms.

    --scan writes scan.json, a table and a figure too. It goes out until the energy rises, or as far as --amplitude.
    """
    with running(calculation, shared) if scan else reading(calculation, shared) as opened:
        return _work.compute(opened, q, mode, amplitude, scan)
