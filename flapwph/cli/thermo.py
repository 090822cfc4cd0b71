"""`flapwph thermo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from flapwph.cli import options, stored
from flapwph.errors import InputError

if TYPE_CHECKING:
    from flapwph.phonons.computed import Phonons


_MAX_STEPS = 10_000


@click.command("thermo")
@stored.on_stored_phonons
@stored.mesh
@click.option("--tmax", type=options.POSITIVE, default=1000, show_default=True, metavar="K", help="Last temperature.")
@click.option("--tstep", type=options.POSITIVE, metavar="K", help="Step in temperature.  [default: tmax / 200]")
def command(
    phonons: "Phonons", folder: Path, mesh: tuple[int, int, int] | None, tmax: float, tstep: float | None
) -> str:
    """Compute free energy, entropy and heat capacity from the q mesh, and write thermo.txt and its figure."""
    import numpy as np

    from flapwph.workflows.spectra import write_thermo

    step = tstep or tmax / 200
    if not 1 <= tmax / step <= _MAX_STEPS or not 0.1 <= tmax <= 1e6:
        raise InputError(
            f"Steps of {step:g} K up to {tmax:g} K make no sensible table.",
            f"Choose --tmax from 0.1 to 1e6, and a --tstep that reaches it in 1 to {_MAX_STEPS} steps.",
        )
    return write_thermo(phonons, folder, step * np.arange(int(tmax / step + 1e-9) + 1), mesh)
