"""The displaced cells behind the Raman slopes, and their polarisabilities on any k mesh as stored results."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from flapwph.dfpt.dielectric import Scope, fit_dielectric
from flapwph.dfpt.duration import Costs
from flapwph.dfpt.results import ResponseStep
from flapwph.dfpt.solver import ResponseSolver
from flapwph.input.validate import check_variant
from flapwph.lapw.space import Space
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.model.symmetry import identity
from flapwph.properties.spectra.meshes import shifted_points
from flapwph.properties.spectra.raman import STEP, Slopes, components, fit_slopes, planned_moves
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Missing
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.tasks import ResponseLoopTask, work_through

_TENSOR_ALONE = 0.6
"""The share of a dielectric response's cost that is left without the Born charges."""
_OF_THE_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Polarisation:
    """The `components` of Ω ε∞ / 4π that a field along one `direction` shows, with the loop's `error` in their unit."""

    direction: np.ndarray
    components: np.ndarray
    error: float
    converged: bool


def _name(mesh: Mesh, direction: np.ndarray) -> str:
    return f"raman_{'x'.join(map(str, mesh))}_{'_'.join(f'{x:z.3f}' for x in direction)}"


class _PolarisationTask(ResponseLoopTask):
    kind = Polarisation

    def __init__(self, cell: Calculation, mesh: Mesh, sampled: Physics, direction: np.ndarray, label: str) -> None:
        super().__init__(cell.run, cell.files, _name(mesh, direction), label, cell.wanted)
        self._cell, self._mesh, self._sampled, self._direction = cell, mesh, sampled, direction
        self._error = np.inf

    def _new_solver(self) -> ResponseSolver:
        run, density = self.run, (self._cell.stored.ground_state() or self._cell.ground_state()).density
        return ResponseSolver(
            self._sampled, density, run.pool, symmetry=run.symmetry, max_memory=run.max_memory, on_mesh=False
        )

    def note_step(self, step: ResponseStep) -> str:
        self._error = step.error
        return f"error {step.error / step.tolerance:.1e} times the tolerance"

    def solve(self) -> Polarisation:
        loop, cell = self.loop_options(), self._sampled.cell
        solver = self.run.solver.get((self.results.folder, "Raman", self._mesh), self._new_solver)
        response = solver.field_response(self._direction, scope=Scope.TENSOR, **loop)
        epsilon = fit_dielectric(Space(self._sampled, self.run.symmetry), [response]).epsilon_infinity
        seen = cell.volume / (4 * np.pi) * components(self._direction, cell.film) @ epsilon.ravel()
        return Polarisation(self._direction, seen, self._error / 100 * np.abs(seen).max(), response.converged)

    def summary(self) -> str:
        return ""


def _polarisations(
    at_rest: Physics, mesh: Mesh, fields: dict[str, list[np.ndarray]], cell: Calculation
) -> list[Polarisation]:
    """Along the cell's own `fields`, which go by its label."""
    sampled, directions = replace(cell.physics, kpoints=shifted_points(at_rest, mesh)), fields[cell.approach.label]
    label = f"{cell.approach.label} on {len(sampled.kpoints.points)} k points"
    tasks = [
        _PolarisationTask(cell, mesh, sampled, direction, label + f", field {n}" * (len(directions) > 1))
        for n, direction in enumerate(directions, 1)
    ]
    work_through(tasks)
    raise_if_unconverged([task.label for task in tasks if not task.is_done()], cell.folder)
    return [stored.value for task in tasks if (stored := task.stored())]


def _settle(cell: Calculation) -> None:
    cell.ground_state()


def _whole_polarisability(cell: Calculation) -> np.ndarray:
    """Ω ε∞ / 4π: that of the cell, but for a constant."""
    return np.asarray(cell.physics.cell.volume / (4 * np.pi) * cell.dielectric(charges=False).epsilon_infinity)


class DisplacedCells:
    """For each move, the cell ahead and the cell behind. Raises InputError if the spheres leave no room.

    Each move is so many `steps` long.
    """

    def __init__(self, calculation: Calculation, steps: float = 1.0) -> None:
        self._calculation, self._steps, self._are_settled = calculation, steps, False
        self.physics = physics = calculation.physics
        cell = physics.cell
        self._operations = physics.crystal_symmetry if calculation.run.symmetry else [identity(cell)]
        self.moves = planned_moves(self._operations, cell.film)
        shifts = [x * move.displacement @ np.linalg.inv(cell.lattice) for move in self.moves for x in (steps, -steps)]
        self._displaced = [replace(physics, cell=replace(cell, positions=cell.positions + one)) for one in shifts]
        self._fields = [move.directions for move in self.moves for _ in range(2)]
        for one in self._displaced:
            check_variant(one, f"With atoms moved by {STEP:g} bohr", "Shrink the spheres, or give --no-raman.")

    @cached_property
    def cells(self) -> list[Calculation]:
        count = len(self._displaced)
        return [
            self._calculation.variant(one, "spectra", f"Displacement {n} of {count}")
            for n, one in enumerate(self._displaced, 1)
        ]

    def sum_cost(self, mesh: Mesh, if_missing: bool = False) -> float:
        """Of `slopes` once the cells have their ground states."""
        points, total = shifted_points(self.physics, mesh), 0.0
        for cell, fields in zip(self.cells, self._fields, strict=True):
            lacking = [d for d in fields if not if_missing or Missing(cell).lacks(_name(mesh, d), Polarisation)]
            if lacking:
                costs = Costs(replace(cell.physics, kpoints=points))
                total += costs.set_up.whole / 2 + _TENSOR_ALONE * costs.long_waves(lacking).whole
        return total

    def _fitted(self, changes: list[np.ndarray]) -> np.ndarray:
        return fit_slopes(self._operations, [self._steps * move.displacement for move in self.moves], changes)

    def slopes(self, mesh: Mesh) -> Slopes:
        """Summed on the `shifted_points` of a mesh, at the densities that the input's k points give."""
        if not self._are_settled:
            self._calculation.map(_settle, self.cells)
            self._are_settled = True
        fields = {cell.approach.label: each for cell, each in zip(self.cells, self._fields, strict=True)}
        found = self._calculation.map(partial(_polarisations, self.physics, mesh, fields), self.cells)
        seen = [np.array([each.components for each in cell]) for cell in found]
        halves = [(ahead - behind) / 2 for ahead, behind in zip(seen[0::2], seen[1::2], strict=True)]
        largest = max((np.abs(half).max() for half in halves), default=0.0)
        error = max((each.error for cell in found for each in cell), default=0.0)
        changes = [move.change(half) for move, half in zip(self.moves, halves, strict=True)]
        count = len(shifted_points(self.physics, mesh).points)
        return Slopes(self._fitted(changes), count, True, error / 2 / largest if largest else 0.0)

    def own_points_cost(self, if_missing: bool = False) -> float:
        """Of `on_own_points` once the cells have their ground states."""
        costs = (
            Missing(c).dielectric(charges=False) if if_missing else Costs(c.physics).dielectric for c in self.cells
        )
        return _TENSOR_ALONE * sum(costs)

    def on_own_points(self) -> Slopes:
        """From each cell's whole ε∞ on the input's k points."""
        found = np.array(self._calculation.map(_whole_polarisability, self.cells))
        halves = (found[0::2] - found[1::2]) / 2
        # A loop ends far below its tolerance, and both cells of a pair have nearly the same error.
        error = _OF_THE_TOLERANCE * self._calculation.wanted.tolerance / 100 * np.abs(found).max(initial=0)
        loop = error / np.abs(halves).max() if halves.any() else 0.0
        return Slopes(self._fitted(list(halves)), len(self.physics.kpoints.points), False, loop)
