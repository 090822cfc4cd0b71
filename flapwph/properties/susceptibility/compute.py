"""What `susceptibility` does: one stored response for each q of the input."""

from dataclasses import replace

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.dfpt.results import ResponseStep, SpinSusceptibility
from flapwph.dfpt.solver import ResponseSolver
from flapwph.dfpt.spin_susceptibility import spin_susceptibility, with_two_spins
from flapwph.input.document import Document
from flapwph.model import defaults
from flapwph.model.changes import Changes
from flapwph.model.notice import Kind, alarm
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command
from flapwph.model.uncertain import Uncertain
from flapwph.properties.dispersion.selection import no_q_points
from flapwph.properties.susceptibility.errors import ROUNDING, bare_shares, uncertain_chi, verdicts
from flapwph.properties.susceptibility.probes import CHI_CHANGES, estimate_changes, sums_cost
from flapwph.properties.susceptibility.report import instability_notices, susceptibility_report
from flapwph.properties.susceptibility.result import SusceptibilityResult
from flapwph.report.text import q_label
from flapwph.report.uncertainty import is_stated
from flapwph.store.reading import chi_name
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publish
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.tasks import ResponseLoopTask, work_through

_ADAPTATION = 8e10
"""The cost of one atom's new radial functions and core at one q."""


class _SusceptibilityTask(ResponseLoopTask):
    kind = SpinSusceptibility

    def __init__(self, calculation: Calculation, index: int, q: np.ndarray) -> None:
        super().__init__(calculation.run, calculation.files, chi_name(q), q_label(index, q), calculation.wanted)
        self._calculation, self._q = calculation, q

    def _new_solver(self) -> ResponseSolver:
        both, run = with_two_spins(self._calculation.physics, self._calculation.ground_state().density), self.run
        return ResponseSolver(*both, run.pool, symmetry=run.symmetry, max_memory=run.max_memory)

    def note_step(self, step: ResponseStep) -> str:
        return f"relative error {step.error:.1e}"

    def solve(self) -> SpinSusceptibility:
        loop = self.loop_options()
        solver = self.run.solver.get((self.results.folder, "two spins"), self._new_solver)
        result = spin_susceptibility(solver, self._q, **loop)
        return replace(result, iterations=self.earlier + result.iterations)


def _check(calculation: Calculation) -> None:
    if calculation.physics.moment_axes:
        magnetism = Document(calculation.input_file).root.need("calculationSetup/magnetism")
        raise magnetism.error(
            'Not supported: the spin susceptibility of a non-collinear magnet (l_noco="T"), which has no one axis.',
            f"Spin-orbit coupling may stay. Make the magnet collinear: {init_command({'l_noco': 'F'})}",
        )
    if not len(calculation.settings.qpoints):
        raise no_q_points(calculation.input_file, "0 0 0")


def _cost(physics: Physics, qpoints: np.ndarray) -> float:
    return sums_cost(physics, qpoints) + _ADAPTATION * len(physics.atoms) * len(qpoints)


def _uncertain(calculation: Calculation, found: list[SpinSusceptibility | None]) -> dict[str, Uncertain]:
    """It first estimates the errors, if they are wanted and all points are there."""
    physics, qpoints, stored = calculation.physics, calculation.settings.qpoints, calculation.stored
    chi, bare, loop = np.array([(one.chi, one.chi_bare, one.error) if one else [np.nan] * 3 for one in found]).T
    if all(found) and wants_errors(calculation, "susceptibility"):
        estimate_changes(calculation, chi, bare, Costs(physics).ground_state + _cost(physics, qpoints))
    changes, examination = calculation.files.load(CHI_CHANGES, Changes), stored.examination()
    examined = max((each.total for each in examination.basis_errors), default=None) if examination else None
    shares = bare_shares(qpoints, changes.value if changes else None, examined, not stored.is_insulator)
    return uncertain_chi(chi, bare, loop, shares)


def compute(calculation: Calculation) -> SusceptibilityResult:
    _check(calculation)
    calculation, settings = replace(calculation, tolerance=defaults.SUSCEPTIBILITY_TOLERANCE), calculation.settings
    qpoints = settings.qpoints
    tasks = [_SusceptibilityTask(calculation, index, q) for index, q in enumerate(qpoints)]
    missing = qpoints[[task.needs_work() for task in tasks]]
    Forecast(calculation).tell(Missing(calculation).ground_state() + _cost(settings.physics, missing))
    calculation.ground_state()
    work_through(tasks)
    found = [stored.value if task.is_done() and (stored := task.stored()) else None for task in tasks]
    unconverged = [task.label for task, value in zip(tasks, found, strict=True) if value is None]
    errors = _uncertain(calculation, found)
    unstable, undecided = verdicts(errors["chi"])
    if undecided.any() and calculation.files.predates_errors():
        # An earlier release's folder keeps its verdicts, until it gets errors.
        unstable, undecided = errors["chi"].value < -ROUNDING, np.zeros_like(undecided)
    points = [
        {"index": i + 1, "q": qpoints[i], "converged": one is not None}
        | {"unstable": bool(unstable[i]), "undecided": bool(undecided[i])}
        | {key: getattr(one, key, None) for key in ("chi", "chi_bare", "iterations", "error")}
        | {"enhancement": None if np.isnan(stoner := errors["enhancement"].value[i]) else stoner}
        for i, one in enumerate(found)
    ]
    notices = instability_notices(settings.physics, qpoints[unstable], qpoints[undecided], is_stated(errors["chi"]))
    if unconverged:
        notices.append(alarm(Kind.NOT_CONVERGED, f"χ has NOT CONVERGED for {'; '.join(unconverged)}."))
    draft = Draft(SusceptibilityResult, {"unit": "muB/Ha", "qpoints": points}, notices, uncertainties=errors)
    result = publish(calculation, draft, lambda made: susceptibility_report(made, settings, calculation.folder))
    raise_if_unconverged(unconverged, calculation.folder)
    return result
