"""The probes of the force constants and of the dielectric response: which fit into the time, and what they change."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from flapwph.dfpt.denser_mesh import coarser_shifted_mesh, on_shifted_mesh, summed_on
from flapwph.dfpt.dielectric import Scope
from flapwph.dfpt.duration import Costs
from flapwph.dfpt.results import Dielectric
from flapwph.model.changes import Changes
from flapwph.model.kpoints import PointIndex
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.phonons.dielectric_errors import flattened
from flapwph.phonons.modes import is_gamma
from flapwph.phonons.telling_points import telling_order
from flapwph.scf.results import Gap
from flapwph.setup.probes import enlarged_basis, other_meshes, other_smearing
from flapwph.store.reading import DIELECTRIC_CHANGES, PHONON_CHANGES
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.probing import FAILURES, Probes, affordable, allowance, aside, probe_cell, probe_cost

_MOST_POINTS = 3
_NARROWER = 0.7
"""A wider smearing reaches bands that the input's does not: twice that of copper changes ten times its error."""
_WITH_FILES = 1.15
"""Probes are small jobs, in which claims and files count."""
_NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class _Plan(Probes):
    """For the force constants at the `qpoints`, and any dielectric response of the `scope`."""

    qpoints: np.ndarray
    scope: Scope | None

    @property
    def cost(self) -> float:
        total = 0.0
        for physics in self.probes:
            costs = Costs(physics)
            field = costs.quadrupoles if self.scope is Scope.QUADRUPOLES else costs.dielectric if self.scope else 0.0
            total += probe_cost(physics) + sum(map(costs.response, self.qpoints)) + field
        return _WITH_FILES * total


def _with_basis(plan: _Plan, physics: Physics) -> _Plan:
    """The error of the basis hardly depends on the k points, so it takes fewer than the input's."""
    others = [plan.mesh] if plan.mesh else []
    coarser = (one for one in others + other_meshes(physics, plan.qpoints) if period(one) < period(physics))
    base = next(coarser, None)
    return replace(plan, base=base, basis=enlarged_basis(base or physics))


def _plans(physics: Physics, gap: Gap, qpoints: np.ndarray, scope: Scope | None) -> Iterator[_Plan]:
    """From the best to the least."""
    smearing = other_smearing(physics, gap, _NARROWER)
    plans = list[_Plan]()
    for count in range(len(qpoints), 0, -1) or [0]:
        least = _Plan(qpoints[:count], scope, smearing=smearing)
        plans += [replace(least, mesh=mesh) for mesh in other_meshes(physics, least.qpoints)] or [least]
    # More points do not make up for a mesh that is far from the input's, nor for the lack of a larger basis.
    near = [plan for plan in plans if not plan.mesh or period(plan.mesh) > 0.65 * period(physics)]
    for chosen in near, [plan for plan in plans if plan not in near]:
        yield from (_with_basis(plan, physics) for plan in chosen)
        yield from chosen
    yield from (replace(plan, smearing=None) for plan in plans if smearing and len(plan.qpoints) <= 1)


def _choose(cell: Calculation, qpoints: np.ndarray, scope: Scope | None, limit: float) -> _Plan:
    """Without any probe, the ground state's examination stands in for a larger basis."""
    plans = _plans(cell.physics, cell.stored.gap() or Gap(), qpoints, scope)
    return affordable(cell.run, plans, attrgetter("probes"), attrgetter("cost"), limit) or _Plan(qpoints[:1], scope)


def _measure(plan: _Plan, cell: Calculation) -> tuple[np.ndarray, np.ndarray]:
    """The force constants and the `flattened` dielectric response. Both are empty if the probe fails."""
    try:
        field = _NOTHING
        if plan.scope:
            cell.respond([replace(cell.born_request(plan.scope is Scope.QUADRUPOLES), neutrality=None)])
            found = cell.files.dielectric()
            assert found is not None
            field = flattened(found, plan.scope is Scope.QUADRUPOLES)
        return np.array([each.matrix for each in cell.force_constants(plan.qpoints)]), field
    except FAILURES:
        return _NOTHING, _NOTHING


def _on_coarser_shifted_mesh(cell: Calculation, found: Dielectric, scope: Scope) -> tuple[np.ndarray, float]:
    """A response that has a denser mesh than the ground state's is probed in the same way. Also gives the ratio."""
    mesh, run = coarser_shifted_mesh(cell.physics, found), cell.run
    other = cell.responses.solver(mesh).long_waves(scope, tolerance=0.1, on_step=lambda _: run.check())
    assert isinstance(other, Dielectric)
    ratio = period(on_shifted_mesh(cell.physics, mesh)) / period(summed_on(cell.physics, found))
    return flattened(other, scope is Scope.QUADRUPOLES) if other.converged else _NOTHING, ratio


def _left_of_denser_mesh(physics: Physics, found: Dielectric, job: float) -> float:
    """Such a response adds to the job, and its probe comes first."""
    probe = Costs(on_shifted_mesh(physics, coarser_shifted_mesh(physics, found)))
    return allowance(job + Costs(summed_on(physics, found)).dielectric) - probe.dielectric - probe.set_up.whole


def _changes(cell: Calculation, root: Calculation, plan: _Plan, own: tuple[np.ndarray, np.ndarray]) -> list[Changes]:
    """Of the force constants, and of the dielectric response on the input's k points."""
    cells = [probe_cell(root, cell, physics) for physics in plan.probes]
    found = dict(zip(plan.probes, root.map(partial(_measure, plan), cells), strict=True))
    return [
        plan.changes(cell, sample, own[part], {probe: both[part] for probe, both in found.items()})
        for part, sample in enumerate((plan.qpoints, _NOTHING))
    ]


def _serves(stored: Changes | None, cell: Calculation) -> bool:
    return stored is not None and stored.thorough >= bool(cell.run.errors)


def estimate_responses(
    cell: Calculation, qpoints: np.ndarray, job: float, scope: Scope | None = None, spent: float = 0.0
) -> None:
    """Stores what the probes change at a few of the `qpoints`, and in any Born charges with the `scope`.

    All of those have their results, which took a `job` of this cost. So much of its allowance is `spent`. What is
    stored is kept if it serves.
    """
    files, stored, dielectric = cell.files, cell.stored, cell.stored.dielectric() if scope else None
    matrices = np.array([each.matrix for each in files.force_constants(qpoints) if each])
    order = telling_order(cell.physics, qpoints, matrices)[:_MOST_POINTS]
    before, field = (
        stored.phonon_changes(),
        flattened(dielectric, scope is Scope.QUADRUPOLES) if dielectric else _NOTHING,
    )
    if not len(order) or (_serves(before, cell) and before and _covers(before, qpoints, order)):
        order = order[:0]
    known = stored.dielectric_changes()
    if not dielectric or (_serves(known, cell) and known and known.values.size >= field.size):
        scope = None
    if not len(order) and not scope:
        return
    with aside(cell) as root:
        is_denser = bool(scope and dielectric and dielectric.kmesh)
        limit = _left_of_denser_mesh(cell.physics, dielectric, job) if dielectric and is_denser else allowance(job)
        plan = _choose(cell, qpoints[order], scope if cell.run.errors or not is_denser else None, limit - spent)
        of_phonons, of_field = _changes(cell, root, plan, (matrices[order[: len(plan.qpoints)]], field))
        if len(order):
            files.save(PHONON_CHANGES, of_phonons, cell.wanted)
        if scope and dielectric and is_denser:
            root.run.progress.begin("Errors")
            other, ratio = _on_coarser_shifted_mesh(cell, dielectric, scope)
            change, zero = other - field if other.size else _NOTHING, np.zeros_like(field)
            # Only a probe with a base of its own is free of the difference between the meshes.
            basis = of_field.basis if plan.base else _NOTHING
            of_field = replace(of_field, values=field, basis=basis, k_mesh=change, smearing=zero, period_ratio=ratio)
        if scope:
            files.save(DIELECTRIC_CHANGES, of_field, cell.wanted)


def _covers(changes: Changes, qpoints: np.ndarray, order: np.ndarray) -> bool:
    """Whether it has the most telling point. Any will do for Γ alone."""
    return bool(is_gamma(qpoints).all() or PointIndex(changes.sample).find(qpoints[order[:1]])[0] >= 0)
