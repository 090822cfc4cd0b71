"""What `elastic` does. The ions relax to first order, by the force constants at Γ."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flapwph.input.validate import check_variant
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation, identity
from flapwph.model.uncertain import Source, Uncertain
from flapwph.numerics.units import METRE_PER_SECOND
from flapwph.phonons.sound import acoustic_matrices, all_directions, disagreement, optical_inverse
from flapwph.properties.elastic.elasticity import Elasticity, christoffel, fit_responses, needed_strains
from flapwph.properties.elastic.report import (
    derived_quantities,
    elastic_notices,
    elastic_report,
    metal_notices,
    sound_notices,
)
from flapwph.properties.elastic.result import ElasticResult
from flapwph.properties.relax.compute import Steps
from flapwph.report.files import Report
from flapwph.report.measures import measures, stress_keys
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.publishing import publish
from flapwph.workflows.reader import Reader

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


def elastic_cost(calculation: Calculation) -> float:
    """Unless the atoms have to relax first. Raises InputError if the spheres leave no room for a strain."""
    return _cost(calculation, _cells(calculation, _strained(calculation.physics, calculation.run.symmetry)[1]))


@dataclass(frozen=True, eq=False)
class Strained:
    """The `cells` that the `strains` make of the one whose atoms are `at_rest`."""

    at_rest: Calculation
    strains: list[np.ndarray]
    cells: list[Calculation]

    @property
    def operations(self) -> list[Operation]:
        return _operations(self.at_rest.physics, self.at_rest.run.symmetry)

    def elasticity(self) -> Elasticity:
        at_rest, cell = self.at_rest, self.at_rest.physics.cell
        stress, pairs = at_rest.stress().tensor, at_rest.map(_stress_and_forces, self.cells)
        found = [(strain, *pair) for strain, pair in zip(self.strains, pairs, strict=True)]
        clamped, coupling = fit_responses(cell, self.operations, found)
        shifts, stable = np.zeros_like(coupling), True
        if len(cell.positions) > 1 and np.abs(coupling).max() > 1e-5:
            (gamma,) = at_rest.force_constants(np.zeros((1, 3)))
            inverse, stable = optical_inverse(gamma.matrix)
            shifts = inverse @ coupling
        symmetric = (clamped + clamped.T) / 2
        asymmetry, relaxed = float(np.abs(clamped - symmetric).max()), symmetric - coupling.T @ shifts / cell.size
        return Elasticity(cell, at_rest.settings.masses, relaxed, symmetric, stress, asymmetry, stable, shifts)


def strained_cells(calculation: Calculation, forecast: Forecast) -> Strained:
    """All atoms relax, whatever the input holds fixed."""
    settings, unrelaxed_cost = calculation.settings, elastic_cost(calculation)
    tolerance = max(settings.force_tolerance, _FORCE_TOLERANCE)
    free = replace(settings, movable=None, representatives=None, force_tolerance=tolerance)
    steps = Steps(calculation, "elastic", on_work=lambda cost, _: forecast.tell(cost + unrelaxed_cost))
    at_rest = steps.to_rest(free, "The input's structure")
    strains, strained = _strained(at_rest.physics, calculation.run.symmetry)
    forecast.tell(_cost(at_rest, cells := _cells(calculation, strained)))
    return Strained(at_rest, strains, cells)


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


def _beside_long_waves(stored: Reader, found: Elasticity) -> float | None:
    """How far its speeds of sound lie from those of the slopes that `dfpt` has stored, both at fixed field."""
    if (slopes := stored.files.slopes()) is None:
        return None
    (gamma,), cell, directions = stored.files.force_constants(np.zeros(3)), found.cell, all_directions(found.cell)
    assert gamma is not None
    of_waves = acoustic_matrices(cell, slopes.moments, gamma.matrix, directions)
    return disagreement(of_waves, christoffel(cell, found.stiffness, directions))


def publish_elastic(calculation: Calculation, found: Elasticity, *, shown: bool) -> ElasticResult:
    per, physics, apart = measures(found.cell), calculation.physics, _beside_long_waves(calculation.stored, found)
    stiffness = Uncertain.of(found.stiffness * per.stress, {Source.FIT: found.asymmetry * per.stress})
    errors = {f"stiffness_{per.stress_suffix}": stiffness}
    notices = elastic_notices(found, physics, [] if calculation.stored.is_insulator else metal_notices(physics))
    notices += sound_notices(physics, apart)
    draft = Draft(ElasticResult, _values(found) | {"sound_difference": apart}, notices, uncertainties=errors)

    def report(result: ElasticResult) -> Report:
        made = elastic_report(result, found.cell, calculation.folder)
        return made if shown else replace(made, summary="")

    return publish(calculation, draft, report)


def compute(calculation: Calculation) -> ElasticResult:
    return publish_elastic(calculation, strained_cells(calculation, Forecast(calculation)).elasticity(), shown=True)
