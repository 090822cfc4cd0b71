"""What `piezo` does."""

from dataclasses import replace
from typing import Any

import numpy as np

from flapwph.dfpt.denser_mesh import other_mesh
from flapwph.dfpt.results import Dielectric
from flapwph.model.cell import Cell
from flapwph.model.uncertain import Source, Uncertain
from flapwph.numerics.units import (
    COULOMB_PER_METRE,
    COULOMB_PER_SQUARE_METRE,
    GPA,
    METRE_PER_SECOND,
    PICOCOULOMB_PER_NEWTON,
)
from flapwph.phonons.polar import neutral_charges
from flapwph.phonons.sound import speeds, usual_directions
from flapwph.properties.born.compute import cost_at_gamma, respond_at_gamma
from flapwph.properties.elastic.compute import Strained, elastic_cost, publish_elastic, strained_cells
from flapwph.properties.elastic.elasticity import Elasticity, christoffel
from flapwph.properties.piezo.piezoelectricity import Coupling, across_film, allowed_rows, clamped_tensor, ionic_tensor
from flapwph.properties.piezo.report import FORBIDDEN, piezo_report, polarity
from flapwph.properties.piezo.result import PiezoResult
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, seems_metallic
from flapwph.workflows.publishing import publish
from flapwph.workflows.responses import raise_if_unconverged

_WITHOUT = "Its carriers screen any polarisation. `flapwph elastic` gives its stiffness."


def _in_six(cell: Cell, tensor: np.ndarray) -> np.ndarray:
    return tensor @ np.eye(6)[[0, 1, 5]] if cell.film else tensor


def _dipole(film: Calculation) -> float:
    """From the step between its vacuum levels."""
    film.ground_state()
    examination = film.examination()
    assert examination and examination.work_functions
    above, below = examination.work_functions
    return (below - above) / (4 * np.pi) * film.physics.cell.size


def _clamped(calculation: Calculation, dielectric: Dielectric, strained: Strained) -> np.ndarray:
    physics, cell = calculation.physics, calculation.physics.cell
    assert dielectric.quadrupoles is not None
    tensor = clamped_tensor(cell, dielectric.quadrupoles)
    if cell.film and allowed_rows(cell, physics.crystal_symmetry)[2]:
        tensor[2] = across_film(cell, strained.operations, strained.strains, calculation.map(_dipole, strained.cells))
    return tensor


def _derived(e: np.ndarray, found: Elasticity, epsilon: np.ndarray | None) -> dict[str, Any]:
    if not found.is_stable:
        return {"d": None}
    values: dict[str, Any] = {"d": _in_six(found.cell, e @ np.linalg.inv(found.stiffness)) * PICOCOULOMB_PER_NEWTON}
    if epsilon is None:
        return values
    coupling, directions = Coupling(e, found.stiffness, epsilon), usual_directions(found.cell)
    stiffened = np.array([christoffel(found.cell, coupling.stiffened(n), n) for n in directions])
    return values | {
        "epsilon_static": epsilon,
        "epsilon_static_free": coupling.free_epsilon,
        "stiffness_fixed_field_gpa": found.stiffness * GPA,
        "stiffness_fixed_displacement_gpa": coupling.open_stiffness * GPA,
        "coupling_factors": coupling.factors,
        "thickness_coupling_factors": coupling.thickness_factors,
        "sound_directions": directions,
        "sound_velocities": speeds(stiffened, found.density) * METRE_PER_SECOND,
    }


def _on_other_mesh(calculation: Calculation) -> Dielectric:
    """That mesh may be coarse, so nothing is said against its charges."""
    cell = calculation.variant(other_mesh(calculation.physics), "piezo", "Another k mesh, for the error")
    request = replace(cell.born_request(quadrupoles=True), neutrality=None)
    raise_if_unconverged(cell.responses.compute([request]), calculation.folder)
    found = cell.files.dielectric()
    assert found is not None
    return found


def _mesh_errors(calculation: Calculation, found: Dielectric, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the clamped and the relaxed tensor: what the charges and quadrupoles change from one k mesh to another."""
    cell = calculation.physics.cell
    if found.quadrupole_change is not None:
        clamped = np.abs(clamped_tensor(cell, found.quadrupole_change))
        return clamped, clamped + found.change * np.abs(shifts).reshape(-1, 3, shifts.shape[1]).sum(axis=0) / cell.size
    other = _on_other_mesh(calculation)
    assert other.quadrupoles is not None and found.quadrupoles is not None
    clamped = clamped_tensor(cell, other.quadrupoles - found.quadrupoles)
    ionic = ionic_tensor(cell, neutral_charges(other) - neutral_charges(found), shifts)
    return np.abs(clamped), np.abs(clamped + ionic)


def _of_a_piezoelectric(calculation: Calculation, scale: float) -> tuple[dict[str, Any], dict[str, Uncertain]]:
    cell, forecast = calculation.physics.cell, Forecast(calculation)
    forecast.tell(cost_at_gamma(calculation, quadrupoles=True) + elastic_cost(calculation))
    born = respond_at_gamma(calculation, _WITHOUT, shown=False, quadrupoles=True)
    strained, dielectric = strained_cells(calculation, forecast), calculation.stored.dielectric()
    found = strained.elasticity()
    publish_elastic(calculation, found, shown=False)
    assert dielectric is not None and found.shifts is not None
    dielectric = replace(dielectric, quadrupoles=born.quadrupoles)
    clamped = _clamped(calculation, dielectric, strained)
    relaxed = clamped + ionic_tensor(cell, neutral_charges(dielectric), found.shifts)
    values = {"clamped": _in_six(cell, clamped) * scale, "relaxed": _in_six(cell, relaxed) * scale}
    uncertainties = {
        name: Uncertain.of(values[name], {Source.K_MESH: _in_six(cell, error) * scale})
        for name, error in zip(values, _mesh_errors(calculation, dielectric, found.shifts), strict=True)
    }
    derived = _derived(relaxed, found, born.epsilon_static)
    return values | derived | {"polarity": polarity(calculation.physics, dielectric.born_charges)}, uncertainties


def _may_be_a_metal(calculation: Calculation) -> bool:
    physics = calculation.physics
    return seems_metallic(calculation) or (not physics.spin.axes and round(physics.valence_electrons, 6) % 2 != 0)


def compute(calculation: Calculation) -> PiezoResult:
    physics, cell = calculation.physics, calculation.physics.cell
    unit, scale = ("C/m", COULOMB_PER_METRE) if cell.film else ("C/m^2", COULOMB_PER_SQUARE_METRE)
    if allowed_rows(cell, physics.crystal_symmetry).any():
        values, uncertainties = _of_a_piezoelectric(calculation, scale)
    else:
        if _may_be_a_metal(calculation) and (refusal := calculation.dielectric_refusal(_WITHOUT)):
            raise refusal
        values = {name: np.zeros((3, 6)) for name in ("clamped", "relaxed", "d")} | {"polarity": FORBIDDEN}
        uncertainties = {}
    draft = Draft(
        PiezoResult,
        values | {"unit": unit, "lattice": cell.lattice},
        [],
        uncertainties=uncertainties,
        depends_on=("born",) if uncertainties else (),
    )
    return publish(calculation, draft, lambda result: piezo_report(result, calculation.folder))
