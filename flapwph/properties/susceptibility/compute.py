"""What `susceptibility` does: one stored response for each q of the input."""

from dataclasses import replace
from typing import Any

import numpy as np

from flapwph.dfpt.results import ResponseStep, SpinSusceptibility
from flapwph.dfpt.solver import ResponseSolver
from flapwph.dfpt.spin_susceptibility import spin_susceptibility, with_two_spins
from flapwph.input.document import Document
from flapwph.model import defaults
from flapwph.model.notice import Kind, alarm
from flapwph.model.remedy import init_command
from flapwph.model.uncertain import Source, Uncertain
from flapwph.properties.dispersion.selection import no_q_points
from flapwph.properties.susceptibility.report import instability_notices, is_unstable, susceptibility_report
from flapwph.properties.susceptibility.result import SusceptibilityResult
from flapwph.report.text import q_label
from flapwph.store.checkpoints import Guess
from flapwph.store.reading import chi_name
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing, responses_cost
from flapwph.workflows.publishing import publish
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.tasks import Task, work_through

_FIXED_SHARE = 0.2
"""Of the cost of a q point's phonons, what does not depend on the number of perturbations."""
_ADAPTATION = 8e10
"""The cost of one atom's new radial functions and core at one q."""


class _SusceptibilityTask(Task):
    kind = SpinSusceptibility

    def __init__(self, calculation: Calculation, index: int, q: np.ndarray) -> None:
        super().__init__(calculation.run, calculation.files, chi_name(q), q_label(index, q), calculation.wanted)
        self._calculation, self._q, self._earlier = calculation, q, 0

    def _new_solver(self) -> ResponseSolver:
        both, run = with_two_spins(self._calculation.physics, self._calculation.ground_state().density), self.run
        return ResponseSolver(*both, run.pool, symmetry=run.symmetry, max_memory=run.max_memory)

    def _on_step(self, step: ResponseStep) -> None:
        iteration = self._earlier + step.iteration
        self.checkpoints.save_guess(Guess(iteration, step.guess))
        self.stepped(iteration, step.error, step.tolerance, f"relative error {step.error:.1e}")

    def solve(self) -> SpinSusceptibility:
        saved = self.checkpoints.load_guess()
        self._earlier = saved.iteration if saved else 0
        result = spin_susceptibility(
            self.run.solver.get((self.results.folder, "two spins"), self._new_solver),
            self._q,
            guess=saved.response if saved else None,
            tolerance=self.wanted.tolerance,
            max_iterations=self.run.max_iterations or defaults.RESPONSE_ITERATIONS,
            on_step=self._on_step,
        )
        return replace(result, iterations=self._earlier + result.iterations)

    def summary(self) -> str:
        return f" after {self.outcome.iterations} iterations"


def _check(calculation: Calculation) -> None:
    if calculation.physics.moment_axes:
        magnetism = Document(calculation.input_file).root.need("calculationSetup/magnetism")
        raise magnetism.error(
            'Not supported: the spin susceptibility of a non-collinear magnet (l_noco="T"), which has no one axis.',
            f"Spin-orbit coupling may stay. Make the magnet collinear: {init_command({'l_noco': 'F'})}",
        )
    if not len(calculation.settings.qpoints):
        raise no_q_points(calculation.input_file, "0 0 0")


def _cost(calculation: Calculation, qpoints: np.ndarray) -> float:
    """A field is one perturbation, where a phonon has three for each atom, but it acts on two spins."""
    physics = calculation.physics
    share = (_FIXED_SHARE + 1 / (3 * len(physics.atoms))) * 2 / physics.spins
    adaptation = _ADAPTATION * len(physics.atoms) * len(qpoints)
    return Missing(calculation).ground_state() + share * responses_cost(physics, qpoints) + adaptation


def _record(index: int, q: np.ndarray, found: SpinSusceptibility | None) -> dict[str, Any]:
    state = {"converged": found is not None, "unstable": found is not None and is_unstable(found.chi)}
    return {"index": index, "q": q, **state} | {
        key: getattr(found, key, None) for key in ("chi", "chi_bare", "iterations", "error")
    }


def compute(calculation: Calculation) -> SusceptibilityResult:
    _check(calculation)
    calculation, settings = replace(calculation, tolerance=defaults.SUSCEPTIBILITY_TOLERANCE), calculation.settings
    tasks = [_SusceptibilityTask(calculation, index, q) for index, q in enumerate(settings.qpoints)]
    Forecast(calculation).tell(_cost(calculation, settings.qpoints[[task.needs_work() for task in tasks]]))
    calculation.ground_state()
    work_through(tasks)
    found = [stored.value if task.is_done() and (stored := task.stored()) else None for task in tasks]
    unconverged = [task.label for task, value in zip(tasks, found, strict=True) if value is None]
    points = [_record(index, *pair) for index, pair in enumerate(zip(settings.qpoints, found, strict=True), 1)]
    notices = instability_notices(settings.physics, [point["q"] for point in points if point["unstable"]])
    if unconverged:
        notices.append(alarm(Kind.NOT_CONVERGED, f"χ has NOT CONVERGED for {'; '.join(unconverged)}."))
    chi, relative_error = np.array([(point["chi"], point["error"]) for point in points], float).T
    errors = {"chi": Uncertain.of(chi, {Source.LOOP: relative_error * chi})}
    draft = Draft(SusceptibilityResult, {"unit": "muB/Ha", "qpoints": points}, notices, uncertainties=errors)
    result = publish(calculation, draft, lambda made: susceptibility_report(made, settings, calculation.folder))
    raise_if_unconverged(unconverged, calculation.folder)
    return result
