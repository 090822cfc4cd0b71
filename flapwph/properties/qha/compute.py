"""What `qha` does: the free energy over a range of volumes, and its minimum at each temperature."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.coupling.results import FermiStates
from flapwph.coupling.surface import FermiSurface
from flapwph.errors import InputError, NotConvergedError
from flapwph.model.cell import Cell
from flapwph.model.mesh_symmetry import q_mesh_notices
from flapwph.model.meshes import Mesh
from flapwph.model.periods import mesh_with_period
from flapwph.model.physics import Physics
from flapwph.model.remedy import against_noise
from flapwph.phonons.rotational import compression
from flapwph.properties.eos.compute import checked_ratios, sharp_cutoff_harm
from flapwph.properties.qha.expansion_errors import Doubts, uncertain_expansion, uncertain_gruneisen
from flapwph.properties.qha.gruneisen import Gruneisen, gruneisen_values
from flapwph.properties.qha.quasi_harmonic import (
    LEAST_VOLUMES,
    Obstacle,
    ThermalExpansion,
    Volume,
    expand,
    minimum,
)
from flapwph.properties.qha.report import qha_notices, qha_report
from flapwph.properties.qha.result import QhaResult
from flapwph.properties.qha.volumes import doubts_of, need_q_mesh, prepared_cells, with_phonons
from flapwph.report.measures import measures
from flapwph.store.reading import FERMI_STATES
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.energy_errors import energy_errors
from flapwph.workflows.film_stress import stored_film_stress
from flapwph.workflows.forecast import dispersion_cost
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publish

_TEMPERATURE_STEPS, _COLDEST, _HOTTEST = 100, 0.1, 10_000.0
_PERIOD, _WIDTH = 120.0, 0.01
"""Of the k mesh and the Gaussian that give a metal's states at the Fermi level, in bohr and hartree."""
_FOR_EACH_END = 0.3
"""The share of the time for errors that the phonons get at each end of the range."""


def _range_about(best: float, cell: Cell) -> str:
    """A film is stable only from its area at rest upwards."""
    limits = f"{best + 0.001:.3f} {1.08 * best:.3f}" if cell.film else f"{0.96 * best:.2f} {1.08 * best:.2f}"
    return f"Give --range {limits}. The ground states are kept."


def _check_range(physics: Physics, ratios: np.ndarray, energies: np.ndarray, folder: Path) -> None:
    """Before the phonons. Their zero-point motion moves the minimum a little upwards."""
    cell, (best, _, obstacle) = physics.cell, minimum(ratios, energies)
    if obstacle and not ratios[0] - 0.01 < best < ratios[0]:
        remedy = f"Start from the input that `flapwph relax --cell` writes, or {against_noise(physics)}"
        if obstacle in (Obstacle.BELOW_RANGE, Obstacle.ABOVE_RANGE):
            remedy = _range_about(best, cell)
        raise InputError(f"No phonons are computed for these {cell.size_name}s: {obstacle}.", remedy, folder)


def _is_compressed(film: Calculation) -> bool:
    film.stress()
    return compression(stored_film_stress(film.files)) > 0


def _check_compression(calculation: Calculation, films: list[Calculation], ratios: np.ndarray, best: float) -> None:
    """Before the phonons, since the stress shows which areas will be left out."""
    compressed = ratios[calculation.map(_is_compressed, films)]
    if len(ratios) - len(compressed) < LEAST_VOLUMES:
        cause = (
            f"At {', '.join(f'{ratio:.3f}' for ratio in compressed)} of its area the film is compressed, and its "
            f"flexural branch imaginary. That leaves fewer than {LEAST_VOLUMES} areas, so no phonons are computed."
        )
        raise InputError(cause, _range_about(best, calculation.physics.cell), calculation.folder)


def _fermi_states(mesh: Mesh, cell: Calculation) -> float:
    if cell.stored.is_insulator:
        return 0.0

    def surface() -> FermiSurface:
        state, run = cell.ground_state(), cell.run
        return FermiSurface(cell.physics, state, mesh, np.array([_WIDTH]), run.pool, symmetry=run.symmetry)

    def make() -> FermiStates:
        live = cell.run.solver.get((cell.folder, FERMI_STATES), surface)
        return FermiStates(float(live.density_of_states.sum()))

    return cell.step(FERMI_STATES, "States at the Fermi level", FermiStates, make, cell.wanted).states


def _volumes(
    calculation: Calculation, ratios: np.ndarray, slopes: bool | None
) -> tuple[list[Volume], list[Calculation]]:
    physics = calculation.physics
    cells, energies, slopes = prepared_cells(calculation, ratios, slopes, "qha")
    calculation.run.progress.warn(*sharp_cutoff_harm(calculation, cells))
    _check_range(physics, ratios, energies, calculation.folder)
    if physics.cell.film:
        _check_compression(calculation, cells, ratios, minimum(ratios, energies)[0])
    volumes = with_phonons(calculation, cells, ratios, slopes)
    states = calculation.map(partial(_fermi_states, mesh_with_period(physics, _PERIOD)), cells)
    pairs = zip(volumes, states, strict=True)
    return [replace(one, point=replace(one.point, states=own)) for one, own in pairs], cells


def _doubts(calculation: Calculation, volumes: list[Volume], cells: list[Calculation]) -> Doubts | None:
    if len(volumes) < LEAST_VOLUMES or not wants_errors(calculation, "qha"):
        return None
    job = len(cells) * dispersion_cost(cells[0])
    of_phonons = doubts_of(volumes, cells, _FOR_EACH_END * job)
    return replace(of_phonons, energies=energy_errors(calculation, cells, (1 - 2 * _FOR_EACH_END) * job))


def _gruneisen(volumes: list[Volume], found: ThermalExpansion) -> tuple[Gruneisen, Volume] | None:
    """At the inner one of the stable volumes that is nearest to that at 0 K."""
    stable = [volume for volume in volumes if volume.counts]
    if len(stable) < 3:
        return None
    wanted = found.volumes[0] if len(found.volumes) else stable[0].point.volume / stable[0].ratio
    i = 1 + int(np.argmin([abs(volume.point.volume - wanted) for volume in stable[1:-1]]))
    return Gruneisen([volume.model for volume in stable[i - 1 : i + 2]]), stable[i]


def compute(
    calculation: Calculation, limits: tuple[float, float], points: int, tmax: float, slopes: bool | None = None
) -> QhaResult:
    settings, per = calculation.settings, measures(calculation.physics.cell)
    if not _COLDEST <= tmax <= _HOTTEST:
        raise InputError(f"--tmax {tmax:g} is out of range.", f"Give kelvin, from {_COLDEST:g} to {_HOTTEST:g}.")
    reach = need_q_mesh(calculation, "the thermal expansion")
    ratios = checked_ratios(settings.physics, limits, points)
    calculation.run.progress.warn(*reach.notices("the thermal expansion"))
    volumes, cells = _volumes(calculation, ratios, slopes)
    found = expand([one.point for one in volumes if one.counts], np.linspace(0, tmax, _TEMPERATURE_STEPS + 1))
    chosen, counted = _gruneisen(volumes, found), [one for one in volumes if one.counts]
    of_modes = chosen and gruneisen_values(*chosen, found.temperatures, per.size_key)
    doubts = _doubts(calculation, counted, [cell for cell, one in zip(cells, volumes, strict=True) if one.counts])
    uncertainties = uncertain_expansion(
        counted, found, doubts, per.size_key, f"{per.modulus_key}_{per.stress_suffix}", per.stress
    )
    if of_modes:
        uncertainties |= uncertain_gruneisen(of_modes, doubts)
    values = {
        "temperatures": found.temperatures,
        per.size_key: found.volumes,
        "expansion": found.expansion,
        f"{per.modulus_key}_{per.stress_suffix}": found.moduli * per.stress,
        "heat_capacity_p": found.capacity_p,
        "heat_capacity_v": found.capacity_v,
        "gruneisen": of_modes,
        "points": [
            {per.size_key: volume.point.volume, "energy": volume.point.energy, "fermi_states": volume.point.states}
            | {"lattice": volume.point.sample.cell.lattice, "used": volume.counts}
            for volume in volumes
        ],
    }
    notices = q_mesh_notices(settings) + qha_notices(volumes, found, per)
    draft = Draft(QhaResult, values, notices, {"range": limits, "points": points, "tmax": tmax}, uncertainties)
    gruneisen = chosen[0] if chosen else None
    result = publish(calculation, draft, lambda made: qha_report(made, found, gruneisen, per, calculation.folder))
    if not len(found.temperatures):
        cause = "The quasi-harmonic fit holds at no temperature."
        raise NotConvergedError(cause, "See the warnings above.", calculation.folder)
    return result
