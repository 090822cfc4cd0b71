"""flapwph init, check and status"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import click

from flapwph.deferred import deferred
from flapwph.interface import options
from flapwph.interface.command import command
from flapwph.interface.locations import locate
from flapwph.interface.options import Input, Mesh, Stored, Telling
from flapwph.interface.values import POSITIVE, WIDTH
from flapwph.setup.presets import PRESETS

if TYPE_CHECKING:
    from ase import Atoms

    from flapwph.preparation.check import InputSummary
    from flapwph.preparation.status import Status
    from flapwph.workflows.calculation import Calculation


_init, _check, _status = (deferred(f"flapwph.preparation.{name}") for name in ("init", "check", "status"))
_named = deferred("flapwph.setup.changes.named")
_NORMAL, _PBE = options.Unasked("normal"), options.Unasked("pbe")


@command(
    "Write an inp.xml for a structure, or change its settings.",
    click.argument("structure", type=options.PATH),
    click.option(
        "-o",
        "--output",
        type=options.PATH,
        default="inp.xml",
        show_default=True,
        metavar="FILE",
        help="The file to write.",
    ),
    click.option(
        "--preset",
        type=click.Choice(list(PRESETS), case_sensitive=False),
        help="The accuracy of the basis and the meshes.",
        **options.unasked(_NORMAL),
    ),
    click.option(
        "--xc",
        metavar="NAME",
        help="The functional: one of FLEUR's names (pbe, PBEs, vwn, pz, ...), or libxc's, as in gga_x_pbe+gga_c_pbe.",
        **options.unasked(_PBE),
    ),
    click.option(
        "--moments",
        metavar="LIST",
        help="Starting moments: none, one per element (Fe=3,Co=2), or one per atom of the file (2,-2,0,0).  "
        "[default: the file's own, else ferromagnetic for Cr to Ni and Ce to Tm]",
    ),
    click.option(
        "--hubbard",
        metavar="ELEMENT=U,J",
        multiple=True,
        help="A Hubbard U and J in eV on the open shell or a named one: Ni=6,0.9 or Ga:3d=4. May be repeated.",
    ),
    click.option(
        "--film", is_flag=True, help="Take a slab or layer out of its vacuum, as a film with no periodic images."
    ),
    click.option("--soc", is_flag=True, help="Add spin-orbit coupling."),
    click.option("--kmesh", help="The k mesh of the input's cell, through Γ.", **options.MESH),
    click.option("--qmesh", help="The q mesh of the input's cell.", **options.MESH),
    click.option(
        "--kmax", type=POSITIVE, metavar="1/BOHR", help="The cutoff of the basis. Gmax and lmax rise with it."
    ),
    click.option("--smearing", type=POSITIVE, metavar="HARTREE", help="The width of the smearing."),
    click.option(
        "--soft-cutoff",
        type=WIDTH,
        metavar="1/BOHR",
        help="The width below Kmax over which waves fade out; 0 or none for a sharp cutoff.",
    ),
    click.option(
        "--set",
        metavar="NAME=VALUE",
        multiple=True,
        help="A rarer setting, by its name in inp.xml: mode=cold, smoothStep=T, Fe.lmax=10, Fe.valence=3s. "
        "May be repeated.",
    ),
    click.option("--force", is_flag=True, help="Replace the file if it exists."),
)
def init(
    structure: "Input | Atoms",
    *,
    output: Input = "inp.xml",
    preset: str = _NORMAL,
    xc: str = _PBE,
    moments: str | Sequence[float] | Mapping[str, float] | None = None,
    hubbard: str | Sequence[str] | Mapping[str, float | Sequence[float]] = (),
    film: bool = False,
    soc: bool = False,
    kmesh: Mesh | None = None,
    qmesh: Mesh | None = None,
    kmax: float | None = None,
    smearing: float | None = None,
    soft_cutoff: float | str | None = None,
    set: str | Sequence[str] | Mapping[str, str | float] = (),
    force: bool = False,
    **shared: Unpack[Telling],
) -> "Calculation":
    """Write an input for the primitive cell of STRUCTURE: a CIF, a POSCAR, a pw.x input or any file that ASE reads.

    If STRUCTURE is an inp.xml, only the settings that the options name are changed, and the defaults do not apply.
    """
    named = [_named.parse_assignment(text) for text in set]
    wishes = _init.Wishes(preset, xc, moments, hubbard, film, soc, kmesh, qmesh, kmax, smearing, soft_cutoff, named)
    return _init.write_new_input(structure, Path(output), wishes, force, shared.get("verbose", False))


@command("Validate an input and summarise it.", options.input_file, options.as_json)
def check(calculation: Input, *, json: bool = False, **shared: Unpack[Telling]) -> "InputSummary":
    """Validate an input, summarise it, and estimate the memory and disk that it needs."""
    return _check.check(Path(calculation), json, shared.get("verbose", False))


@command("List each q point as done, running or to do.", options.in_folder, options.as_json)
def status(calculation: Input, *, json: bool = False, **shared: Unpack[Stored]) -> "Status":
    """List the ground state and each q point as done, running or to do. Changes nothing."""
    return _status.status(*locate(calculation, shared.get("output")), json, shared.get("verbose", False))
