"""flapwph conductivity"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Mesh, Running, running
from flapwph.interface.values import Between

if TYPE_CHECKING:
    from flapwph.properties.conductivity.result import ConductivityResult

_work = deferred("flapwph.properties.conductivity.compute")


@command(
    "Compute the lattice's thermal conductivity and the phonons' lifetimes.",
    options.in_folder,
    click.option("--mesh", help="Interpolated q points to sum over.  [default: a period of 110 bohr]", **options.MESH),
    click.option(
        "--temperature",
        type=Between(1, 5000),
        multiple=True,
        metavar="K",
        help="May be repeated.  [default: nine, from 100 to 1000]",
    ),
    click.option(
        "--solver",
        type=click.Choice(["rta", "full"], case_sensitive=False),
        default="rta",
        show_default=True,
        help="The relaxation-time approximation, or the full solution of Boltzmann's equation.",
    ),
    click.option("--no-isotopes", is_flag=True, help="Leave out the scattering by natural isotopes."),
    click.option(
        "--third-mesh",
        help="The q mesh of the third-order force constants.  [default: the input's, or one with fewer points]",
        **options.MESH,
    ),
    options.run,
)
def conductivity(
    calculation: Input,
    *,
    mesh: Mesh | None = None,
    temperature: float | Sequence[float] = (),
    solver: str = "rta",
    no_isotopes: bool = False,
    third_mesh: Mesh | None = None,
    **shared: Unpack[Running],
) -> "ConductivityResult":
    """Compute the third-order force constants, and from them the thermal conductivity. The phonons come first.

    Writes conductivity.json, tables and figures. The same command again resumes, and many jobs may work in one folder
    at once.
    """
    temperatures = tuple(temperature) if isinstance(temperature, Sequence) else (temperature,)
    with running(calculation, shared) as opened:
        return _work.compute(opened, mesh, temperatures, solver.lower() == "full", not no_isotopes, third_mesh)
