"""flapwph scattering"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Estimating, Input, Masses, Mesh, reading
from flapwph.interface.values import POSITIVE, Between

if TYPE_CHECKING:
    from flapwph.properties.scattering.result import ScatteringResult

_work = deferred("flapwph.properties.scattering.compute")


@command(
    "Compute thermal ellipsoids, and what neutrons and X-rays see.",
    options.in_folder,
    click.option(
        "--temperature", type=Between(0, 10_000), default=300, show_default=True, metavar="K", help="Of the crystal."
    ),
    click.option(
        "--probe",
        type=click.Choice(["neutron", "xray"], case_sensitive=False),
        default="neutron",
        show_default=True,
        help="What is scattered.",
    ),
    click.option(
        "--resolution",
        type=POSITIVE,
        metavar="WIDTH",
        help="Full width at half maximum, in the --unit.  [default: 2 % of the highest frequency]",
    ),
    options.unit,
    options.path("seekpath"),
    click.option(
        "--zone",
        type=click.IntRange(-50, 50),
        nargs=3,
        metavar="H K L",
        help="The Bragg point that is added to the path.  [default: a bright one; 0 0 0 for a path of your own]",
    ),
    click.option("--conventional", is_flag=True, help="--zone and --point are in units of the conventional cell."),
    click.option(
        "--qmax",
        type=Between(1, 20),
        default=10,
        show_default=True,
        metavar="1/Å",
        help="Largest |Q| of the powder and of the weighted density of states.",
    ),
    click.option(
        "--mesh", help="Sum the displacements on this mesh.  [default: extrapolate to a dense one]", **options.MESH
    ),
    options.mass,
    click.option("--sum-rule/--no-sum-rule", default=None, help="Impose the acoustic sum rule.  [default: yes]"),
    options.stored_errors,
    options.source,
)
def scattering(
    calculation: Input,
    *,
    temperature: float = 300.0,
    probe: str = "neutron",
    resolution: float | None = None,
    unit: str = "cm-1",
    path: str | None = None,
    point: Sequence[str] | Mapping[str, Sequence[float]] = (),
    zone: Mesh | None = None,
    conventional: bool = False,
    qmax: float = 10.0,
    mesh: Mesh | None = None,
    mass: Masses = (),
    sum_rule: bool | None = None,
    source: str | None = None,
    **shared: Unpack[Estimating],
) -> "ScatteringResult":
    """Compute the atoms' mean square displacements, S(Q, ω) along a path and of a powder, and the weighted DOS.

    It interpolates the q mesh, and writes scattering.json, a CIF with the ellipsoids, tables and figures. An isotope's
    mass, as in --mass H=2.014, also gives the atom that isotope's scattering length.
    """
    with reading(calculation, shared) as opened:
        beam = _work.Beam(temperature, probe, resolution, path, point, zone, conventional, qmax, mesh)
        return _work.compute(opened, beam, unit, mass=mass, sum_rule=sum_rule is not False, source=source)
