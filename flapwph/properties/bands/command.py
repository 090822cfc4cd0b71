"""flapwph bands"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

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
    **shared: Unpack[Estimating],
) -> "BandsResult":
    """Interpolate the dispersion from the q mesh, and write bands.json, a table and a figure.

    With --point and no --path, the path joins those points in their order.
    """
    with reading(calculation, shared) as opened:
        return _work.compute(opened, unit, path, point, mass=mass, sum_rule=sum_rule, source=source)
