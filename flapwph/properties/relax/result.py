"""relax.json"""

from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.store.result import Result, Sketches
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

    def _sketches(self) -> Sketches:
        def forces() -> Chart:
            chart, steps = Chart(), np.arange(1, len(self.steps) + 1)
            (axes,) = chart.panels
            axes.plot(steps, [max(step.force, 1e-7) for step in self.steps], "o-", color=COLOURS[0], markersize=3)
            axes.set(xlabel="Step", ylabel="Largest force (Ha/bohr)", yscale="log")
            axes.locator_params(axis="x", integer=True, min_n_ticks=1)
            axes.plain_numbers("y")
            return chart

        return {"relax": forces}
