"""What `elastic` does. The ions relax to first order, by the force constants at Γ."""

from dataclasses import replace
from typing import Any

import numpy as np

from flapwph.input.validate import check_variant
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation, identity
from flapwph.model.uncertain import Source, Uncertain
from flapwph.numerics.units import METRE_PER_SECOND
from flapwph.properties.elastic.elasticity import Elasticity, fit_responses, needed_strains, softening
from flapwph.properties.elastic.report import derived_quantities, elastic_notices, elastic_report, metal_notices
from flapwph.properties.elastic.result import ElasticResult
from flapwph.properties.relax.compute import Steps
from flapwph.report.measures import measures, stress_keys
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.publishing import publish

_FORCE_TOLERANCE = 1e-4
"""In Ha/bohr. Larger forces are relaxed first."""


def _operations(physics: Physics, symmetry: bool) -> list[Operation]:
    return physics.symmetry if symmetry else [identity(physics.cell)]


def _strained(physics: Physics, symmetry: bool) -> tuple[list[np.ndarray], list[Physics]]:
    """The strains and their cells. Raises InputError if the spheres leave no room for one."""
    strains = needed_strains(physics, _operations(physics, symmetry))
    cells = [replace(physics, cell=physics.cell.strained(strain)) for strain in strains]
    for strained in cells:
        check_variant(strained, "In a cell that is strained by 1 %", "Shrink the spheres.")
    return strains, cells


def _stress_and_forces(cell: Calculation) -> tuple[np.ndarray, np.ndarray]:
    return cell.stress().tensor, cell.ground_state().forces


def _cells(calculation: Calculation, strained: list[Physics]) -> list[Calculation]:
    return [calculation.variant(one, "elastic", f"Strain {n} of {len(strained)}") for n, one in enumerate(strained, 1)]


def _cost(at_rest: Calculation, cells: list[Calculation]) -> float:
    """The phonons at Γ count only with some other work, for symmetry may make them needless."""
    cost = Missing(at_rest).stress() + sum(one.ground_state() + one.stress() for one in map(Missing, cells))
    return cost + (Missing(at_rest).force_constants(np.zeros((1, 3))) if cost and len(at_rest.physics.atoms) > 1 else 0)


def elasticity(calculation: Calculation) -> Elasticity:
    """All atoms relax, whatever the input holds fixed."""
    settings, symmetry = calculation.settings, calculation.run.symmetry
    _, unrelaxed = _strained(settings.physics, symmetry)  # Before any work.
    forecast = Forecast(calculation)

    def on_work(cost: float, _: int) -> None:
        forecast.tell(cost + _cost(calculation, _cells(calculation, unrelaxed)))

    tolerance = max(settings.force_tolerance, _FORCE_TOLERANCE)
    free = replace(settings, movable=None, representatives=None, force_tolerance=tolerance)
    at_rest = Steps(calculation, "elastic", on_work=on_work).to_rest(free, "The input's structure")
    physics = at_rest.physics
    strains, strained = _strained(physics, symmetry)
    forecast.tell(_cost(at_rest, cells := _cells(calculation, strained)))
    stress = at_rest.stress().tensor
    found = [(strain, *pair) for strain, pair in zip(strains, calculation.map(_stress_and_forces, cells), strict=True)]
    clamped, coupling = fit_responses(physics.cell, _operations(physics, symmetry), found)
    lost, stable = np.zeros_like(clamped), True
    if len(physics.atoms) > 1 and np.abs(coupling).max() > 1e-5:
        (gamma,) = at_rest.force_constants(np.zeros((1, 3)))
        lost, stable = softening(physics.cell, coupling, gamma.matrix)
    symmetric = (clamped + clamped.T) / 2
    asymmetry = float(np.abs(clamped - symmetric).max())
    return Elasticity(physics.cell, settings.masses, symmetric - lost, symmetric, stress, asymmetry, stable)


def _derived(found: Elasticity) -> list[float]:
    """In the order of `derived_quantities`."""
    per, (young, poisson) = measures(found.cell), found.young_and_poisson
    values = [value for voigt, reuss in found.bounds.T * per.stress for value in ((voigt + reuss) / 2, voigt, reuss)]
    values += [young * per.stress, poisson, *(velocity * METRE_PER_SECOND for velocity in found.velocities)]
    return values if found.cell.film else [*values, found.mean_velocity * METRE_PER_SECOND, found.debye_temperature]


def _values(found: Elasticity) -> dict[str, Any]:
    per, keys = measures(found.cell), [key for key, _, _ in derived_quantities(found.cell)]
    tensors: dict[str, Any] = {
        "stiffness": found.stiffness,
        "clamped_stiffness": found.clamped,
        "asymmetry": found.asymmetry,
    }
    values: dict[str, Any] = {f"{name}_{per.stress_suffix}": value * per.stress for name, value in tensors.items()}
    values["stable"] = found.is_stable
    values |= zip(keys, _derived(found), strict=True) if found.is_stable else dict.fromkeys(keys)
    return values | stress_keys(found.cell, found.stress) | {"positions": found.cell.coordinates}


def compute(calculation: Calculation) -> ElasticResult:
    found = elasticity(calculation)
    per = measures(found.cell)
    stiffness = Uncertain.of(found.stiffness * per.stress, {Source.FIT: found.asymmetry * per.stress})
    errors = {f"stiffness_{per.stress_suffix}": stiffness}
    notices = elastic_notices(
        found, calculation.physics, [] if calculation.stored.is_insulator else metal_notices(calculation.physics)
    )
    draft = Draft(ElasticResult, _values(found), notices, uncertainties=errors)
    return publish(calculation, draft, lambda result: elastic_report(result, found.cell, calculation.folder))
