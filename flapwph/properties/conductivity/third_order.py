"""The third-order force constants as stored results, by either route, shared among jobs and among workers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.anharmonic.differences import Differences
from flapwph.anharmonic.duration import first_order_cost, triplet_bytes, triplet_cost
from flapwph.anharmonic.first_order import FirstOrder
from flapwph.anharmonic.results import ThirdOrder, TripletConstants
from flapwph.anharmonic.solver import TOLERANCE, ThirdOrderSolver
from flapwph.anharmonic.triplets import Triplet, TripletMesh
from flapwph.dfpt.duration import Costs
from flapwph.dfpt.estimate import response_memory
from flapwph.dfpt.results import ResponseStep
from flapwph.input.validate import check_variant
from flapwph.lapw.space import Space
from flapwph.model.kpoints import PointIndex
from flapwph.model.meshes import Mesh, show
from flapwph.model.physics import Physics
from flapwph.report.text import q_text
from flapwph.scf.results import Density
from flapwph.store.fingerprint import fingerprint
from flapwph.store.folder import ResultFolder
from flapwph.store.reading import FolderReader, q_name
from flapwph.store.records import Conditions
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Missing
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.run import Run
from flapwph.workflows.side_by_side import memory_of, side_by_side
from flapwph.workflows.tasks import ResponseLoopTask, SingleStep, work_once, work_through

SUBFOLDER = "conductivity"
_FOR_DIFFERENCES = 1e-3
"""In cm⁻¹. The force constants' errors are divided by the step."""


def folder_of(root: Path, physics: Physics) -> Path:
    return root / SUBFOLDER / f"{fingerprint(physics)}-third"


def whole_name(mesh: Mesh) -> str:
    return f"third_order_{show(mesh)}"


def stored_third_order(root: Path, physics: Physics, mesh: Mesh) -> ThirdOrder | None:
    stored = FolderReader(folder_of(root, physics), physics, on_damage=lambda _: None).load(
        whole_name(mesh), ThirdOrder
    )
    return stored.value if stored else None


def triplet_mesh(calculation: Calculation, mesh: Mesh) -> TripletMesh:
    return TripletMesh(mesh, Space(calculation.physics, calculation.run.symmetry).response_operations)


def _response_name(q: np.ndarray) -> str:
    return "response" + q_name(q)[1:]


def _triplet_name(triplet: Triplet) -> str:
    return "triplet" + "_".join(q_name(q)[1:] for q in triplet.qpoints[:2])


class _ResponseTask(ResponseLoopTask):
    kind = FirstOrder

    def __init__(self, run: Run, files: ResultFolder, theorem: "Theorem", q: np.ndarray) -> None:
        super().__init__(run, files, _response_name(q), f"Response at {q_text(q)}", theorem.wanted)
        self._theorem, self._q = theorem, q

    def note_step(self, step: ResponseStep) -> str:
        return f"relative error {step.error:.1e}"

    def solve(self) -> FirstOrder:
        loop = self.loop_options()
        return self._theorem.solver(self.run).first_order(self._q, **loop)


@dataclass(frozen=True, eq=False)
class Theorem:
    """Some `triplets` of a `mesh` by the 2n+1 theorem. A copy for another worker has all that it needs."""

    folder: Path
    physics: Physics
    wanted: Conditions
    mesh: TripletMesh
    triplets: Sequence[Triplet]
    density: Density | None = None

    @classmethod
    def of(cls, cell: Calculation, mesh: TripletMesh, triplets: Sequence[Triplet], looser: float = 1.0) -> "Theorem":
        wanted = replace(cell.wanted, tolerance=looser * TOLERANCE)
        return cls(folder_of(cell.folder, cell.physics), cell.physics, wanted, mesh, triplets)

    def solver(self, run: Run) -> ThirdOrderSolver:
        assert self.density is not None
        options = {"symmetry": run.symmetry, "max_memory": run.max_memory}
        return run.solver.get(self.folder, partial(ThirdOrderSolver, self.physics, self.density, run.pool, **options))  # type: ignore[arg-type]

    def _sources(self, triplet: Triplet) -> np.ndarray:
        """The places of the irreducible points whose images its q are."""
        stars = self.mesh.stars
        return np.asarray(stars.distinct[stars.star[PointIndex(self.mesh.points).find(triplet.qpoints)]])

    def _points(self, triplets: Sequence[Triplet]) -> np.ndarray:
        return self.mesh.points[np.unique(np.array([self._sources(triplet) for triplet in triplets], int))]

    def _lacking(self) -> list[Triplet]:
        files = FolderReader(self.folder, self.physics, on_damage=lambda _: None)
        found = (files.load(_triplet_name(triplet), TripletConstants) for triplet in self.triplets)
        return [
            t for t, one in zip(self.triplets, found, strict=True) if not one or one.conditions.shortfall(self.wanted)
        ]

    def cost(self, if_missing: bool = True) -> float:
        physics, triplets = self.physics, self._lacking() if if_missing else self.triplets
        points = [
            q for q in self._points(triplets) if not (if_missing and (self.folder / f"{_response_name(q)}.h5").exists())
        ]
        return sum(first_order_cost(physics, q) for q in points) + sum(triplet_cost(physics, t) for t in triplets)

    def _constants(self, run: Run, files: ResultFolder, triplet: Triplet) -> TripletConstants:
        names = [_response_name(q) for q in self.mesh.points[self._sources(triplet)]]
        responses = [stored.value for name in names if (stored := files.load(name, FirstOrder))]
        for name in names:
            files.release(name)
        # A run that has yet to save anything goes on, so that repeating it always leads on.
        check = run.check if run.deadline.longest_step else run.pool.raise_if_cancelled
        values = self.solver(run).constants(triplet, responses, check)
        run.deadline.longest_step = run.deadline.longest_step or 1e-3
        return TripletConstants(triplet.qpoints, values)

    def _tasks(self, run: Run) -> tuple[list[_ResponseTask], list[SingleStep]]:
        """The triplets with the least symmetry take longest, and come first."""
        files, lacking = run.open(self.folder, self.physics), sorted(self._lacking(), key=lambda t: len(t.group))
        order = sorted(self.triplets, key=lambda triplet: len(triplet.group))
        return [_ResponseTask(run, files, self, q) for q in self._points(lacking)], [
            SingleStep(
                run,
                files,
                _triplet_name(t),
                f"Triplet {n} of {len(order)}",
                self.wanted,
                TripletConstants,
                partial(self._constants, run, files, t),
            )
            for n, t in enumerate(order, 1)
        ]

    def work(self, run: Run, number: int = 0) -> list[str]:
        """Takes what is free, from the task of this number on. Returns the responses that did not converge."""
        responses, triplets = self._tasks(run)
        work_through(responses[number:] + responses[:number])
        if not (unconverged := [task.label for task in responses if not task.is_done()]):
            work_once(triplets[number:] + triplets[:number])
        return unconverged

    def _groups(self, run: Run) -> int:
        needs = response_memory(self.physics, self.mesh.points)
        most = min(
            memory_of(run) / (needs.eigenvectors + needs.loop + triplet_bytes(self.physics)), len(self._lacking())
        )
        is_worth_it = self.cost() > 10 * Costs(self.physics).set_up.whole
        return max((n for n in run.pool.group_counts() if n <= most and is_worth_it), default=1)

    def constants(self, cell: Calculation) -> list[np.ndarray]:
        """Computed if need be."""
        run, ready = cell.run, replace(self, density=cell.ground_state().density)
        if run.may_compute and (groups := self._groups(run)) > 1:
            run.solver.release()
            answers = side_by_side(run, groups, "triplets", _work_in_group, ready)
            raise_if_unconverged(answers[0][0], cell.folder)
        raise_if_unconverged(ready.work(run), cell.folder)
        steps = {step.name: step for step in ready._tasks(run)[1]}
        return [steps[_triplet_name(triplet)].result().values for triplet in self.triplets]


def _work_in_group(run: Run, number: int, theorem: Theorem) -> list[str]:
    return theorem.work(run, number)


def _matrices(qpoints: dict[str, np.ndarray], cell: Calculation) -> np.ndarray:
    return np.array([each.matrix for each in cell.force_constants(qpoints[fingerprint(cell.physics)])])


class ByDifferences:
    """All triplets of a mesh, from DFPT in cells with a frozen wave."""

    def __init__(self, calculation: Calculation, mesh: TripletMesh) -> None:
        self._differences = Differences(calculation.physics, mesh, mesh.triplets)
        pairs = [(physics, wave) for wave in self._differences.waves for physics in wave.displaced]
        self._qpoints = {fingerprint(physics): wave.qpoints for physics, wave in pairs}
        self._cells = []
        for number, (physics, _) in enumerate(pairs, 1):
            check_variant(physics, name := f"Frozen wave {number} of {len(pairs)}", "Give the spheres smaller radii.")
            self._cells.append(calculation.variant(physics, SUBFOLDER, name, tolerance=_FOR_DIFFERENCES))

    def cost(self, if_missing: bool = True) -> float:
        lacks = [(Missing(cell), self._qpoints[fingerprint(cell.physics)]) for cell in self._cells]
        return sum(missing.ground_state() + 1.3 * missing.force_constants(points) for missing, points in lacks)

    def constants(self, calculation: Calculation) -> list[np.ndarray]:
        found = iter(calculation.map(partial(_matrices, self._qpoints), self._cells))
        return self._differences.constants(
            [np.array([next(found) for _ in wave.displaced]) for wave in self._differences.waves]
        )


def third_order(calculation: Calculation, mesh: TripletMesh, route: Theorem | ByDifferences) -> ThirdOrder:
    """Computed if need be. The whole is stored too, for the commands that only read."""
    files = calculation.run.open(folder_of(calculation.folder, calculation.physics), calculation.physics)
    name, by_theorem = whole_name(mesh.mesh), isinstance(route, Theorem)
    if (stored := files.load(name, ThirdOrder)) and not stored.conditions.shortfall(calculation.wanted):
        return stored.value
    found = ThirdOrder(np.array(mesh.mesh), mesh.in_real_space(mesh.spread(route.constants(calculation))), by_theorem)
    files.save(name, found, calculation.wanted)
    return found
