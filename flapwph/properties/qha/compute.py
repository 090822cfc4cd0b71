"""What `qha` does: a relaxed shape and stored phonons at each volume."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.coupling.results import FermiStates
from flapwph.coupling.surface import FermiSurface
from flapwph.errors import InputError, NotConvergedError
from flapwph.input.validate import check_variant
from flapwph.model.cell import Cell
from flapwph.model.mesh_symmetry import q_mesh_notices
from flapwph.model.meshes import Mesh
from flapwph.model.periods import mesh_with_period
from flapwph.model.physics import Physics
from flapwph.model.remedy import against_noise
from flapwph.model.strain import symmetric_strains
from flapwph.numerics.units import NEWTON_PER_METRE
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel, from_q_mesh
from flapwph.phonons.mesh_reach import first_q_mesh
from flapwph.phonons.rotational import compression
from flapwph.phonons.zone import ZoneSample, default_mesh, sample_zone
from flapwph.properties.dispersion.compute import plan
from flapwph.properties.dispersion.result import qpoint_records
from flapwph.properties.eos.compute import checked_ratios, sharp_cutoff_harm
from flapwph.properties.eos.equation_of_state import scaled
from flapwph.properties.qha.expansion_errors import Doubts, uncertain_expansion, uncertain_gruneisen
from flapwph.properties.qha.gruneisen import Gruneisen
from flapwph.properties.qha.quasi_harmonic import (
    LEAST_VOLUMES,
    AtVolume,
    Obstacle,
    ThermalExpansion,
    Volume,
    expand,
    minimum,
)
from flapwph.properties.qha.report import qha_notices, qha_report
from flapwph.properties.qha.result import QhaResult
from flapwph.properties.relax.compute import Steps, likely_steps, step_cost
from flapwph.properties.relax.relaxation import CellFreedom
from flapwph.report.measures import Measures, measures
from flapwph.report.text import q_text
from flapwph.store.reading import DIELECTRIC, FERMI_STATES
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.energy_errors import energy_errors
from flapwph.workflows.film_stress import stored_film_stress, with_stored_stress
from flapwph.workflows.forecast import Forecast, Missing, dispersion_cost, may_be_dielectric
from flapwph.workflows.interpolating import input_reach, wants_slopes
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publish
from flapwph.workflows.response_errors import estimate_responses

_TEMPERATURE_STEPS, _COLDEST, _HOTTEST = 100, 0.1, 10_000.0
_PERIOD, _WIDTH = 120.0, 0.01
"""Of the k mesh and the Gaussian that give a metal's states at the Fermi level, in bohr and hartree."""
_FEW_IMAGINARY = 1e-3
"""Interpolation may make this share of the modes imaginary before a volume is left out."""
_FOR_EACH_END = 0.3
"""The share of the time for errors that the phonons get at each end of the range."""


def _outwards(ratios: np.ndarray) -> list[int]:
    """From the input's own volume, so that each has a neighbour to start from."""
    return list(np.argsort(np.abs(ratios - 1), kind="stable").tolist())


def _energy(cell: Calculation) -> float:
    return cell.ground_state().without_smearing(cell.physics.smearing)


def _shapes(calculation: Calculation, ratios: np.ndarray, forecast: Forecast) -> list[Physics]:
    """The relaxed shapes, each from its neighbour's. Those that symmetry fixes take no ground state yet."""
    physics, shapes = calculation.physics, dict[int, Physics]()
    strains = symmetric_strains(physics.cell, physics.crystal_symmetry, keep_size=True)
    likely = likely_steps(calculation.settings, len(strains))

    def on_work(cost: float, more: int) -> None:
        # The last step has to move next to nothing, and a neighbour's shape saves another.
        steps = more + (len(ratios) - len(shapes) - 1) * (likely - 1)
        phonons = Missing(calculation.variant(scaled(physics, ratios[0]), "qha")).dispersion()
        forecast.tell(cost + steps * step_cost(physics, len(strains)) + len(ratios) * phonons)

    for i in _outwards(ratios):
        near = min(shapes, key=lambda j: abs(ratios[j] - ratios[i]), default=None)
        start = scaled(physics, ratios[i]) if near is None else scaled(shapes[near], ratios[i] / ratios[near])
        name = f"{physics.cell.size_name.title()} {ratios[i]:.3f}"
        check_variant(start, name, "Change --range, or the input.")
        if likely:
            steps = Steps(calculation, "qha", f"{name}, step", on_work)
            freedom = CellFreedom(strains, steps.stress, keeps_size=True)
            start = steps.to_rest(replace(calculation.settings, physics=start), f"The {name.lower()}", freedom).physics
        shapes[i] = start
    return [shapes[i] for i in range(len(ratios))]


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


def _fermi_states(cell: Calculation, mesh: Mesh) -> float:
    if cell.stored.is_insulator:
        return 0.0

    def surface() -> FermiSurface:
        state, run = cell.ground_state(), cell.run
        return FermiSurface(cell.physics, state, mesh, np.array([_WIDTH]), run.pool, symmetry=run.symmetry)

    def make() -> FermiStates:
        live = cell.run.solver.get((cell.folder, FERMI_STATES), surface)
        return FermiStates(float(live.density_of_states.sum()))

    return cell.step(FERMI_STATES, "States at the Fermi level", FermiStates, make, cell.wanted).states


def _instability(model: HarmonicModel, sample: ZoneSample) -> tuple[str, bool]:
    """Any imaginary modes in words, and whether they are so few that the volume still counts."""
    phonons = model.phonons
    if phonons.compression:
        return f"the flexural branch, under a compression of {phonons.compression * NEWTON_PER_METRE:.2g} N/m", False
    lowest = {i: modes.lowest_vibration(phonons.qpoints[i], phonons.matrix(i), model.masses) for i in phonons.done}
    if lowest[worst := min(lowest, key=lowest.__getitem__)] < 0:
        return f"{lowest[worst]:.1f} cm⁻¹ at q = {q_text(phonons.qpoints[worst])}", False
    words = f"{100 * sample.imaginary_share:.2g} % of the interpolated ones" if sample.imaginary_share else ""
    return words, sample.imaginary_share < _FEW_IMAGINARY


def _with_phonons(
    physics: Physics, ratios: np.ndarray, born_mesh: Mesh | None, slopes: bool, cell: Calculation
) -> Volume:
    """`physics` is the input's, which gives all volumes the same meshes."""
    ratio = float(ratios[np.abs(ratios - cell.physics.cell.size / physics.cell.size).argmin()])
    cell.run.progress.say(f"Phonons at {ratio:.3f} of the {physics.cell.size_name}")
    energy = _energy(cell)
    cell.examination()
    slopes = slopes and not cell.stored.dielectric_obstacle()  # A metal's interpolation does not take them.
    requests = plan(cell, range(len(cell.settings.qpoints)), slopes=slopes)
    cell.respond(
        [replace(one, kmesh=born_mesh, neutrality=None) if one.name == DIELECTRIC else one for one in requests]
    )
    phonons = cell.stored.phonons(sum_rule=True)
    model = with_stored_stress(from_q_mesh(phonons if slopes else replace(phonons, slopes=None)), cell.files)
    sample = sample_zone(model, default_mesh(physics.cell))
    states = _fermi_states(cell, mesh_with_period(physics, _PERIOD))
    return Volume(ratio, AtVolume(cell.physics.cell.size, energy, states, sample), model, *_instability(model, sample))


def _without_quadrupoles(volume: Volume, physics: Physics) -> Volume:
    """All volumes are interpolated alike."""
    model = from_q_mesh(replace(volume.model.phonons, with_quadrupoles=False))
    sample = sample_zone(model, default_mesh(physics.cell))
    return Volume(volume.ratio, replace(volume.point, sample=sample), model, *_instability(model, sample))


def _volumes(
    calculation: Calculation, ratios: np.ndarray, slopes: bool | None
) -> tuple[list[Volume], list[Calculation]]:
    """At ascending `ratios` of the input's volume. All have the same meshes, so that their errors cancel."""
    physics, forecast, order = calculation.physics, Forecast(calculation), _outwards(ratios)
    labels = [f"{physics.cell.size_name.title()} {ratio:.3f}" for ratio in ratios]
    shapes = _shapes(calculation, ratios, forecast)
    cells = [calculation.variant(shape, "qha", label) for shape, label in zip(shapes, labels, strict=True)]
    own = 0.0 if calculation in cells else Missing(calculation).ground_state()
    slopes = wants_slopes(calculation, cells, slopes, "qha")
    forecast.tell(
        own + sum(Missing(cell).dispersion(slopes=slopes and may_be_dielectric(calculation)) for cell in cells)
    )
    energies = np.array(calculation.map(_energy, [cells[i] for i in order]))[np.argsort(order)]
    calculation.run.progress.warn(*sharp_cutoff_harm(calculation, cells))
    _check_range(physics, ratios, energies, calculation.folder)
    if physics.cell.film:
        _check_compression(calculation, cells, ratios, minimum(ratios, energies)[0])
    dielectric = calculation.files.dielectric()
    work = partial(_with_phonons, physics, ratios, dielectric.kmesh if dielectric else None, slopes)
    volumes = calculation.map(work, cells)
    if any(volume.model.interpolation.drops_quadrupoles for volume in volumes):
        volumes = [_without_quadrupoles(volume, physics) for volume in volumes]
    return volumes, cells


def _doubts(calculation: Calculation, volumes: list[Volume], cells: list[Calculation]) -> Doubts | None:
    """The phonons are probed at the two ends of the range."""
    if len(volumes) < LEAST_VOLUMES or not wants_errors(calculation, "qha"):
        return None
    job, ends = len(cells) * dispersion_cost(cells[0]), []
    for volume, cell in (volumes[0], cells[0]), (volumes[-1], cells[-1]):
        estimate_responses(cell, cell.settings.qpoints, _FOR_EACH_END * job)
        ends.append(replace(volume.model.phonons, evidence=cell.stored.evidence()).errors.sampled)
    energies = energy_errors(calculation, cells, (1 - 2 * _FOR_EACH_END) * job)
    return Doubts.of(volumes, ends[0], ends[1], energies)


def _gruneisen(volumes: list[Volume], found: ThermalExpansion) -> tuple[Gruneisen, Volume] | None:
    """At the inner one of the stable volumes that is nearest to that at 0 K."""
    stable = [volume for volume in volumes if volume.counts]
    if len(stable) < 3:
        return None
    wanted = found.volumes[0] if len(found.volumes) else stable[0].point.volume / stable[0].ratio
    i = 1 + int(np.argmin([abs(volume.point.volume - wanted) for volume in stable[1:-1]]))
    return Gruneisen([volume.model for volume in stable[i - 1 : i + 2]]), stable[i]


def _gruneisen_values(gruneisen: Gruneisen, at: Volume, temperatures: np.ndarray, per: Measures) -> dict[str, Any]:
    qpoints, sample = at.model.phonons.qpoints, at.point.sample
    frequencies, parameters = gruneisen.at(qpoints)
    records = qpoint_records(qpoints, dict(enumerate(frequencies)))
    return {
        per.size_key: at.point.volume,
        "mean": gruneisen.mean(sample.qpoints, sample.weights, temperatures),
        "qpoints": [point | {"parameters": row} for point, row in zip(records, parameters, strict=True)],
    }


def compute(
    calculation: Calculation, limits: tuple[float, float], points: int, tmax: float, slopes: bool | None = None
) -> QhaResult:
    settings, per = calculation.settings, measures(calculation.physics.cell)
    if not _COLDEST <= tmax <= _HOTTEST:
        raise InputError(f"--tmax {tmax:g} is out of range.", f"Give kelvin, from {_COLDEST:g} to {_HOTTEST:g}.")
    if (reach := input_reach(calculation)) is None:
        cause = "Thermal expansion needs a whole mesh of q points through Gamma, and the input has none."
        raise InputError(cause, f"Give it one: {first_q_mesh(settings.physics)}", calculation.input_file)
    reach.need("the thermal expansion")
    ratios = checked_ratios(settings.physics, limits, points)
    calculation.run.progress.warn(*reach.notices("the thermal expansion"))
    volumes, cells = _volumes(calculation, ratios, slopes)
    found = expand([one.point for one in volumes if one.counts], np.linspace(0, tmax, _TEMPERATURE_STEPS + 1))
    chosen, counted = _gruneisen(volumes, found), [one for one in volumes if one.counts]
    gruneisen_values = chosen and _gruneisen_values(*chosen, found.temperatures, per)
    doubts = _doubts(calculation, counted, [cell for cell, one in zip(cells, volumes, strict=True) if one.counts])
    uncertainties = uncertain_expansion(
        counted, found, doubts, per.size_key, f"{per.modulus_key}_{per.stress_suffix}", per.stress
    )
    if gruneisen_values:
        uncertainties |= uncertain_gruneisen(gruneisen_values, doubts)
    values = {
        "temperatures": found.temperatures,
        per.size_key: found.volumes,
        "expansion": found.expansion,
        f"{per.modulus_key}_{per.stress_suffix}": found.moduli * per.stress,
        "heat_capacity_p": found.capacity_p,
        "heat_capacity_v": found.capacity_v,
        "gruneisen": gruneisen_values,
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
