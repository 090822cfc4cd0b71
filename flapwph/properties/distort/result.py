"""distort.json"""

from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.numerics.units import HARTREE_EV
from flapwph.store.result import Result, Sketches, figure_files
from flapwph.store.typed_json import record

DISTORTED_INPUT, DISTORTED_CIF = "distorted.xml", "distorted.cif"


@record
class DistortResult(Result):
    """The `modes`, from 1, that are frozen in with this `amplitude` in bohr, and their `frequency` in cm⁻¹.

    `energy` is the change that the frequency predicts for the new cell, in hartree.
    """

    NAME = COMMAND = "distort"
    DEPENDS_ON, FILES = ("masses", "sum_rule"), (DISTORTED_INPUT, DISTORTED_CIF)

    q: np.ndarray
    modes: np.ndarray
    frequency: float
    amplitude: float
    energy: float
    space_group: str

    @property
    def input_file(self) -> Path:
        """The distorted input."""
        return self.folder / DISTORTED_INPUT

    def _sketches(self) -> Sketches:
        def harmonic() -> Chart:
            chart, x = Chart(), np.linspace(-1, 1, 101)
            chart.panels[0].plot(self.amplitude * x, 1000 * HARTREE_EV * self.energy * x**2, "--", color=COLOURS[0])
            chart.panels[0].set(xlabel="Longest move of an atom (bohr)", ylabel="Harmonic energy (meV)")
            return chart

        return {"distort": harmonic}


@record
class ScanResult(Result):
    """The `energies` of a supercell of so many `atoms` in hartree, against the `amplitudes` of the `modes` in bohr.

    The minimum is at `amplitude`, by `depth` below the energy at rest. `frequency` in cm⁻¹ is from the curvature at
    zero, and `dfpt_frequency` from the force constants, which have the `dfpt_curvature` in Ha/bohr².
    """

    NAME, COMMAND = "scan", "distort"
    DEPENDS_ON, FILES = ("masses", "sum_rule"), ("scan.txt", *figure_files("scan"))

    q: np.ndarray
    modes: np.ndarray
    atoms: int
    frequency: float
    dfpt_frequency: float
    dfpt_curvature: float
    amplitude: float
    depth: float
    depth_mev: float
    minimum_in_range: bool
    amplitudes: np.ndarray
    energies: np.ndarray
    slopes: np.ndarray
    space_group: str

    @property
    def input_file(self) -> Path:
        """The distorted input, which has the best amplitude until `distort` runs again."""
        return self.folder / DISTORTED_INPUT
