"""The probes of χ_bare: which fit into the time, and what they change. Each takes one sum at each q, and no loop."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.dfpt.perturbations import Zeeman
from flapwph.dfpt.solver import ResponseSolver
from flapwph.dfpt.spin_susceptibility import with_two_spins
from flapwph.model.changes import Changes
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.model.symmetry import little_group
from flapwph.properties.susceptibility.errors import ROUNDING, places_in
from flapwph.scf.results import Gap
from flapwph.scf.start import with_harmonics
from flapwph.setup.probes import enlarged_basis, other_meshes, other_smearing
from flapwph.store.records import Stored
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import responses_cost
from flapwph.workflows.probing import FAILURES, affordable, allowance, aside, probe_cell, probe_cost
from flapwph.workflows.tasks import SingleStep

CHI_CHANGES = "errors_chi"
_MOST_POINTS = 4
_FIXED_SHARE = 0.2
"""Of the cost of a q point's phonons, what does not depend on the number of perturbations."""
_NOTHING = np.zeros(0)


def sums_cost(physics: Physics, qpoints: np.ndarray) -> float:
    """A field is one perturbation, where a phonon has three for each atom, but it acts on two spins."""
    return (_FIXED_SHARE + 1 / (3 * len(physics.atoms))) * 2 / physics.spins * responses_cost(physics, qpoints)


@dataclass(frozen=True, eq=False)
class _Plan:
    """For the first `count` points. The larger `basis` has the k points of the `base`, or else the input's."""

    count: int
    mesh: Physics | None = None
    smearing: Physics | None = None
    base: Physics | None = None
    basis: Physics | None = None

    @property
    def probes(self) -> list[Physics]:
        return [one for one in (self.mesh, self.smearing, self.basis) if one]

    def cost(self, qpoints: np.ndarray) -> float:
        return sum(
            (probe_cost(one) if one.spins == 2 else Costs(one).set_up.whole) + sums_cost(one, qpoints[: self.count])
            for one in self.probes
        )


def _plans(physics: Physics, gap: Gap, qpoints: np.ndarray) -> Iterator[_Plan]:
    """From the best to the least. A metal's wider smearing needs no more k points than a coarser mesh has."""
    for count in range(len(qpoints), 0, -1):
        meshes: list[Physics | None] = [*other_meshes(physics, qpoints[:count])]
        for mesh in meshes or [None]:
            base = mesh if mesh and period(mesh) < period(physics) else None
            least = _Plan(count, mesh, other_smearing(physics if gap.is_open else base or physics, gap))
            yield replace(least, base=base, basis=enlarged_basis(base or physics))
            yield least


def _choose(cell: Calculation, qpoints: np.ndarray, job: float) -> _Plan:
    """A mesh near the input's counts for more than a larger basis, and two points for more than that mesh."""
    physics = cell.physics

    def rank(plan: _Plan) -> tuple[int, bool, int]:
        is_near = not plan.mesh or period(plan.mesh) > 0.65 * period(physics)
        return -min(plan.count, 2), not is_near, -plan.count

    plans = sorted(_plans(physics, cell.stored.gap() or Gap(), qpoints), key=rank)
    return affordable(cell.run, plans, attrgetter("probes"), lambda plan: plan.cost(qpoints), allowance(job)) or _Plan(
        1
    )


def _bare(root: Calculation, physics: Physics, qpoints: np.ndarray) -> np.ndarray:
    """At the input's density. Only a magnet gets one of its own, since its moments follow the sampling."""
    run, found = root.run, []
    try:
        cell = probe_cell(root, root, physics) if physics.spins == 2 else root
        both = with_two_spins(physics, with_harmonics(cell.ground_state().density, physics))
        with closing(ResponseSolver(*both, run.pool, symmetry=run.symmetry, max_memory=run.max_memory)) as solver:
            for zeeman in map(Zeeman, qpoints):
                run.check()
                loop = solver.screened_loop(zeeman.q, [zeeman])
                found.append(-2 * loop.system.perturbations.block(loop.unscreened(), zeeman, zeeman).item().real)
    except FAILURES:
        return _NOTHING
    return np.array(found)


def _changes(root: Calculation, qpoints: np.ndarray, bare: np.ndarray, job: float) -> Changes:
    plan, physics = _choose(root, qpoints, job), root.physics
    sample, own = qpoints[: plan.count], bare[: plan.count]
    root.run.solver.release()
    found = {probe: _bare(root, probe, sample) for probe in plan.probes}

    def change(probe: Physics | None, base: Physics | None = None) -> np.ndarray:
        after, before = found[probe] if probe else _NOTHING, found[base] if base else own
        return after - before if after.size and before.size else _NOTHING

    mesh = change(plan.mesh) if np.isfinite(period(physics)) else 0 * own
    smearing = change(plan.smearing) if other_smearing(physics, root.stored.gap() or Gap()) else 0 * own
    ratio = period(plan.mesh) / period(physics) if plan.mesh else 1.0
    return Changes(sample, own, change(plan.basis, plan.base), mesh, smearing, ratio, bool(root.run.errors))


class _Probing(SingleStep):
    def __init__(self, root: Calculation, qpoints: np.ndarray, bare: np.ndarray, job: float) -> None:
        make = partial(_changes, root, qpoints, bare, job)
        super().__init__(root.run, root.files, CHI_CHANGES, "Errors", root.wanted, Changes, make)
        self._first = qpoints[:1]

    def shortfall(self, stored: Stored[Any]) -> str:
        is_thorough = stored.value.thorough >= bool(self.run.errors)
        return "" if is_thorough and places_in(stored.value.sample, self._first).any() else "has other probes"


def _telling_order(physics: Physics, qpoints: np.ndarray, chi: np.ndarray, bare: np.ndarray) -> list[int]:
    """The point nearest to an instability, and then those with the most symmetry, which cost least."""
    places = np.flatnonzero(np.abs(bare) > ROUNDING).tolist() or [0]
    nearest = max(places, key=lambda i: round(abs(chi[i]) / max(abs(bare[i]), ROUNDING), 3))
    return sorted(places, key=lambda i: (i != nearest, -len(little_group(physics.symmetry, qpoints[i]))))


def estimate_changes(calculation: Calculation, chi: np.ndarray, bare: np.ndarray, job: float) -> None:
    """Stores what the probes change, unless what is stored serves. χ at the input's q took a `job` of this cost."""
    qpoints = calculation.settings.qpoints
    order = _telling_order(calculation.physics, qpoints, chi, bare)[:_MOST_POINTS]
    with aside(calculation) as root:
        _Probing(root, qpoints[order], bare[order], job).result()
