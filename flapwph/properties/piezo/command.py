"""flapwph piezo"""

from typing import TYPE_CHECKING, Unpack

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, running

if TYPE_CHECKING:
    from flapwph.properties.piezo.result import PiezoResult

_work = deferred("flapwph.properties.piezo.compute")


@command("Compute the piezoelectric tensors.", options.in_folder, options.run)
def piezo(calculation: Input, **shared: Unpack[Running]) -> "PiezoResult":
    """Compute the piezoelectric tensors e and d of an insulator, and its electromechanical coupling.

    It does the work of `born` and `elastic`, and keeps what those have stored. Writes piezo.json and a table. The same
    command again resumes.
    """
    with running(calculation, shared) as opened:
        return _work.compute(opened)
