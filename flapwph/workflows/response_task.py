"""One response as a stored result: saved at every iteration, and resumed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flapwph.dfpt.dielectric import field_directions, fit_dielectric
from flapwph.dfpt.potential_change import PotentialChange
from flapwph.dfpt.results import Dielectric, FieldResponse, ForceConstants, ResponseStep
from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw.space import Space
from flapwph.model import defaults
from flapwph.model.meshes import Mesh
from flapwph.report.durations import duration
from flapwph.store.checkpoints import Guess
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import DIELECTRIC, PERMITTIVITY, field_name, potential_name, q_name
from flapwph.store.records import Conditions, Stored
from flapwph.workflows.run import Run
from flapwph.workflows.tasks import Task
from flapwph.workflows.time_left import TimeLeft


@dataclass(frozen=True, eq=False)
class Request:
    """The force constants at `q`, or the dielectric response if that is None.

    With `potential` it is only the change of the potential at q, and stored force constants stay as they are.
    Without `charges` the dielectric response is the tensor alone. It is summed on the shifted `kmesh` if one is given,
    and on ever denser ones until the charges add up to `neutrality` at most.
    Unless it is `awaited`, a request that another job is working on is left to that job.
    A `direction`, with its number, makes it that part of the dielectric response alone.
    """

    label: str
    q: np.ndarray | None = None
    awaited: bool = True
    potential: bool = False
    charges: bool = True
    kmesh: Mesh | None = None
    neutrality: float | None = None
    direction: tuple[int, np.ndarray] | None = None

    @property
    def name(self) -> str:
        if self.direction:
            return field_name(self.direction[0])
        if self.q is None:
            return DIELECTRIC if self.charges else PERMITTIVITY
        return (potential_name if self.potential else q_name)(self.q)


class ResponseTask(Task):
    """`guess` starts a dielectric response that has no checkpoint, and is then that of its last iteration.

    That response takes the `known` directions as they are.
    """

    def __init__(
        self,
        run: Run,
        results: ResultFolder,
        wanted: Conditions,
        request: Request,
        solver: Callable[[Mesh | None], ResponseSolver],
        keeps_potentials: bool,
    ) -> None:
        super().__init__(run, results, request.name, request.label, wanted)
        self.request, self._solver, self._keeps_potentials = request, solver, keeps_potentials
        self.guess: np.ndarray | None = None
        self.kind = Dielectric if request.q is None else PotentialChange if request.potential else ForceConstants
        self.known: dict[int, FieldResponse] = {}
        self._earlier = 0
        self.clock: TimeLeft | None = None

    def _on_step(self, step: ResponseStep) -> None:
        iteration = self._earlier + step.iteration
        self.checkpoints.save_guess(Guess(iteration, step.guess))
        text = f"error {step.error:.1e} cm⁻¹"
        if self.request.q is None:
            text, self.guess = f"error {step.error / step.tolerance:.1e} times the tolerance", step.guess
        finished = step.error <= step.tolerance
        if self.clock and (left := self.clock.after(self.name, step.within, finished, *step.loop)):
            text += f"; {duration(left)} left"
        self.stepped(iteration, step.error, step.tolerance, text)

    def shortfall(self, stored: Stored[Any]) -> str:
        if self.request.kmesh and np.prod(stored.value.kmesh or 0) < np.prod(self.request.kmesh):
            return f"has fewer k points, and adds up to {stored.value.excess_charge:.2g}"
        return super().shortfall(stored)

    def is_done(self) -> bool:
        done = super().is_done()
        if self.request.potential:
            self.results.release(self.name)
        return done

    def _loop_options(self) -> dict[str, Any]:
        """They carry on from the checkpoint."""
        saved = self.checkpoints.load_guess()
        self._earlier = saved.iteration if saved else 0
        return {
            "guess": saved.response if saved else self.guess,
            "tolerance": self.wanted.tolerance,
            "max_iterations": self.run.max_iterations or defaults.RESPONSE_ITERATIONS,
            "on_step": self._on_step,
        }

    def solve(self) -> ForceConstants | Dielectric | FieldResponse | PotentialChange:
        loop = self._loop_options()
        if kmesh := self.request.kmesh:
            before, found = self.results.dielectric(), self._solver(kmesh).dielectric(**loop)
            change = np.abs(found.born_charges - before.born_charges).max() if before else np.inf
            return replace(found, kmesh=kmesh, change=float(change))
        if self.request.q is None:
            if self.known:
                space = Space(self.results.physics, self.run.symmetry)
                if len(self.known) == len(field_directions(space.operations, space.cell.film)):
                    responses = [self.known[number] for number in sorted(self.known)]
                    self.guess = np.vstack([each.density for each in responses])
                    return fit_dielectric(space, responses)
            return self._solver(None).dielectric(charges=self.request.charges, known=self.known, **loop)
        changes: list[PotentialChange] = []
        keep = changes.append if self.request.potential or self._keeps_potentials else None
        result = self._solver(None).force_constants(self.request.q, on_potential=keep, **loop)
        if self.request.potential:
            return replace(changes[0], iterations=self._earlier + result.iterations)
        if changes and result.converged:
            self.results.save(potential_name(self.request.q), changes[0], self.wanted)
        return replace(result, iterations=self._earlier + result.iterations)

    def summary(self) -> str:
        if self.request.q is None:
            return ""
        return f" after {self.outcome.iterations} iterations, error {self.outcome.error:.1e} cm⁻¹"
