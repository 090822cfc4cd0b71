"""The arguments and options that several commands share, as click declares them and as Python's types."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import click

from flapwph.deferred import deferred
from flapwph.interface.command import Declaration
from flapwph.interface.values import DURATION, MEMORY, POSITIVE
from flapwph.model.defaults import FREQUENCY_TOLERANCE, RESPONSE_ITERATIONS

if TYPE_CHECKING:
    from flapwph.workflows.calculation import Calculation

Input: TypeAlias = str | PathLike[str]
"""The path of an input, or a calculation, which is one that also knows its folder."""
Mesh: TypeAlias = tuple[int, int, int]
Selection: TypeAlias = str | int | Sequence[int | str]
Masses: TypeAlias = Sequence[str] | Mapping[str | int, float]

PATH = click.Path(path_type=Path, readable=False)
MESH: dict[str, Any] = {"type": click.IntRange(1, 1000), "nargs": 3, "metavar": "N N N"}


class Unasked(str):
    """A default, which a function can tell from the same word given on purpose."""


def only_if_given(context: click.Context, parameter: click.Parameter, value: object) -> object:
    return None if context.get_parameter_source(str(parameter.name)) is click.core.ParameterSource.DEFAULT else value


def unasked(default: Unasked) -> dict[str, Any]:
    """What makes an option leave its default to the function."""
    return {"default": str(default), "show_default": True, "callback": only_if_given}


class Telling(TypedDict, total=False):
    """What only Python has. `verbose` prints what the command prints. Without `mpi`, each rank works on its own."""

    verbose: bool
    mpi: bool


class Stored(Telling, total=False):
    """The options of every command that has a folder."""

    output: str | PathLike[str] | None


class Estimating(Stored, total=False):
    """The options of every command that states errors."""

    errors: bool | None


class Running(Estimating, total=False):
    """The options of every command that may take long. A bare number is in gigabytes or in seconds."""

    jobs: int | None
    no_symmetry: bool
    max_memory: str | float | None
    max_iterations: int | None
    max_time: str | float | None
    fresh: bool


def running(calculation: Input, shared: Running, kmesh: Mesh | None = None) -> AbstractContextManager["Calculation"]:
    """Reads the input, and starts the workers. A `kmesh` stands in for a band path that the input selects."""
    started = time.time()
    return deferred("flapwph.interface.session").opened(calculation, shared, started, kmesh)  # type: ignore[no-any-return]


def reading(calculation: Input, shared: Stored) -> AbstractContextManager["Calculation"]:
    """The same for a command that needs no workers."""
    return deferred("flapwph.interface.session").opened(calculation, shared, None)  # type: ignore[no-any-return]


def several(*declarations: Declaration) -> Declaration:
    def declare(function: Callable[..., None]) -> Callable[..., None]:
        for declaration in reversed(declarations):
            function = declaration(function)
        return function

    return declare


input_file = click.argument("calculation", metavar="INP.XML", type=PATH)
in_folder = several(
    input_file,
    click.option(
        "-o", "--output", type=PATH, metavar="DIR", help="Folder of the results.  [default: inp.results beside inp.xml]"
    ),
)
as_json = click.option("--json", is_flag=True, help="Print JSON instead of text.")

errors = click.option(
    "--errors/--no-errors",
    default=None,
    help="Estimate the results' errors from every source, whatever that costs, or from none.  "
    "[default: as far as a quarter more time allows]",
)
run = several(
    errors,
    click.option(
        "-j",
        "--jobs",
        type=click.IntRange(1, 4096),
        metavar="N",
        help="Number of processes.  [default: the cores that this job may use]",
    ),
    click.option("--no-symmetry", is_flag=True, help="Use no crystal symmetry: a slow check."),
    click.option(
        "--max-memory",
        type=MEMORY,
        help="Recompute rather than hold more than this, in all processes together: 800M, 4G.",
    ),
    click.option(
        "--max-iterations",
        type=click.IntRange(1),
        metavar="N",
        help="Iterations that each loop may take in this run.  "
        f"[default: the input's itmax; {RESPONSE_ITERATIONS} for a response]",
    ),
    click.option("--max-time", type=DURATION, help="Save and exit with status 4 within this time: 90, 30m, 01:30:00."),
    click.option("--fresh", is_flag=True, help="If the folder holds results of other physics, move them aside."),
)

tolerance = click.option(
    "--tolerance",
    type=POSITIVE,
    metavar="CM-1",
    help=f"Largest estimated error of a frequency, in cm⁻¹.  [default: {FREQUENCY_TOLERANCE:g}]",
)
slopes = click.option(
    "--slopes/--no-slopes",
    default=None,
    help="Compute the slopes at Γ, which give an interpolation the right sound.  [default: with a q mesh]",
)
responses = several(
    click.option("--q", metavar="LIST", help="Only these q points, numbered from 1 or by label: 1-4,7,X."),
    tolerance,
    click.option(
        "--q-groups",
        type=click.IntRange(1),
        metavar="N",
        help="Under MPI, split the ranks into N groups that take different q points.  "
        "[default: the number that is estimated to be quickest]",
    ),
)


def volumes(low: float, high: float) -> Declaration:
    """--range, with this default, and --points."""
    return several(
        click.option(
            "--range",
            type=(POSITIVE, POSITIVE),
            default=(low, high),
            metavar="LOW HIGH",
            help=f"The smallest and the largest volume, as fractions of the input's.  [default: {low} {high}]",
        ),
        click.option(
            "--points", type=click.IntRange(5, 200), default=7, metavar="N", help="Number of volumes.  [default: 7]"
        ),
    )


def path(default: str) -> Declaration:
    """--path, with words for its default, and --point."""
    return several(
        click.option(
            "--path", metavar="NAMES", help=f'Points to join, with | for a jump: "G X W | K G".  [default: {default}]'
        ),
        click.option(
            "--point", multiple=True, metavar="NAME=Q", help='A point for --path: "M=1/2 0 0". May be repeated.'
        ),
    )


last_temperature = click.option(
    "--tmax", type=POSITIVE, default=1000, show_default=True, metavar="K", help="Last temperature."
)
UNIT = click.Choice(["cm-1", "THz", "meV"], case_sensitive=False)
unit = click.option(
    "--unit",
    type=UNIT,
    default="cm-1",
    show_default=True,
    help="Unit of the frequencies in tables and figures.",
)
mesh = click.option("--mesh", help="Interpolated q points to sum over.  [default: a step of about 0.035/bohr]", **MESH)
stored_errors = click.option(
    "--errors/--no-errors", default=None, help="State the errors that `dfpt` has estimated.  [default: yes]"
)
mass = click.option(
    "--mass",
    multiple=True,
    metavar="WHICH=AMU",
    help="Mass of an element (C=13.003) or of the atom of that number (2=13.003). May be repeated.",
)
stored_phonons = several(
    in_folder,
    mass,
    click.option(
        "--sum-rule/--no-sum-rule", default=None, help="Impose the acoustic sum rule.  [default: as the input says]"
    ),
)
source = click.option(
    "--source",
    type=click.Choice(["dfpt", "fd"], case_sensitive=False),
    help="The command whose force constants are used.  [default: dfpt, unless only fd has enough]",
)
