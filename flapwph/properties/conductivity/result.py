"""conductivity.json"""

import numpy as np

from flapwph.store.result import Result, figure_files
from flapwph.store.typed_json import record

FIGURES = ("conductivity", "accumulation", "lifetimes", "broadening")


@record
class Modes:
    """At one `temperature`, for the irreducible `qpoints` of the mesh with their `weights`, as [q, mode].

    Widths are full ones at half the maximum, in cm⁻¹, with those of the isotopes in them. A lifetime is
    1 / (2πc · full width). The `shares` add up to 1, and are each mode's of the trace of κ, with its whole star.
    """

    temperature: float
    qpoints: np.ndarray
    weights: np.ndarray
    frequencies: np.ndarray
    full_widths: np.ndarray
    isotope_full_widths: np.ndarray
    lifetimes_ps: np.ndarray
    free_paths_nm: np.ndarray
    shares: np.ndarray


@record
class AtGamma:
    """Without the macroscopic field: the `frequencies`, and the `full_widths` [temperature, mode], in cm⁻¹."""

    frequencies: np.ndarray
    full_widths: np.ndarray


@record
class ModeGruneisen:
    """[q, mode] at the third-order mesh's irreducible points, for a volume that changes with no other relaxation."""

    qpoints: np.ndarray
    frequencies: np.ndarray
    parameters: np.ndarray


@record
class ConductivityResult(Result):
    """The lattice's thermal conductivity `kappa` [temperature, 3, 3] in W/(m K), against the `temperatures` in K.

    A film has `kappa_per_sheet` in W/K instead. The `solver` is "rta" or "full", and the latter has the former's result
    as `kappa_rta` too, in the same unit. The `route` of the third order is "2n+1" or "differences". `sum_rule_error` is
    the largest sum of its constants over one atom, before that was made zero, over the largest constant.
    """

    NAME = COMMAND = "conductivity"
    DEPENDS_ON = ("masses", "qpoints", "qmesh", "born", "slopes", "force_constants")
    FILES = ("conductivity.txt", "lifetimes.txt", *figure_files(*FIGURES))

    temperatures: np.ndarray
    kappa: np.ndarray | None
    kappa_per_sheet: np.ndarray | None = None
    kappa_rta: np.ndarray | None = None
    solver: str
    isotopes: bool
    mass_variances: np.ndarray
    is_metal: bool
    mesh: tuple[int, ...]
    third_mesh: tuple[int, ...]
    route: str
    sum_rule_error: float
    masses: np.ndarray
    gamma: AtGamma
    modes: Modes
    gruneisen: ModeGruneisen
