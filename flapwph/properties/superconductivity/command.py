"""flapwph coupling"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Mesh, Running, Selection, running
from flapwph.interface.values import POSITIVE, Between

if TYPE_CHECKING:
    from flapwph.properties.superconductivity.result import CouplingResult

_work = deferred("flapwph.properties.superconductivity.compute")


@command(
    "Compute phonon linewidths, λ, α²F and the critical temperature.",
    options.in_folder,
    click.option(
        "--kmesh", help="The k mesh of the sum.  [default: a period of 200 bohr; 400 in a film]", **options.MESH
    ),
    click.option(
        "--width",
        type=POSITIVE,
        multiple=True,
        metavar="HA",
        help="Width of the Gaussians at the Fermi level. May be repeated.  [default: seven, from 0.0025 to 0.02]",
    ),
    click.option(
        "--mu-star",
        type=Between(0, 0.25),
        default=0.1,
        show_default=True,
        help="The Coulomb pseudopotential at the phonons' root mean square frequency, up to 0.25.",
    ),
    options.responses,
    options.run,
)
def coupling(
    calculation: Input,
    *,
    kmesh: Mesh | None = None,
    width: float | Sequence[float] = (),
    mu_star: float = 0.1,
    q: Selection | None = None,
    tolerance: float | None = None,
    q_groups: int | None = None,
    **shared: Unpack[Running],
) -> "CouplingResult":
    """Compute the electron-phonon coupling of a metal at the input's q points, and the phonons first if need be.

    On a q mesh it adds α²F, the total λ, the critical temperature and the resistivity. Writes coupling.json, tables and
    figures. The same command again resumes, and many jobs may work in one folder at once.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened, kmesh, width, mu_star, q, tolerance, q_groups)
