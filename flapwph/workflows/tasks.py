"""The rules for claiming, reusing and saving a result, which all stored work shares."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from flapwph.dfpt.results import ResponseStep
from flapwph.model import defaults
from flapwph.parallel.stopping import uninterrupted
from flapwph.store.checkpoints import CheckpointFiles, Guess
from flapwph.store.claims import pauses
from flapwph.store.folder import ResultFolder
from flapwph.store.records import Conditions, Stored
from flapwph.workflows.run import Run, WorkMissing


class Task(ABC):
    """One result of type `kind`, to be stored as NAME.h5 by whichever job claims it."""

    kind: type[Any]

    def __init__(self, run: Run, results: ResultFolder, name: str, label: str, wanted: Conditions) -> None:
        self.run, self.results, self.name, self.label, self.wanted = run, results, name, label, wanted
        self.checkpoints = CheckpointFiles(results, name, wanted)
        self.outcome: Any = None
        """What this process computed, if it did."""
        self._last_step = 0.0

    @abstractmethod
    def solve(self) -> Any:
        """Runs the loop from its checkpoint."""

    @abstractmethod
    def summary(self) -> str:
        """A few words on the outcome."""

    def verdict(self) -> str:
        return f"{self.label}: {'converged' if self.outcome.converged else 'NOT converged'}{self.summary()}"

    def stored(self) -> Stored[Any] | None:
        return self.results.load(self.name, self.kind)

    def shortfall(self, stored: Stored[Any]) -> str:
        """Why a converged result will not do; "" if it will."""
        return stored.conditions.shortfall(self.wanted)

    def is_done(self) -> bool:
        stored = self.stored()
        return bool(stored and stored.value.converged and not self.shortfall(stored))

    def needs_work(self) -> bool:
        return self.outcome is None and not self.is_done()

    def stepped(self, iteration: int, error: float, tolerance: float, text: str) -> None:
        """Reports an iteration that is saved, and stops the run unless another like it fits the time left."""
        self.run.progress.step(iteration, error, tolerance, text)
        duration, self._last_step = time.monotonic() - self._last_step, time.monotonic()
        self.run.deadline.longest_step = max(self.run.deadline.longest_step, duration)
        if not error < tolerance:
            self.run.check(duration)

    def compute(self) -> None:
        """Solves and saves, unless the result has turned up in the meantime. The caller holds the claim."""
        self.results.check_physics()
        self.checkpoints.remove_leftovers()
        before = self.stored()
        had_result = before is not None and before.value.converged
        if before and had_result:
            if not (shortfall := self.shortfall(before)):
                return
            self.run.progress.say(f"{self.label}: the stored result {shortfall}.")
        started = self._last_step = time.monotonic()
        self.run.progress.begin(self.label)
        self.outcome = self.solve()
        with uninterrupted():
            # A failed attempt at a better result does not replace a good one.
            if self.outcome.converged or not had_result:
                self.results.save(self.name, self.outcome, self.wanted)
            if self.outcome.converged:
                self.checkpoints.remove()
            self.run.progress.say(f"{self.verdict()} ({time.monotonic() - started:.1f} s)")


class ResponseLoopTask(Task):
    """A response. Its loop saves the guess at every iteration, and carries on from that."""

    earlier = 0
    """The iterations before this run."""

    @abstractmethod
    def note_step(self, step: ResponseStep) -> str:
        """Takes note of an iteration that is saved, and gives the words for it."""

    def _on_step(self, step: ResponseStep) -> None:
        iteration = self.earlier + step.iteration
        self.checkpoints.save_guess(Guess(iteration, step.guess))
        self.stepped(iteration, step.error, step.tolerance, self.note_step(step))

    def loop_options(self, guess: np.ndarray | None = None) -> dict[str, Any]:
        """A solver's keywords. The `guess` serves if there is no checkpoint."""
        saved = self.checkpoints.load_guess()
        self.earlier = saved.iteration if saved else 0
        return {
            "guess": saved.response if saved else guess,
            "tolerance": self.wanted.tolerance,
            "max_iterations": self.run.max_iterations or defaults.RESPONSE_ITERATIONS,
            "on_step": self._on_step,
        }

    def summary(self) -> str:
        return f" after {self.outcome.iterations} iterations"


class SingleStep(Task):
    """A result that takes no loop. `make` computes it."""

    def __init__(
        self,
        run: Run,
        results: ResultFolder,
        name: str,
        label: str,
        wanted: Conditions,
        kind: type[Any],
        make: Callable[[], Any],
    ) -> None:
        super().__init__(run, results, name, label, wanted)
        self.kind, self._make = kind, make

    def solve(self) -> Any:
        return self._make()

    def summary(self) -> str:
        return "done"

    def verdict(self) -> str:
        return f"{self.label}: {self.summary()}"

    def result(self) -> Any:
        """Computed if need be."""
        work_through([self])
        stored = self.stored()
        assert stored is not None
        return stored.value


AnyTask = TypeVar("AnyTask", bound=Task)


def work_once(tasks: Sequence[AnyTask]) -> list[AnyTask]:
    """Computes every task that is needed and free, and returns those that other jobs hold."""
    held = []
    for task in tasks:
        if not task.needs_work():
            continue
        if not task.run.may_compute:
            raise WorkMissing
        # Every run makes at least one iteration, however short its time, so that repeating it always leads on.
        if needed := task.run.deadline.longest_step:
            task.run.check(needed)
        with task.results.claims.attempt(task.name) as won:
            if not won:
                held.append(task)
            elif task.needs_work():
                task.compute()
    return held


def work_through(tasks: Sequence[Task]) -> None:
    """Computes the tasks, waiting for those that other jobs hold, and taking over from any that dies."""
    announced = None
    for attempt, pause in enumerate(pauses()):
        if not (tasks := work_once(tasks)):
            return
        if attempt >= 2 and announced is not tasks[0]:
            announced = tasks[0]
            announced.run.progress.say(f"{announced.label}: waiting for the job that is computing it.")
        tasks[0].run.check(pause)
        time.sleep(pause)
