"""electrons.json"""

from typing import ClassVar

import numpy as np

from flapwph.properties.bands.result import Corner
from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record

BANDS_TABLE, DOS_TABLE, WEIGHTS_TABLE = "electron_bands.txt", "electron_dos.txt", "electron_weights.txt"
VACUUM_TABLE = "electron_bands_vacuum.txt"


@record
class Place:
    """A fractional `k`, with words for it where it lies on the standard path."""

    k: np.ndarray
    label: str


@record
class FromVacuum:
    """A film's levels, counted from the vacuum above it. A metal has no edges, and an insulator no Fermi level."""

    valence_top_ev: float | None
    conduction_bottom_ev: float | None
    fermi_level_ev: float | None
    vacuum_below_ev: float


@record
class BandPath:
    """`energies_ev` is [spin, point, band] at the fractional `k`, against the `distances` in 1/bohr.

    Spinors have one spin here. `weights` [spin, point, band, channel] is each state's part in the channels of a split.
    """

    distances: np.ndarray
    k: np.ndarray
    corners: tuple[Corner, ...]
    energies_ev: np.ndarray
    weights: np.ndarray | None


@record
class ElectronDos:
    """States per cell and eV, averaged over equal bins about `energies_ev`: `total` [spin, bin] and by channel.

    `projected` is [spin, channel, bin]. `integrated` [bin] counts all states up to each bin's upper end.
    """

    mesh: tuple[int, ...]
    energies_ev: np.ndarray
    total: np.ndarray
    integrated: np.ndarray
    projected: np.ndarray


@record
class ElectronsResult(Result):
    """Energies are in eV from the top of the valence band, or from a metal's Fermi level. That is at `zero` hartree.

    `dos_at_fermi_level` is in states per cell and eV, for both spins together. `channels` names the parts of a split.
    """

    NAME = COMMAND = "electrons"
    FILES = (BANDS_TABLE, DOS_TABLE, WEIGHTS_TABLE, VACUUM_TABLE, *figure_files("electrons"))
    TARGETS: ClassVar = {"gap_ev": 1.0, "dos_at_fermi_level": 0.1}

    is_metal: bool
    gap_ev: float
    direct_gap_ev: float | None
    valence_top: Place | None
    conduction_bottom: Place | None
    direct_gap_at: Place | None
    dos_at_fermi_level: float
    dos_at_fermi_level_by_spin: np.ndarray
    valence_electrons: float
    trusted_up_to_ev: float | None
    zero: float
    vacuum_level_ev: float | None
    from_vacuum: FromVacuum | None
    window_ev: np.ndarray
    channels: tuple[str, ...]
    path: BandPath
    dos: ElectronDos
