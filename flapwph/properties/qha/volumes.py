"""A relaxed shape and stored phonons at each of several volumes. `qha` and `gruneisen` share those cells."""

from dataclasses import replace
from functools import partial

import numpy as np

from flapwph.errors import InputError
from flapwph.input.validate import check_variant
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.model.strain import symmetric_strains
from flapwph.model.uncertain import Source
from flapwph.numerics.units import NEWTON_PER_METRE
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel, from_q_mesh
from flapwph.phonons.mesh_reach import MeshReach, first_q_mesh
from flapwph.phonons.zone import ZoneSample, default_mesh, sample_zone
from flapwph.properties.dispersion.compute import plan
from flapwph.properties.eos.equation_of_state import scaled
from flapwph.properties.qha.expansion_errors import Doubts
from flapwph.properties.qha.quasi_harmonic import (
    AtVolume,
    Volume,
)
from flapwph.properties.relax.compute import Steps, likely_steps, step_cost
from flapwph.properties.relax.relaxation import CellFreedom
from flapwph.report.text import q_text
from flapwph.store.reading import DIELECTRIC
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.film_stress import with_stored_stress
from flapwph.workflows.forecast import Forecast, Missing, may_be_dielectric
from flapwph.workflows.interpolating import input_reach, wants_slopes
from flapwph.workflows.response_errors import estimate_responses

_FEW_IMAGINARY = 1e-3
"""Interpolation may make this share of the modes imaginary before a volume is left out."""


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


def need_q_mesh(calculation: Calculation, what: str) -> MeshReach:
    """Raises InputError unless the input's q mesh can carry `what`."""
    if (reach := input_reach(calculation)) is None:
        cause = f"{what[0].upper()}{what[1:]} needs a whole mesh of q points through Gamma, and the input has none."
        raise InputError(cause, f"Give it one: {first_q_mesh(calculation.physics)}", calculation.input_file)
    reach.need(what)
    return reach


def prepared_cells(
    calculation: Calculation, ratios: np.ndarray, slopes: bool | None, command: str
) -> tuple[list[Calculation], np.ndarray, bool]:
    """At ascending `ratios` of the input's volume: the cells, their energies, and whether they get slopes at Γ."""
    physics, forecast, order = calculation.physics, Forecast(calculation), _outwards(ratios)
    labels = [f"{physics.cell.size_name.title()} {ratio:.3f}" for ratio in ratios]
    shapes = _shapes(calculation, ratios, forecast)
    cells = [calculation.variant(shape, "qha", label) for shape, label in zip(shapes, labels, strict=True)]
    own = 0.0 if calculation in cells else Missing(calculation).ground_state()
    slopes = wants_slopes(calculation, cells, slopes, command)
    forecast.tell(
        own + sum(Missing(cell).dispersion(slopes=slopes and may_be_dielectric(calculation)) for cell in cells)
    )
    return cells, np.array(calculation.map(_energy, [cells[i] for i in order]))[np.argsort(order)], slopes


def _volume(ratio: float, energy: float, model: HarmonicModel, physics: Physics) -> Volume:
    sample = sample_zone(model, default_mesh(physics.cell))
    return Volume(ratio, AtVolume(model.physics.cell.size, energy, 0.0, sample), model, *_instability(model, sample))


def _with_phonons(
    physics: Physics, ratios: np.ndarray, born_mesh: Mesh | None, slopes: bool, cell: Calculation
) -> Volume:
    """`physics` is the input's, which gives all volumes the same meshes."""
    ratio = float(ratios[np.abs(ratios - cell.physics.cell.size / physics.cell.size).argmin()])
    cell.run.progress.say(f"Phonons at {ratio:.3f} of the {physics.cell.size_name}")
    energy = _energy(cell)
    cell.examination()
    if physics.cell.film:
        cell.stress()  # The flexural branch rests on it.
    slopes = slopes and not cell.stored.dielectric_obstacle()  # A metal's interpolation does not take them.
    requests = plan(cell, range(len(cell.settings.qpoints)), slopes=slopes)
    cell.respond(
        [replace(one, kmesh=born_mesh, neutrality=None) if one.name == DIELECTRIC else one for one in requests]
    )
    phonons = cell.stored.phonons(sum_rule=True)
    model = with_stored_stress(from_q_mesh(phonons if slopes else replace(phonons, slopes=None)), cell.files)
    return _volume(ratio, energy, model, physics)


def with_phonons(calculation: Calculation, cells: list[Calculation], ratios: np.ndarray, slopes: bool) -> list[Volume]:
    """All have the same meshes and are interpolated alike, so that their errors cancel. None has Fermi states yet."""
    physics, dielectric = calculation.physics, calculation.files.dielectric()
    volumes = calculation.map(
        partial(_with_phonons, physics, ratios, dielectric.kmesh if dielectric else None, slopes), cells
    )
    if not any(volume.model.interpolation.drops_quadrupoles for volume in volumes):
        return volumes
    models = [from_q_mesh(replace(volume.model.phonons, with_quadrupoles=False)) for volume in volumes]
    return [_volume(one.ratio, one.point.energy, model, physics) for one, model in zip(volumes, models, strict=True)]


def doubts_of(volumes: list[Volume], cells: list[Calculation], job: float) -> Doubts:
    """Of the phonons alone, which are probed at the two ends of the range, each as a `job` of that cost would be."""
    ends = []
    for volume, cell in (volumes[0], cells[0]), (volumes[-1], cells[-1]):
        estimate_responses(cell, cell.settings.qpoints, job)
        ends.append(replace(volume.model.phonons, evidence=cell.stored.evidence()).errors)
    return replace(Doubts.of(volumes, ends[0].sampled, ends[1].sampled, {}), basis=ends[0].shares[Source.BASIS])
