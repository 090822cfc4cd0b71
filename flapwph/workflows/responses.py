"""Force constants and the dielectric response as stored results, shared among jobs and among workers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.dfpt.denser_mesh import next_mesh, on_shifted_mesh
from flapwph.dfpt.dielectric import Scope
from flapwph.dfpt.duration import Costs
from flapwph.dfpt.estimate import response_memory
from flapwph.dfpt.scheduling import schedules
from flapwph.dfpt.shared_states import SharedStates
from flapwph.dfpt.solver import ResponseSolver
from flapwph.errors import NotConvergedError
from flapwph.lapw.space import Space
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.model.qmesh import representatives
from flapwph.parallel.mpi import MpiPool
from flapwph.parallel.schedule import Load, Schedule, in_equal_groups
from flapwph.report.text import q_label
from flapwph.scf.results import Density
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import DIELECTRIC, q_name
from flapwph.store.records import Conditions
from flapwph.workflows.field_task import FieldTask, direction_requests
from flapwph.workflows.response_task import Request, ResponseTask
from flapwph.workflows.run import Run
from flapwph.workflows.side_by_side import memory_of, side_by_side
from flapwph.workflows.tasks import work_once, work_through
from flapwph.workflows.time_left import TimeLeft

AT_GAMMA = Request("Phonons at Γ", np.zeros(3))


@dataclass(frozen=True, eq=False)
class Responses:
    """The responses of one ground state, to be computed under the conditions `wanted`.

    With `keeps_potentials`, the change of the potential is stored beside each matrix. `gap` is in hartree.
    """

    run: Run
    results: ResultFolder
    density: Density
    wanted: Conditions
    keeps_potentials: bool = False
    gap: float = 0.0
    shared: SharedStates | None = None

    def solver(self, kmesh: Mesh | None = None) -> ResponseSolver:
        """On the input's k points, or on a shifted mesh for the dielectric response. It is made when first needed."""
        run, physics = self.run, self.results.physics

        def make() -> ResponseSolver:
            sampled = on_shifted_mesh(physics, kmesh) if kmesh else physics
            options: dict[str, Any] = {"on_mesh": False} if kmesh else {"shared": self.shared}
            return ResponseSolver(
                sampled, self.density, run.pool, symmetry=run.symmetry, max_memory=run.max_memory, **options
            )

        return run.solver.get((self.results.folder, kmesh), make)

    def task(self, request: Request) -> ResponseTask:
        kind = FieldTask if request.direction else ResponseTask
        return kind(self.run, self.results, self.wanted, request, self.solver, self.keeps_potentials)

    def missing(self, qpoints: np.ndarray, chosen: Sequence[int]) -> list[Request]:
        """The fewest q points that must be computed to have those at the `chosen` positions."""
        if not chosen:
            return []
        found = self.results.find(qpoints, self.wanted)
        firsts = representatives(self.results.physics, qpoints, self.run.symmetry)
        needed = dict.fromkeys(firsts[position] for position in chosen if found[position] is None)
        return [Request(q_label(first, qpoints[first]), qpoints[first]) for first in needed]

    def compute(self, requests: list[Request], groups: int | None = None) -> list[str]:
        """Computes and stores what is not there yet, and returns the labels of what did not converge.

        Under MPI, so many `groups` of ranks take different requests. By default the quickest way is chosen.
        """
        if any(one.scope is Scope.SLOPES for one in requests) and any(one.name == DIELECTRIC for one in requests):
            # The slopes bring the Born charges on the input's k points with them.
            first = self.compute([one for one in requests if one.name != DIELECTRIC], groups)
            return first + self.compute([one for one in requests if one.name == DIELECTRIC], groups)
        tasks = [task for request in requests if (task := self.task(request)).needs_work()]
        parts = {task: self._directions(task) for task in tasks}
        # A loop through all directions that has a checkpoint carries on as a whole.
        pieces = [piece for t in tasks for piece in ([t] if not parts[t] or t.checkpoints.exists() else parts[t])]
        pieces = [piece for piece in pieces if piece.needs_work()]
        if len(pieces) > 1 and self.run.pool.group_counts() and self.run.may_compute:
            self._compute_side_by_side(pieces, groups)
        for task in tasks:
            work_through([part for part in parts[task] if part.has_begun()])
            task.known = {part.number: found for part in parts[task] if (found := part.result())}
        self.share_clock([task for task in tasks if task.outcome is None])
        work_through([task for task in work_once(tasks) if task.request.awaited])
        for task in tasks:
            for part in parts[task] if parts[task] and task.is_done() else ():
                part.discard()
        for request in requests:
            tasks += self._on_denser_meshes(request, next((t.guess for t in tasks if t.request is request), None))
        return [task.label for task in tasks if task.outcome is not None and not task.outcome.converged]

    def _directions(self, task: ResponseTask) -> list[FieldTask]:
        return [part for part in map(self.task, direction_requests(task)) if isinstance(part, FieldTask)]

    def _on_denser_meshes(self, request: Request, guess: np.ndarray | None) -> list[ResponseTask]:
        """Each mesh's result replaces the one before, and starts the next loop."""
        physics, tasks = self.results.physics, list[ResponseTask]()
        while request.neutrality and self.task(request).is_done() and (found := self.results.dielectric()):
            if (kmesh := next_mesh(physics, found, request.neutrality, self.gap)) is None:
                break
            label = f"Born charges on {len(on_shifted_mesh(physics, kmesh).kpoints.points)} k points"
            request = replace(request, label=label, kmesh=kmesh)
            tasks.append(task := self.task(request))
            task.guess = guess
            self.share_clock([task])
            (work_through if request.awaited else work_once)([task])
            guess = task.guess
        return tasks

    def _loads(self, tasks: Sequence[ResponseTask]) -> list[Load]:
        physics, usual = self.results.physics, Costs(self.results.physics)
        costs = [Costs(on_shifted_mesh(physics, t.request.kmesh)) if t.request.kmesh else usual for t in tasks]
        return [
            each.load(t.request.q) if t.request.q is not None else self._of_long_waves(each, t.request)
            for each, t in zip(costs, tasks, strict=True)
        ]

    def _of_long_waves(self, costs: Costs, request: Request) -> Load:
        space = Space(self.results.physics, self.run.symmetry)
        directions = [request.direction[1]] if request.direction else request.scope.directions(space)
        return costs.long_waves(directions, request.scope.has_sound)

    def share_clock(self, tasks: list[ResponseTask], groups: int = 1, later: float = 0.0) -> None:
        """Lets the tasks report the time that is left, if so many groups work through them and a cost comes `later`."""
        if not tasks:
            return
        costs, stamp = (
            {t.name: load.whole for t, load in zip(tasks, self._loads(tasks), strict=True)},
            self.results.stamp,
        )
        before = {name: stamp(name) for name in costs}
        clock = TimeLeft(costs, self.run.pool.size, groups, lambda name: stamp(name) == before[name], later)
        for task in tasks:
            task.clock = clock

    def _schedule(self, tasks: list[ResponseTask], groups: int | None) -> tuple[Schedule, SharedStates | None]:
        run, loads, physics = self.run, self._loads(tasks), self.results.physics
        qpoints = np.array([np.zeros(3) if task.request.q is None else task.request.q for task in tasks])
        if groups and isinstance(run.pool, MpiPool):
            return in_equal_groups(loads, run.pool.size, min(groups, len(tasks), run.pool.size), Load(0, 0)), None
        sizes = run.pool.size, run.pool.group_counts()
        alone, in_groups = schedules(
            Costs(physics).set_up, loads, response_memory(physics, qpoints), memory_of(run), *sizes
        )
        if alone.time < in_groups.time and (states := self.solver().shared_states):
            return alone, states
        return in_groups, None

    def _compute_side_by_side(self, tasks: list[ResponseTask], groups: int | None) -> None:
        """Those tasks that are quicker so."""
        (schedule, states), run = self._schedule(tasks, groups), self.run
        if schedule.groups == 1:
            return
        apart = [tasks[place] for place in schedule.apart]
        if not states:
            run.solver.release()
        work = [(task.request, self.results.stamp(task.name)) for task in apart]
        later = sum(load.on(run.pool.size) for load in self._loads([task for task in tasks if task not in apart]))
        shared = self.results.folder, self.results.physics, self.density, self.wanted, self.keeps_potentials, states
        answers = side_by_side(
            run, schedule.groups, "q points", _compute_in_group, *shared, work, schedule.groups, later
        )
        told = answers[0][0][1]
        for number, ((outcomes, _), notices) in enumerate(answers):
            run.progress.warn(*notices)
            for task in apart:
                if task.name in outcomes:
                    task.outcome, task.guess = outcomes[task.name]
                    if number and task.name not in told:
                        run.progress.say(f"{task.verdict()} (elsewhere)")

    def store_images(self, qpoints: np.ndarray) -> None:
        """Gives a file of its own to each q that follows from a stored one by symmetry."""
        for q, image in zip(qpoints, self.results.find(qpoints, self.wanted), strict=True):
            if image is not None and not self.task(Request("", q)).is_done():
                self.results.save(q_name(q), image.value, image.conditions, image.provenance)


def _compute_in_group(
    run: Run,
    number: int,
    folder: Path,
    physics: Physics,
    density: Density,
    wanted: Conditions,
    keeps_potentials: bool,
    states: SharedStates | None,
    work: list[tuple[Request, object]],
    groups: int,
    later: float,
) -> tuple[dict[str, tuple[Any, np.ndarray | None]], set[str]]:
    """One group's outcomes and guesses by name, and the names of the others' that it has reported.

    Each group starts with a request of its own, and then claims the others as the jobs of an array do.
    """
    responses = Responses(run, run.open(folder, physics), density, wanted, keeps_potentials, shared=states)
    tasks, stamps = [responses.task(request) for request, _ in work], {request.name: stamp for request, stamp in work}
    responses.share_clock(tasks, groups, later)
    outcomes, told = {}, set[str]()

    def is_new(task: ResponseTask) -> bool:
        """A new file, converged or not, means that some group has had its try."""
        return responses.results.stamp(task.name) != stamps[task.name]

    for task in tasks[number : number + 1] + tasks[groups:]:
        if not is_new(task):
            work_once([task])
            if task.outcome is not None:
                outcomes[task.name] = task.outcome, task.guess
        for other in tasks if number == 0 else ():
            if other.outcome is None and is_new(other) and (stored := other.stored()):
                other.outcome = stored.value
                told.add(other.name)
                run.progress.say(f"{other.verdict()} (elsewhere)")
    return outcomes, told


def raise_if_unconverged(labels: list[str], folder: Path) -> None:
    if labels:
        raise NotConvergedError(
            f"The response has not converged for {'; '.join(labels)}. No table shows an unconverged result.",
            "The same command carries on from here; --max-iterations allows more in one run.",
            folder,
        )
