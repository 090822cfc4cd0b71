"""The probes of a response that is known q by q: which fit into the time, and what they change at a few points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from flapwph.model.changes import Changes, places_in
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.scf.results import Gap
from flapwph.setup.probes import enlarged_basis, other_meshes, other_smearing
from flapwph.store.records import Stored
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.probing import FAILURES, Probes, affordable, allowance, aside, quietly
from flapwph.workflows.tasks import SingleStep

_NOTHING = np.zeros(0)


@dataclass(frozen=True)
class SampledResponse:
    """`measure` takes the input's calculation, a cell, other settings of that and q points, and gives values [q, ...].

    `cost` is that of those settings and points. The changes are stored under the `name`.
    """

    name: str
    measure: Callable[[Calculation, Calculation, Physics, np.ndarray], np.ndarray]
    cost: Callable[[Physics, np.ndarray], float]


@dataclass(frozen=True, eq=False)
class _Plan(Probes):
    """For the first `count` points."""

    count: int


def _plans(physics: Physics, gap: Gap, qpoints: np.ndarray) -> Iterator[_Plan]:
    """From the best to the least. A metal's wider smearing needs no more k points than a coarser mesh has."""
    for count in range(len(qpoints), 0, -1):
        meshes: list[Physics | None] = [*other_meshes(physics, qpoints[:count])]
        for mesh in meshes or [None]:
            base = mesh if mesh and period(mesh) < period(physics) else None
            least = _Plan(count, mesh=mesh, smearing=other_smearing(physics if gap.is_open else base or physics, gap))
            yield replace(least, base=base, basis=enlarged_basis(base or physics))
            yield least


def _choose(response: SampledResponse, cell: Calculation, qpoints: np.ndarray, job: float) -> _Plan:
    """A mesh near the input's counts for more than a larger basis, and two points for more than that mesh."""
    physics = cell.physics

    def rank(plan: _Plan) -> tuple[int, bool, int]:
        is_near = not plan.mesh or period(plan.mesh) > 0.65 * period(physics)
        return -min(plan.count, 2), not is_near, -plan.count

    def cost(plan: _Plan) -> float:
        return sum(response.cost(one, qpoints[: plan.count]) for one in plan.probes)

    plans = sorted(_plans(physics, cell.stored.gap() or Gap(), qpoints), key=rank)
    return affordable(cell.run, plans, attrgetter("probes"), cost, allowance(job)) or _Plan(1)


def _changes(
    response: SampledResponse, root: Calculation, cell: Calculation, qpoints: np.ndarray, values: np.ndarray, job: float
) -> Changes:
    plan = _choose(response, cell, qpoints, job)
    sample, own = qpoints[: plan.count], values[: plan.count]
    root.run.solver.release()

    def measured(probe: Physics) -> np.ndarray:
        try:
            return response.measure(root, cell, probe, sample)
        except FAILURES:
            return _NOTHING

    return plan.changes(cell, sample, own, {probe: measured(probe) for probe in plan.probes})


class _Probing(SingleStep):
    def __init__(self, cell: Calculation, name: str, first: np.ndarray, make: Callable[[], Changes]) -> None:
        super().__init__(cell.run, cell.files, name, "Errors", cell.wanted, Changes, make)
        self._first = first

    def shortfall(self, stored: Stored[Any]) -> str:
        is_thorough = stored.value.thorough >= bool(self.run.errors)
        return "" if is_thorough and places_in(stored.value.sample, self._first).any() else "has other probes"


def estimate_changes(
    response: SampledResponse, cell: Calculation, qpoints: np.ndarray, values: np.ndarray, job: float
) -> None:
    """Stores what the probes change in the `values` at the first few points, unless what is stored serves.

    The whole `job` had this cost.
    """
    with aside(cell) as root:
        (quiet,) = quietly(root, [cell])
        _Probing(
            quiet, response.name, qpoints[:1], partial(_changes, response, root, quiet, qpoints, values, job)
        ).result()
