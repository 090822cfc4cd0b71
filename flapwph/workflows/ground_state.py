"""The ground state as a stored result: computed once however many jobs ask, saved at every iteration, and resumed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from flapwph.errors import NotConvergedError
from flapwph.scf.diagnosis import against_a_stall
from flapwph.scf.results import Checkpoint, Density, GroundState, Step
from flapwph.scf.solver import solve_ground_state
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import GROUND_STATE
from flapwph.store.records import Conditions
from flapwph.workflows.run import Run
from flapwph.workflows.tasks import Task, work_through


@dataclass(frozen=True, eq=False)
class Approach:
    """How a ground state is reached. `start` is called only if the folder offers nothing better.

    `frozen` is the solver's. With `examined`, the smearing, the k mesh and the basis are checked.
    """

    label: str = "Ground state"
    start: Callable[[], Density | None] | None = None
    frozen: tuple[np.ndarray, ...] | None = None
    examined: bool = True


def _digest(frozen: tuple[np.ndarray, ...] | None) -> str:
    if frozen is None:
        return ""
    content = b"".join(array.tobytes() for array in frozen)
    return hashlib.sha256(content).hexdigest()[:12]


class GroundStateTask(Task):
    kind = GroundState

    def __init__(
        self, run: Run, results: ResultFolder, tolerance: float, max_iterations: int, approach: Approach
    ) -> None:
        wanted = Conditions(run.symmetry, tolerance, frozen=_digest(approach.frozen))
        super().__init__(run, results, GROUND_STATE, approach.label, wanted)
        self._approach, self._max_iterations = approach, max_iterations

    def _starting_point(self) -> Checkpoint | Density | None:
        if saved := self.checkpoints.load():
            return saved
        if stored := self.stored():
            return stored.value.density
        return self._approach.start() if self._approach.start else None

    def _on_step(self, step: Step) -> None:
        self.checkpoints.save(step.checkpoint)
        text = f"distance {step.distance:.1e} e/bohr³, free energy {step.free_energy:.8f} Ha"
        if self.results.physics.spins == 2:
            text += f", moment {step.cell_moment:.4f} μB"
        self.stepped(step.iteration, step.distance, step.tolerance, text)

    def solve(self) -> GroundState:
        self.run.solver.release()
        point = self._starting_point()
        return solve_ground_state(
            self.results.physics,
            self.run.pool,
            symmetry=self.run.symmetry,
            tolerance=self.wanted.density_tolerance,
            max_iterations=self.run.max_iterations or self._max_iterations,
            start=point if isinstance(point, Density) else None,
            resume=point if isinstance(point, Checkpoint) else None,
            frozen=self._approach.frozen,
            max_memory=self.run.max_memory,
            on_step=self._on_step,
            examined=self._approach.examined,
        )

    def summary(self) -> str:
        return f" after {self.outcome.iterations} iterations, free energy {self.outcome.free_energy:.8f} Ha"

    def result(self) -> GroundState:
        """Computed if need be, and perhaps not converged."""
        work_through([self])
        if self.outcome is not None:
            return cast(GroundState, self.outcome)
        stored = self.stored()
        assert stored is not None
        self.run.progress.say(f"{self.label}: stored, free energy {stored.value.free_energy:.8f} Ha")
        return cast(GroundState, stored.value)

    def failure(self, state: GroundState) -> NotConvergedError:
        return NotConvergedError(
            f"The ground state has not converged: after {state.iterations} iterations the density still changes by "
            f"{state.distance:.1e} e/bohr³, and the tolerance is {self.wanted.density_tolerance:.1e}.",
            "The same command carries on from here. If the distance no longer falls, use more k points, check the "
            f"starting moments, or first {against_a_stall(self.results.physics)}",
            self.results.folder,
        )
