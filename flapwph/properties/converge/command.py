"""flapwph converge"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.errors import InputError
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Running, Unasked, running, unasked
from flapwph.interface.values import TARGET, Percent

if TYPE_CHECKING:
    from flapwph.properties.converge.result import ConvergeResult

_work = deferred("flapwph.properties.converge.compute")


_for_command = deferred("flapwph.properties.converge.for_command")
COMMANDS = (
    "dfpt",
    "bands",
    "dos",
    "thermo",
    "scattering",
    "born",
    "spectra",
    "eos",
    "elastic",
    "piezo",
    "qha",
    "coupling",
    "susceptibility",
    "electrons",
    "hubbard",
)
_ALL = Unasked("basis,kmesh,smearing")


class _UsualTarget(float):
    """In cm⁻¹ or in per cent, as the search needs it."""


_USUAL = _UsualTarget(2)


@command(
    "Raise the settings until the phonons, or a command's results, settle.",
    options.in_folder,
    click.option(
        "--for",
        "for_",
        type=click.Choice(COMMANDS, case_sensitive=False),
        metavar="COMMAND",
        help=f"Converge the results of this command: {', '.join(COMMANDS)}.",
    ),
    click.option(
        "--target",
        type=TARGET,
        default=2,
        callback=options.only_if_given,
        metavar="CM-1|SHARE%",
        help="By how much a frequency may still change, in cm⁻¹. With --for it is the error that a quantity may have, "
        "as a share of its largest element.  [default: 2, or 2%]",
    ),
    click.option("--vary", metavar="LIST", help="The parameters to converge. --for has qmesh too.", **unasked(_ALL)),
    options.run,
)
def converge(
    calculation: Input,
    *,
    for_: str | None = None,
    target: float | str = _USUAL,
    vary: str | Sequence[str] = _ALL,
    **shared: Unpack[Running],
) -> "ConvergeResult":
    """Raise each parameter until no frequency at a few q points would change by more than the target.

    The q points are the input's if it has at most three. With --for it raises whatever limits that command's results,
    the q mesh included. Writes converged.xml, converge.json and a figure. The same command again resumes.
    """
    if for_ and shared.get("errors") is False:
        raise InputError("--for needs the errors.", "Leave out --no-errors.")
    if target is not _USUAL and isinstance(target, Percent) != bool(for_):
        if for_:
            raise InputError("With --for, the target is a share.", f"Give it a per cent sign: --target {target:g}%")
        raise InputError("A target in per cent needs a command.", "Name one, as in --for dfpt, or give cm⁻¹.")
    with running(calculation, shared) as opened:
        if for_:
            return _for_command.compute(opened, for_, float(target), None if vary is _ALL else vary)
        return _work.compute(opened, float(target), vary)
