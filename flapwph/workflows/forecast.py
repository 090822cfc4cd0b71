"""The time that a command still needs, said once before its first long work.

Costs are those of `Costs`. What is stored costs nothing, and looking for it creates no cell's folder.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from flapwph.dfpt.denser_mesh import summed_on
from flapwph.dfpt.duration import START_AND_REPORT, Costs, product_rate
from flapwph.dfpt.results import Dielectric, Slopes
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh, representatives
from flapwph.model.strain import symmetric_strains
from flapwph.phonons.polar import may_be_polar
from flapwph.report.durations import duration
from flapwph.scf.results import GroundState, Stress
from flapwph.store.reading import DIELECTRIC, GROUND_STATE, PERMITTIVITY, SLOPES, STRESS, FolderReader
from flapwph.workflows.calculation import Calculation

_FROM_A_NEIGHBOUR = 0.8
"""The share of a ground state's cost that is left if it starts from a similar cell, and is not examined."""
_STRESS, _STRESS_PER_STRAIN = 0.25, 0.45
"""In ground states: the diagonalisation, and the strained cells for each strain that keeps the symmetry."""
_FIXED_SHARE = 0.2
"""Of the cost of a q point's phonons, what does not depend on the number of perturbations."""
_SAMPLE = 40
"""So many q points stand for all."""


def neighbour_cost(physics: Physics) -> float:
    return _FROM_A_NEIGHBOUR * Costs(physics).ground_state


def stress_cost(physics: Physics, strains: int | None = None) -> float:
    """Along so many strains, or along all that keep the symmetry."""
    strains = len(symmetric_strains(physics.cell, physics.symmetry)) if strains is None else strains
    return (_STRESS + _STRESS_PER_STRAIN * strains) * Costs(physics).ground_state


def responses_cost(physics: Physics, qpoints: np.ndarray) -> float:
    costs, sample = Costs(physics), qpoints[:: len(qpoints) // _SAMPLE + 1]
    return len(qpoints) * float(np.mean([costs.response(q) for q in sample])) if len(qpoints) else 0.0


def few_responses_cost(physics: Physics, qpoints: np.ndarray, perturbations: int) -> float:
    """A phonon has three perturbations for each atom."""
    return (_FIXED_SHARE + perturbations / (3 * len(physics.atoms))) * responses_cost(physics, qpoints)


class Missing:
    """The costs of what one cell's folder lacks."""

    def __init__(self, cell: Calculation) -> None:
        self._cell = cell

    @cached_property
    def _files(self) -> FolderReader:
        cell = self._cell
        return FolderReader(cell.folder, cell.physics, on_damage=lambda _: None) if cell.parent else cell.files

    def lacks(self, name: str, kind: type[Any]) -> bool:
        """The potentials that a cell is frozen to may not be known yet, and so are not compared."""
        if (stored := self._files.load(name, kind)) is None or not stored.value.converged:
            return True
        made, wanted = stored.conditions, self._cell.wanted
        return made.density_tolerance > 1.001 * wanted.density_tolerance or made.symmetry > wanted.symmetry

    def ground_state(self) -> float:
        if not self.lacks(GROUND_STATE, GroundState):
            return 0.0
        return neighbour_cost(self._cell.physics) if self._cell.parent else Costs(self._cell.physics).ground_state

    def stress(self) -> float:
        return 0.0 if self._files.load(STRESS, Stress) else stress_cost(self._cell.physics)

    def dielectric(self, charges: bool = True) -> float:
        lacks = self.lacks(DIELECTRIC if charges else PERMITTIVITY, Dielectric)
        return Costs(self._cell.physics).dielectric if lacks else 0.0

    def quadrupoles(self) -> float:
        found = self._files.dielectric()
        if found and found.quadrupoles is not None and not self.lacks(DIELECTRIC, Dielectric):
            return 0.0
        return Costs(summed_on(self._cell.physics, found) if found else self._cell.physics).quadrupoles

    def force_constants(self, qpoints: np.ndarray) -> float:
        cell = self._cell
        if not len(qpoints):
            return 0.0
        found, firsts = (
            self._files.find(qpoints, cell.wanted),
            representatives(cell.physics, qpoints, cell.run.symmetry),
        )
        needed = sorted({int(first) for first, stored in zip(firsts, found, strict=True) if stored is None})
        return responses_cost(cell.physics, qpoints[needed])

    def dispersion(self, chosen: Sequence[int] | None = None, born: bool = False, slopes: bool = False) -> float:
        """The ground state, the input's q points or the `chosen` ones, and what it takes to interpolate them."""
        cell, qpoints = self._cell, self._cell.settings.qpoints
        interpolates, root = find_mesh(cell.settings) is not None, cell.parent or cell
        cost = self.ground_state() + self.force_constants(qpoints if chosen is None else qpoints[list(chosen)])
        if slopes and self.lacks(SLOPES, Slopes):
            return cost + Costs(cell.physics).slopes
        if (born or (interpolates and may_be_polar(cell.physics))) and may_be_dielectric(root):
            cost += self.dielectric()
        return cost


def dispersion_cost(cell: Calculation) -> float:
    """Of the ground state, the input's q points and the long waves that its folder has, had none been stored."""
    physics, qpoints = cell.physics, cell.settings.qpoints
    distinct = qpoints[np.unique(representatives(physics, qpoints, cell.run.symmetry))] if len(qpoints) else qpoints
    costs = Costs(physics)
    long_waves = costs.slopes if cell.files.slopes() else costs.dielectric if cell.files.dielectric() else 0.0
    return costs.ground_state + responses_cost(physics, distinct) + long_waves


def seems_metallic(calculation: Calculation) -> bool:
    """Before the ground state, a wide smearing hints at a metal."""
    if gap := calculation.stored.gap():
        return not gap.is_open
    return calculation.physics.smearing_width > Physics.smearing_width


def may_be_dielectric(calculation: Calculation) -> bool:
    return not (seems_metallic(calculation) or calculation.stored.dielectric_obstacle())


def ground_states(cells: Iterable[Calculation]) -> float:
    return sum(Missing(cell).ground_state() for cell in cells)


class Forecast:
    """A command whose cells follow from one another calls `tell` whenever it learns of more work."""

    def __init__(self, calculation: Calculation) -> None:
        self._run, self._has_told = calculation.run, False

    def tell(self, cost: float, proviso: str = "") -> None:
        """Only the first cost above zero is told. All cores but one count as half used."""
        if self._has_told or not cost:
            return
        self._has_told, cores = True, self._run.pool.size
        words = f"This takes {duration((START_AND_REPORT + 2 * cost / (cores + 1)) / product_rate())}"
        words += " on one core" if cores == 1 else f" on {cores} cores"
        self._run.progress.say(f"{words}, {proviso}." if proviso else f"{words}.")
