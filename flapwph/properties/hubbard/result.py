"""hubbard.json"""

from typing import ClassVar

import numpy as np

from flapwph.charts.sketches import bars
from flapwph.store.result import Result, Sketches
from flapwph.store.typed_json import record

NEW_INPUT = "hubbard.xml"


@record
class ComputedShell:
    """`u_ev` is U - J of a shell of `atom` (from 0), in a sphere of this `radius` in bohr. `j_ev` is the input's.

    The ground state had `ground_state_u_ev` for U - J, and so many `electrons` in the shell. `error_ev` is that of
    the sources that were estimated. A shell that is `closed` has no U of any meaning.
    """

    atom: int
    element: str
    l: int
    name: str
    radius: float
    u_ev: float
    error_ev: float
    j_ev: float
    ground_state_u_ev: float
    electrons: float
    closed: bool


@record
class ShellsAtQ:
    """For each shell at a distinct q: its term `u_ev` with rigid radial functions, and χ₀ and χ in electrons/eV."""

    q: np.ndarray
    weight: float
    u_ev: np.ndarray
    chi_bare: np.ndarray
    chi: np.ndarray


@record
class HubbardResult(Result):
    """U - J of each shell. `adaptation_ev` is its part from the radial functions and the core, which follow the shift.

    `cycles` [cycle, shell] has U - J after each ground state. It has `converged` unless a self-consistent one has not.
    """

    NAME = COMMAND = "hubbard"
    DEPENDS_ON, FILES = (), ("hubbard.txt", NEW_INPUT)
    TARGETS: ClassVar = {"u_ev": 1.0}

    shells: tuple[ComputedShell, ...]
    qmesh: tuple[int, ...]
    qpoints: tuple[ShellsAtQ, ...]
    adaptation_ev: np.ndarray
    self_consistent: bool
    converged: bool
    cycles: np.ndarray

    def _sketches(self) -> Sketches:
        names = [f"{shell.element}{shell.atom + 1} {'spdf'[shell.l]}" for shell in self.shells]
        values, errors = np.transpose([(np.nan if one.closed else one.u_ev, one.error_ev) for one in self.shells])
        return {"hubbard": lambda: bars(names, {"": values}, "U − J (eV)", errors[None])}
