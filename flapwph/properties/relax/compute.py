"""What `relax` does: a relaxation whose every structure is a stored ground state.

The optimiser stores nothing. Given the stored forces it takes the same steps again, so a repeated run passes through
the finished structures at no cost and carries on from the last.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from flapwph.errors import FlapwphError, InputError, NotConvergedError
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.physics import Physics
from flapwph.model.remedy import higher_kmax, init_command
from flapwph.model.settings import Settings
from flapwph.model.sharp_cutoff import softening
from flapwph.model.strain import symmetric_strains
from flapwph.numerics.units import GPA
from flapwph.properties.relax.guided import minimise_with_guide
from flapwph.properties.relax.relaxation import STRESS_TOLERANCES, CellFreedom, Relaxation, allowed_moves, minimise
from flapwph.properties.relax.report import relax_report
from flapwph.properties.relax.result import RELAXED_CIF, RELAXED_INPUT, UNFINISHED_INPUT, RelaxResult
from flapwph.report.files import Report
from flapwph.report.measures import measures, stress_keys
from flapwph.scf.results import Stress
from flapwph.scf.sketch import can_sketch
from flapwph.setup.conventional import conventional_cell
from flapwph.store.reading import STRESS
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing, neighbour_cost, stress_cost
from flapwph.workflows.instruments import Instruments, LostError
from flapwph.workflows.publishing import publish, withdraw_inputs

MOST_STEPS = 50
"""Of a relaxation that is part of another job."""
_FAR = 100
"""A stress of so many tolerances may be a coarse mesh's."""


def likely_steps(settings: Settings, strains: int) -> int:
    """The structures after the first, if the cell may take so many strains."""
    freedoms = strains + round(allowed_moves(settings.physics, settings.movable, settings.representatives).trace())
    return min(2 + freedoms, 20) if freedoms else 0


def step_cost(physics: Physics, strains: int) -> float:
    return neighbour_cost(physics) + (stress_cost(physics) if strains else 0)


class Steps:
    """The cells of one relaxation, in a subfolder of the calculation's.

    `on_work` hears the cost of a structure that is not stored, and how many more will probably follow.
    """

    def __init__(
        self,
        calculation: Calculation,
        subfolder: str,
        label: str = "Step",
        on_work: Callable[[float, int], None] = lambda _cost, _steps: None,
    ) -> None:
        self._calculation, self._subfolder, self._label, self._on_work = calculation, subfolder, label, on_work
        self._count, self.last = 0, calculation
        self._likely = self._most = self._strains = 0

    def _evaluate(self, physics: Physics) -> tuple[float, np.ndarray]:
        label, self._count = f"{self._label} {self._count}", self._count + 1
        self.last = self._calculation.variant(physics, self._subfolder, label)
        missing = Missing(self.last)
        if cost := missing.ground_state() + (missing.stress() if self._strains else 0):
            cost += Missing(self._calculation).ground_state() if self.last.parent else 0
            self._on_work(cost, max(min(self._likely, self._most) + 1 - self._count, 0))
        state = self.last.ground_state()
        largest = np.linalg.norm(state.forces, axis=1).max()
        self.last.run.progress.say(f"{label}: largest force {largest:.1e} Ha/bohr")
        return state.free_energy, state.forces

    def stress(self, _: Physics) -> np.ndarray:
        """Of the cell that has just been evaluated."""
        return self.last.stress().tensor

    def relax(self, start: Settings, max_steps: int, cell: CellFreedom | None = None) -> Relaxation:
        self._strains = len(cell.strains) if cell else 0
        self._likely, self._most = likely_steps(start, self._strains), max_steps
        return minimise(start, self._evaluate, max_steps, cell)

    def to_rest(self, start: Settings, what: str, cell: CellFreedom | None = None) -> Calculation:
        """The last cell of a relaxation that is part of another job. Raises unless it is at rest."""
        relaxation, folder = self.relax(start, MOST_STEPS, cell), self._calculation.folder
        if obstacle := relaxation.obstacle:
            raise InputError(f"{what} cannot be relaxed. {obstacle.cause}", obstacle.remedy, folder)
        if not relaxation.converged:
            raise NotConvergedError(
                f"{what} is not relaxed after {len(relaxation.structures) - 1} steps.",
                "Start from the input that `flapwph relax --cell` writes, or raise epsforce or Kmax: "
                f"{init_command(kmax=higher_kmax(start.physics))}",
                folder,
            )
        return self.last


def _goes_unguided(calculation: Calculation, cell: CellFreedom) -> bool:
    """Under tension every step must be measured, to see the crystal give way.

    A folder in which plain steps have begun, as in earlier releases, or have nothing to do, stays with them.
    """
    if cell.pressure < 0 or not can_sketch(calculation.physics):
        return True
    state, stress = calculation.stored.ground_state(), calculation.files.load(STRESS, Stress)
    if state is None or stress is None:
        return False
    stored = replace(cell, stress=lambda _: stress.value.tensor)
    _, *next_step = minimise(calculation.settings, lambda _: (state.free_energy, state.forces), 1, stored).structures
    return all(calculation.variant(each.physics, "relax").folder.exists() for each in next_step)


def _guided(calculation: Calculation, max_steps: int, cell: CellFreedom, forecast: Forecast) -> Relaxation | None:
    """None where plain steps have to do it."""
    if not _goes_unguided(calculation, cell):
        settings, strains = calculation.settings, len(cell.strains)
        far, trials = (
            _FAR * STRESS_TOLERANCES[settings.physics.cell.dimensions],
            likely_steps(settings, strains) + strains,
        )
        instruments = Instruments(calculation, cell.pressure, far, forecast, trials)
        with suppress(LostError):
            return minimise_with_guide(settings, instruments, max_steps, cell)
    return None


def _report(relaxation: Relaxation, calculation: Calculation, is_guided: bool) -> Report:
    report = relax_report(relaxation, calculation)
    if not is_guided or len(relaxation.structures) == 1:
        return report
    words = "Each step was found by quick trials. Before the last step, the stress is an estimate."
    return replace(report, summary=f"{words}\n{report.summary}")


def _failure(relaxation: Relaxation, settings: Settings, pressure: float, unfinished: Path) -> FlapwphError | None:
    if relaxation.strength is not None:
        growth = relaxation.structures[-1].physics.cell.size / settings.physics.cell.size
        return InputError(
            f"The crystal cannot hold a tension of {-pressure:g} GPa. Its stress reached "
            f"{relaxation.strength * GPA:.3g} GPa, and the cell still grows at {growth:.2f} times the input's volume.",
            "Choose a --pressure nearer to 0. A positive one compresses.",
        )
    if obstacle := relaxation.obstacle:
        remedy = f"{obstacle.remedy} Set smaller radii in this file, which has the last positions, and relax it."
        return InputError(f"The next step is blocked. {obstacle.cause}", remedy, unfinished)
    if relaxation.converged:
        return None
    last, per = relaxation.structures[-1], measures(settings.physics.cell)
    cause = (
        f"The structure is not relaxed: after {len(relaxation.structures) - 1} steps the force is "
        f"{last.residual:.1e} Ha/bohr, and epsforce is {settings.force_tolerance:.1e}."
    )
    remedy = "A larger --max-steps carries on from here. If the force no longer falls, raise epsforce or Gmax"
    ending = f": {init_command({'Gmax': f'{1.25 * settings.physics.gmax:.1f}'})}"
    if last.stress is not None:
        cause += f" The stress is off by {last.residual_stress * per.stress:.2g} {per.stress_unit}."
        if not last.physics.soft_cutoff:
            ending = f". The stress jumps as waves cross Kmax. {softening(last.physics)}"
    return NotConvergedError(cause, remedy + ending, unfinished)


def _notices(relaxation: Relaxation, settings: Settings) -> list[Notice]:
    if not relaxation.converged:
        return [alarm(Kind.NOT_CONVERGED, f"The relaxation has NOT CONVERGED. {UNFINISHED_INPUT} has its last step.")]
    if (largest := abs(relaxation.structures[-1].forces).max()) <= settings.force_tolerance:
        return []
    text = (
        f"A force of {largest:.1e} Ha/bohr is left that no allowed move removes. It acts on a fixed coordinate, "
        "comes from k points that break the symmetry, or is the net force of a low Gmax."
    )
    return [warning(Kind.NOT_RELAXED, text)]


def compute(calculation: Calculation, max_steps: int, cell: bool, pressure: float | None) -> RelaxResult:
    settings, physics = calculation.settings, calculation.physics
    if pressure is not None and not cell:
        raise InputError("--pressure acts on the cell, which is fixed.", "Add --cell.")
    if pressure and physics.cell.film:
        raise InputError(
            "Not supported: --pressure on a film.", "Strain its lattice in the input, and relax the atoms."
        )
    options = {"cell": cell, "pressure": pressure or 0.0}
    withdraw_inputs(calculation, RelaxResult, options)
    if not (calculation.folder / RELAXED_INPUT).exists():
        (calculation.folder / RELAXED_CIF).unlink(missing_ok=True)
    forecast, strains = Forecast(calculation), symmetric_strains(physics.cell, physics.crystal_symmetry)

    def on_work(cost: float, more: int) -> None:
        proviso = f"if {more} more steps are enough" if more > 1 else ""
        forecast.tell(cost + more * step_cost(physics, cell * len(strains)), proviso)

    steps = Steps(calculation, "relax", on_work=on_work)
    freedom = CellFreedom(strains, steps.stress, (pressure or 0.0) / GPA) if cell else None
    guided = _guided(calculation, max_steps, freedom, forecast) if freedom else None
    relaxation = guided or steps.relax(settings, max_steps, freedom)
    last = relaxation.structures[-1]
    group, lengths, angles = conventional_cell(last.physics)
    values = {
        "converged": relaxation.converged,
        "positions": last.physics.cell.coordinates,
        "lattice": last.physics.cell.lattice,
        "conventional_cell": {"space_group": group, "lengths_angstrom": lengths, "angles_degrees": angles},
        "forces": last.forces,
        **stress_keys(last.physics.cell, last.stress),
        "steps": [{"free_energy": step.free_energy, "force": step.residual} for step in relaxation.structures],
    }
    draft = Draft(RelaxResult, values, _notices(relaxation, settings), options)
    result = publish(calculation, draft, lambda _: _report(relaxation, calculation, bool(guided)))
    if failure := _failure(relaxation, settings, pressure or 0.0, calculation.folder / UNFINISHED_INPUT):
        raise failure
    return result
