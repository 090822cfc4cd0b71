"""One response as a stored result: saved at every iteration, and resumed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from flapwph.dfpt.dielectric import Scope, takes_any_direction
from flapwph.dfpt.long_waves import fit_long_waves
from flapwph.dfpt.potential_change import PotentialChange
from flapwph.dfpt.results import Dielectric, FieldResponse, ForceConstants, ResponseStep, Slopes
from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw.space import Space
from flapwph.model.meshes import Mesh
from flapwph.report.durations import duration
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import DIELECTRIC, PERMITTIVITY, SLOPES, direction_name, potential_name, q_name
from flapwph.store.records import Conditions, Stored
from flapwph.workflows.run import Run
from flapwph.workflows.tasks import ResponseLoopTask
from flapwph.workflows.time_left import TimeLeft

_LongWaves = TypeVar("_LongWaves", Dielectric, Slopes)


@dataclass(frozen=True, eq=False)
class Request:
    """The force constants at `q`, or the response to long waves of the `scope` if that is None.

    With `potential` it is only the change of the potential at q, and stored force constants stay as they are.
    The dielectric response is summed on the shifted `kmesh` if one is given,
    and on ever denser ones until the charges add up to `neutrality` at most.
    Unless it is `awaited`, a request that another job is working on is left to that job.
    A `direction`, with its number, makes it that part of the response to long waves alone.
    """

    label: str
    q: np.ndarray | None = None
    awaited: bool = True
    potential: bool = False
    scope: Scope = Scope.CHARGES
    kmesh: Mesh | None = None
    neutrality: float | None = None
    direction: tuple[int, np.ndarray] | None = None

    @property
    def name(self) -> str:
        if self.q is None:
            whole = SLOPES if self.scope.has_sound else PERMITTIVITY if self.scope is Scope.TENSOR else DIELECTRIC
            return direction_name(whole, self.direction[0]) if self.direction else whole
        return (potential_name if self.potential else q_name)(self.q)


class ResponseTask(ResponseLoopTask):
    """`guess` starts a response to long waves that has no checkpoint, and is then that of its last iteration.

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
        self.kind = PotentialChange if request.potential else ForceConstants
        if request.q is None:
            self.kind = Slopes if request.scope.has_sound else Dielectric
        self.known: dict[int, FieldResponse] = {}
        self.clock: TimeLeft | None = None

    def note_step(self, step: ResponseStep) -> str:
        text = f"error {step.error:.1e} cm⁻¹"
        if self.request.q is None:
            text, self.guess = f"error {step.error / step.tolerance:.1e} times the tolerance", step.guess
        finished = step.error <= step.tolerance
        if self.clock and (left := self.clock.after(self.name, step.within, finished, *step.loop)):
            text += f"; {duration(left)} left"
        return text

    def shortfall(self, stored: Stored[Any]) -> str:
        if self.request.kmesh and np.prod(stored.value.kmesh or 0) < np.prod(self.request.kmesh):
            return f"has fewer k points, and adds up to {stored.value.excess_charge:.2g}"
        return super().shortfall(stored) or ("has no quadrupoles" if self.incomplete() else "")

    def _good_enough(self, name: str, kind: type[_LongWaves]) -> _LongWaves | None:
        """A stored result that has converged under the conditions that are wanted."""
        stored = self.results.load(name, kind)
        return (
            stored.value if stored and stored.value.converged and not stored.conditions.shortfall(self.wanted) else None
        )

    def incomplete(self) -> Dielectric | None:
        """Stored Born charges that lack only the quadrupoles."""
        if self.kind is not Dielectric or self.request.scope is not Scope.QUADRUPOLES or self.request.kmesh:
            return None
        found = self._good_enough(DIELECTRIC, Dielectric)
        return found if found and found.quadrupoles is None else None

    def from_slopes(self) -> Dielectric | None:
        """The Born charges on the input's k points, or their missing quadrupoles, if the stored slopes have them."""
        if self.request.name != DIELECTRIC or self.request.kmesh:
            return None
        if (kept := self.incomplete()) and kept.kmesh or not (kept or takes_any_direction(self.results.physics)):
            return None
        slopes = self._good_enough(SLOPES, Slopes)
        found = slopes.dielectric if slopes else None
        return replace(kept, quadrupoles=found.quadrupoles) if found and kept else found

    def is_done(self) -> bool:
        done = super().is_done()
        if self.request.potential:
            self.results.release(self.name)
        return done

    def _long_waves(self, kmesh: Mesh | None) -> Any:
        scope, space = self.request.scope, Space(self.results.physics, self.run.symmetry)
        if self.known and len(self.known) == len(scope.directions(space)):
            responses = [self.known[number] for number in sorted(self.known)]
            self.guess = np.vstack([each.density for each in responses])
            return fit_long_waves(space, scope, responses)
        return self._solver(kmesh).long_waves(scope, known=self.known, **self.loop_options(self.guess))

    def _dielectric(self) -> Dielectric:
        """On a denser mesh it has its change. Charges that only lack their quadrupoles stay as they are."""
        if found := self.from_slopes():
            return found
        kept, before = self.incomplete(), self.results.dielectric()
        kmesh = kept.kmesh if kept else self.request.kmesh
        made: Dielectric = self._long_waves(kmesh)
        if kept:
            return replace(kept, converged=made.converged, quadrupoles=made.quadrupoles)
        change = np.abs(made.born_charges - before.born_charges).max() if kmesh and before else np.inf
        return replace(made, kmesh=kmesh, change=float(change))

    def solve(self) -> ForceConstants | Dielectric | Slopes | FieldResponse | PotentialChange:
        if self.request.q is None:
            return self._dielectric() if self.kind is Dielectric else self._long_waves(None)
        loop = self.loop_options(self.guess)
        changes: list[PotentialChange] = []
        keep = changes.append if self.request.potential or self._keeps_potentials else None
        result = self._solver(None).force_constants(self.request.q, on_potential=keep, **loop)
        if self.request.potential:
            return replace(changes[0], iterations=self.earlier + result.iterations)
        if changes and result.converged:
            self.results.save(potential_name(self.request.q), changes[0], self.wanted)
        return replace(result, iterations=self.earlier + result.iterations)

    def summary(self) -> str:
        if self.request.q is None:
            return ""
        return f" after {self.outcome.iterations} iterations, error {self.outcome.error:.1e} cm⁻¹"
