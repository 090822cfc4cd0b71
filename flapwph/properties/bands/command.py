"""flapwph bands"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Estimating, Input, Masses, reading

if TYPE_CHECKING:
    from flapwph.properties.bands.result import BandsResult

_work = deferred("flapwph.properties.bands.compute")


@command(
    "Interpolate and draw the dispersion along a path.",
    options.stored_phonons,
    options.stored_errors,
    options.source,
    options.unit,
    options.path("seekpath"),
    click.option(
        "--colour",
        "--color",
        "colour",
        type=click.Choice(["atom", "element", "velocity"], case_sensitive=False),
        help="Colour the branches by who moves, or by the group velocity.",
    ),
    click.option("--measured", type=options.PATH, metavar="FILE", help="A table of points to draw over them."),
    click.option("--measured-unit", type=options.UNIT, help="Its unit.  [default: what its heading names]"),
)
def bands(
    calculation: Input,
    *,
    mass: Masses = (),
    sum_rule: bool | None = None,
    source: str | None = None,
    unit: str = "cm-1",
    path: str | None = None,
    point: Sequence[str] | Mapping[str, Sequence[float]] = (),
    colour: str | None = None,
    measured: Input | None = None,
    measured_unit: str | None = None,
    **shared: Unpack[Estimating],
) -> "BandsResult":
    """Interpolate the dispersion from the q mesh, and write bands.json, a figure, and tables with the velocities.

    With --point and no --path, the path joins those points in their order.
    """
    with reading(calculation, shared) as opened:
        extras = _work.Extras(colour, measured, measured_unit)
        return _work.compute(opened, unit, path, point, extras, mass=mass, sum_rule=sum_rule, source=source)
