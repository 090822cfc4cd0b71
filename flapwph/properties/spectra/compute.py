"""What `spectra` does. The Raman slopes come from the dielectric tensors of displaced cells."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from flapwph.errors import InputError
from flapwph.model.uncertain import Uncertain
from flapwph.phonons.dielectric_errors import uncertain_dielectric, uncertain_infrared
from flapwph.properties.born.compute import cost_at_gamma, respond_at_gamma
from flapwph.properties.conductivity.result import ConductivityResult
from flapwph.properties.spectra.errors import infrared_errors, raman_errors, slope_shares
from flapwph.properties.spectra.optics import OpticalModes
from flapwph.properties.spectra.plots import Light
from flapwph.properties.spectra.raman import Slopes
from flapwph.properties.spectra.report import imaginary_notices, mesh_notices, spectra_report
from flapwph.properties.spectra.result import SpectraResult
from flapwph.properties.spectra.slopes import raman_slopes, slopes_cost, takes_denser_meshes
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.dependencies import current_result
from flapwph.workflows.forecast import Forecast
from flapwph.workflows.publishing import publish

_NARROWEST = 0.1
"""In cm⁻¹. A mode that cannot decay into two others still gets this width, which a figure can show."""


def _records(found: OpticalModes) -> list[dict[str, Any]]:
    raman, tensors = found.raman, found.tensors
    return [
        {"frequency": found.frequencies[i], "label": multiplet.label, "acoustic": multiplet.acoustic}
        | {"infrared": found.infrared[i], "dipole": found.dipoles[i], "raman": None if raman is None else raman[i]}
        | {"raman_tensor": None if tensors is None else tensors[i]}
        for i, multiplet in enumerate(found.multiplets)
    ]


def _modes(calculation: Calculation, slopes: Slopes | None) -> tuple[OpticalModes, dict[str, Uncertain]]:
    """With their errors, by key."""
    physics, masses, stored = calculation.physics, calculation.settings.masses, calculation.stored
    (gamma,), dielectric = calculation.force_constants(np.zeros((1, 3))), calculation.dielectric()
    found = OpticalModes.of(physics, masses, gamma.matrix, dielectric, slopes.values if slopes else None)
    lattice = uncertain_infrared(physics.cell, dielectric, gamma.matrix, masses, stored.gamma_alternatives())
    errors, alternatives = infrared_errors(found, lattice), stored.dielectric_alternatives()
    if not physics.cell.film:
        errors["epsilon_infinity"] = uncertain_dielectric(dielectric, alternatives)["epsilon_infinity"]
    if slopes:
        shares = slope_shares(slopes, dielectric, alternatives, errors["frequency"])
        mesh_error = OpticalModes.of(physics, masses, gamma.matrix, dielectric, slopes.mesh_error).tensors
        errors |= raman_errors(found, {} if calculation.run.errors is False else shares, mesh_error)
    return found, errors


def _tell_time(calculation: Calculation, with_raman: bool) -> None:
    """Raises InputError if the spheres leave no room for the moves."""
    raman_cost = slopes_cost(calculation) if with_raman else 0.0
    if not (calculation.stored.ground_state() and calculation.stored.dielectric_obstacle()):
        may_grow = raman_cost and takes_denser_meshes(calculation)
        proviso = "or longer if the Raman tensors need more k points" if may_grow else ""
        Forecast(calculation).tell(cost_at_gamma(calculation) + raman_cost, proviso)


def _computed_widths(calculation: Calculation, temperature: float) -> np.ndarray:
    """Of all modes at Γ. Raises InputError unless `conductivity` has them about this temperature."""
    found = current_result(calculation.stored, ConductivityResult)
    if not found.temperatures[0] <= temperature <= found.temperatures[-1]:
        cause = f"The stored widths are not known at {temperature:g} K."
        raise InputError(cause, f"Run `flapwph conductivity` with --temperature {temperature:g}.", calculation.folder)
    calculation.run.progress.warn(*found.notices)
    widths = [np.interp(temperature, found.temperatures, each) for each in found.gamma.full_widths.T]
    return np.asarray(np.maximum(widths, _NARROWEST))


def compute(
    calculation: Calculation,
    laser: float,
    temperature: float,
    damping: float,
    *,
    with_raman: bool,
    computed_widths: bool,
) -> SpectraResult:
    widths = _computed_widths(calculation, temperature) if computed_widths else None
    light = Light(laser, temperature, damping if widths is None else float(min(widths[3:], default=damping)))
    _tell_time(calculation, with_raman)
    without = "So it has no such spectra. `flapwph dfpt` lists the modes that symmetry allows."
    other_work = slopes_cost(calculation, if_missing=False) if with_raman else 0.0
    respond_at_gamma(calculation, without, shown=False, command="spectra", other_work=other_work)
    slopes = raman_slopes(calculation) if with_raman else None
    found, errors = _modes(calculation, slopes)
    found = replace(found, widths=widths)
    is_neutral = not calculation.stored.dielectric_notices()
    notices = imaginary_notices(errors["frequency"]) + mesh_notices(is_neutral, slopes, errors.get("raman"))
    values = {
        "modes": _records(found),
        "point_group": found.group,
        **asdict(light),
        "masses": calculation.settings.masses,
        **{key: errors[key].value if key in errors else None for key in ("epsilon_infinity", "epsilon_static")},
        "raman_k_points": slopes.k_points if slopes else None,
        "full_widths": widths,
    }
    options = {**asdict(light), "no_raman": not with_raman} | ({"computed_widths": True} if computed_widths else {})
    draft = Draft(SpectraResult, values, notices, options, errors)
    return publish(
        calculation, draft, lambda result: spectra_report(found, errors, light, result.notices, calculation.folder)
    )
