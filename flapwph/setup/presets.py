"""The three levels of accuracy. Hartree and bohr."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Periods:
    """The least periods of the `k` and `q` meshes, and the least number of `atoms` in the q mesh's supercell.

    They follow from the errors in validation/README.md.
    """

    k: float
    q: float
    atoms: int


@dataclass(frozen=True)
class Preset:
    """How finely to set a crystal up.

    Kmax is `basis` times what the most demanding sphere needs, and Gmax is `gmax_ratio` times that. A subshell is left
    in the core if it lies below `core_depth` in the free atom and has fewer than `core_leak` electrons outside the
    sphere. `cold_smearing` is the width for a metal, and `smearing` the Fermi-Dirac width for a crystal that may or may
    not be one. `magnet_smearing` is that of a magnet without a gap, the narrowest that a metal's k mesh carries.
    """

    basis: float
    gmax_ratio: float
    log_increment: float
    core_depth: float
    core_leak: float
    least_lmax: int
    most_lmax: int
    smearing: float
    cold_smearing: float
    magnet_smearing: float
    wide_gap: Periods
    gap: Periods
    metal: Periods


# Even the fast preset keeps a tight core: second-derivative orbitals turn a leaky shell, such as Nb 4s, into a ghost.
PRESETS = {
    "fast": Preset(
        *(0.89, 3.0, 0.025, -3.0, 0.005, 6, 9, 0.01, 0.02, 0.005),
        wide_gap=Periods(20, 10, 16),
        gap=Periods(28, 10, 16),
        metal=Periods(42, 14, 16),
    ),
    "normal": Preset(
        *(1.0, 3.0, 0.02, -3.0, 0.005, 8, 10, 0.005, 0.015, 0.003),
        wide_gap=Periods(29, 17, 60),
        gap=Periods(40, 17, 60),
        metal=Periods(75, 22, 60),
    ),
    "precise": Preset(
        *(1.15, 3.5, 0.015, -4.5, 0.001, 10, 14, 0.0025, 0.008, 0.002),
        wide_gap=Periods(42, 28, 200),
        gap=Periods(58, 28, 200),
        metal=Periods(108, 36, 200),
    ),
}
