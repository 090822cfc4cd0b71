"""flapwph qha"""

from typing import TYPE_CHECKING, Unpack

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, running

if TYPE_CHECKING:
    from flapwph.properties.qha.result import QhaResult

_work = deferred("flapwph.properties.qha.compute")


@command(
    "Compute the thermal expansion.",
    options.in_folder,
    options.volumes(0.96, 1.08),
    options.last_temperature,
    options.slopes,
    options.run,
)
def qha(
    calculation: Input,
    *,
    range: tuple[float, float] = (0.96, 1.08),
    points: int = 7,
    tmax: float = 1000.0,
    slopes: bool | None = None,
    **shared: Unpack[Running],
) -> "QhaResult":
    """Compute the phonons of the input's q mesh over a range of volumes, and from them the thermal expansion.

    The shape and the atoms are relaxed at each volume. Writes qha.json, a table and figures, with the heat capacity at
    zero pressure and the Grüneisen parameters. The same command again resumes. --tmax may be up to 10000 K.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened, range, points, tmax, slopes)
