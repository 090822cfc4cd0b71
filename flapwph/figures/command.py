"""flapwph figures"""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.options import Input, Stored, reading
from flapwph.interface.values import LENGTH

_work = deferred("flapwph.figures.compute")


@command(
    "Draw the stored figures for a paper.",
    options.in_folder,
    click.option("--width", type=LENGTH, help="With its unit: 86mm, 8.6cm, 3.4in or 246pt.  [default: 86mm]"),
    click.option(
        "--style", multiple=True, metavar="FILE", help="A matplotlib style, by its file or name. May be repeated."
    ),
    click.option(
        "--format",
        multiple=True,
        type=click.Choice(["pdf", "svg", "png"], case_sensitive=False),
        help="May be repeated.  [default: pdf and svg]",
    ),
    click.option("--only", multiple=True, metavar="NAME", help="Only this figure, such as bands. May be repeated."),
    options.unit,
)
def figures(
    calculation: Input,
    *,
    width: str | None = None,
    style: str | Sequence[str] = (),
    format: str | Sequence[str] = (),
    only: str | Sequence[str] = (),
    unit: str = "cm-1",
    **shared: Unpack[Stored],
) -> list[Path]:
    """Draw the figures of all stored results again, into the folder `figures` among them. It computes nothing new.

    They follow your matplotlibrc, and then each --style. One that sets figure.figsize gives the default width.
    """
    with reading(calculation, shared) as opened:
        return _work.compute(opened, width, style, format or ("pdf", "svg"), only, unit)
