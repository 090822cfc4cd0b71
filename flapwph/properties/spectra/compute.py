"""What `spectra` does. The Raman slopes come from the dielectric tensors of displaced cells."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from flapwph.dfpt.denser_mesh import summed_on
from flapwph.input.validate import check_variant
from flapwph.model.periods import mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation, identity
from flapwph.properties.born.compute import cost_at_gamma, respond_at_gamma
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.properties.spectra.raman import STEP, fit_slopes, needed_moves
from flapwph.properties.spectra.report import Light, spectra_notices, spectra_report
from flapwph.properties.spectra.result import SpectraResult
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.publishing import publish

_TENSOR_ALONE = 0.5
"""The share of a dielectric response's cost that is left without the Born charges."""


def _operations(physics: Physics, symmetry: bool) -> list[Operation]:
    return physics.crystal_symmetry if symmetry else [identity(physics.cell)]


def _displaced(physics: Physics, symmetry: bool) -> tuple[list[np.ndarray], list[Physics]]:
    """The moves, and for each the cell ahead and the cell behind. Raises InputError if the spheres leave no room."""
    cell, moves = physics.cell, needed_moves(_operations(physics, symmetry))
    steps = [sign * move @ np.linalg.inv(cell.lattice) for move in moves for sign in (1, -1)]
    cells = [replace(physics, cell=replace(cell, positions=cell.positions + step)) for step in steps]
    for displaced in cells:
        check_variant(displaced, f"With atoms moved by {STEP:g} bohr", "Shrink the spheres, or give --no-raman.")
    return moves, cells


def _polarisability(cell: Calculation) -> np.ndarray:
    """Ω ε∞ / 4π: that of the cell, but for a constant."""
    return np.asarray(cell.physics.cell.volume / (4 * np.pi) * cell.dielectric(charges=False).epsilon_infinity)


def _cells(calculation: Calculation, displaced: list[Physics]) -> list[Calculation]:
    labels = (f"Displacement {n} of {len(displaced)}" for n in range(1, len(displaced) + 1))
    return [calculation.variant(one, "spectra", label) for one, label in zip(displaced, labels, strict=True)]


def _raman_cost(calculation: Calculation) -> float:
    """Raises InputError if the spheres leave no room."""
    cells = _cells(calculation, _displaced(calculation.physics, calculation.run.symmetry)[1])
    return sum(one.ground_state() + _TENSOR_ALONE * one.dielectric(charges=False) for one in map(Missing, cells))


def raman_slopes(calculation: Calculation) -> np.ndarray:
    """Of the cell's polarisability, as [3N, 3, 3]."""
    physics, symmetry = calculation.physics, calculation.run.symmetry
    moves, displaced = _displaced(physics, symmetry)
    found = np.array(calculation.map(_polarisability, _cells(calculation, displaced)))
    ahead, behind = found[0::2], found[1::2]
    return fit_slopes(_operations(physics, symmetry), moves, list((ahead - behind) / 2))


def spectra_draft(found: OpticalModes, light: Light, masses: np.ndarray) -> Draft[SpectraResult]:
    raman, tensors = found.raman, found.tensors
    records: list[dict[str, Any]] = [
        {"frequency": found.frequencies[i], "label": multiplet.label, "acoustic": multiplet.acoustic}
        | {"infrared": found.infrared[i], "dipole": found.dipoles[i], "raman": None if raman is None else raman[i]}
        | {"raman_tensor": None if tensors is None else tensors[i]}
        for i, multiplet in enumerate(found.multiplets)
    ]
    values = {"modes": records, "point_group": found.group, **asdict(light), "masses": masses}
    return Draft(SpectraResult, values, options={**asdict(light), "no_raman": raman is None})


def compute(
    calculation: Calculation, laser: float, temperature: float, damping: float, *, with_raman: bool
) -> SpectraResult:
    settings, light = calculation.settings, Light(laser, temperature, damping)
    raman_cost = _raman_cost(calculation) if with_raman else 0.0
    if not (calculation.stored.ground_state() and calculation.stored.dielectric_obstacle()):
        Forecast(calculation).tell(cost_at_gamma(calculation) + raman_cost)
    without = "So it has no such spectra. `flapwph dfpt` lists the modes that symmetry allows."
    respond_at_gamma(calculation, without, shown=False)
    (gamma,), dielectric = calculation.force_constants(np.zeros((1, 3))), calculation.dielectric()
    slopes = raman_slopes(calculation) if with_raman else None
    found = OpticalModes.of(settings.physics, settings.masses, gamma.matrix, dielectric, slopes)
    # Through Γ, with at least the period of the shifted meshes that the Born charges took.
    denser = dielectric.kmesh and mesh_with_period(settings.physics, period(summed_on(settings.physics, dielectric)))
    notices = spectra_notices(found, not calculation.stored.dielectric_notices(), denser)
    draft = replace(spectra_draft(found, light, settings.masses), notices=notices)
    return publish(calculation, draft, lambda result: spectra_report(found, light, result.notices, calculation.folder))
