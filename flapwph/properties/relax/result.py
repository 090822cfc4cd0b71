"""relax.json"""

from pathlib import Path

import numpy as np

from flapwph.store.result import Result
from flapwph.store.typed_json import record

RELAXED_INPUT, UNFINISHED_INPUT = "relaxed.xml", "unfinished.xml"
RELAXED_CIF = "relaxed.cif"


@record
class ConventionalCell:
    """The standard cell of the elements' space group. A film has two lengths and one angle."""

    space_group: str
    lengths_angstrom: np.ndarray
    angles_degrees: np.ndarray


@record
class RelaxStep:
    free_energy: float
    force: float


@record
class RelaxResult(Result):
    """The last structure: its fractional `positions`, its `lattice` in bohr, and its `forces` in Ha/bohr."""

    NAME = COMMAND = "relax"
    DEPENDS_ON, FILES = ("constraints",), (RELAXED_INPUT, RELAXED_CIF, UNFINISHED_INPUT)
    KEPT = (UNFINISHED_INPUT,)

    converged: bool
    positions: np.ndarray
    lattice: np.ndarray | None
    conventional_cell: ConventionalCell | None = None
    forces: np.ndarray
    stress_gpa: np.ndarray | None
    stress_n_per_m: np.ndarray | None = None
    steps: tuple[RelaxStep, ...]

    @property
    def input_file(self) -> Path:
        """The input with the last structure, whose name tells whether that is relaxed."""
        return self.folder / (RELAXED_INPUT if self.converged else UNFINISHED_INPUT)
