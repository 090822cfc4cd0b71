"""What `coupling` does. The sums over the Fermi surface are stored in folders named after their mesh and widths."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from flapwph.coupling.results import FermiSum
from flapwph.coupling.surface import FermiSurface
from flapwph.dfpt.potential_change import PotentialChange
from flapwph.errors import InputError
from flapwph.model.meshes import Mesh, show
from flapwph.model.qmesh import find_mesh, representatives, star_points
from flapwph.phonons.modes import is_gamma
from flapwph.properties.dispersion.compute import plan, publish_phonons
from flapwph.properties.dispersion.selection import choose_points
from flapwph.properties.superconductivity.analysis import Coupling
from flapwph.properties.superconductivity.denser_phonons import takes_denser_mesh
from flapwph.properties.superconductivity.duration import ANALYSIS, sums_cost
from flapwph.properties.superconductivity.notices import EARLIER_SUMS, TOTALS, coupling_notices, missed_surface
from flapwph.properties.superconductivity.report import coupling_report
from flapwph.properties.superconductivity.result import CouplingResult, coupling_draft
from flapwph.properties.superconductivity.sampling import FermiSampling, choose_sampling
from flapwph.report.text import q_label
from flapwph.scf.results import gap_text
from flapwph.store.fingerprint import fingerprint
from flapwph.store.reading import FolderReader, potential_name, q_name
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.film_stress import stored_film_stress
from flapwph.workflows.forecast import Forecast, Missing, dispersion_cost, responses_cost
from flapwph.workflows.interpolating import input_reach, prepare_interpolation
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publishing
from flapwph.workflows.response_errors import estimate_responses
from flapwph.workflows.response_task import Request
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.tasks import SingleStep, work_through

_LEAST_MOMENT = 0.01
"""Of a magnet's cell or one of its atoms, in μB."""


def _refuse_an_insulator(calculation: Calculation) -> None:
    if (gap := calculation.stored.gap()) and gap.is_open:
        raise InputError(
            f"This crystal is an insulator, with a gap of {gap_text(gap.least)}: it has no Fermi surface to couple to.",
            "The ground state is kept. For its phonons, run `flapwph dfpt`.",
            calculation.input_file,
        )


def _check_q_points(calculation: Calculation) -> None:
    """A mesh that cannot stand for the zone still has linewidths at its own points."""
    reach = input_reach(calculation)
    if len(calculation.physics.atoms) == 1 and is_gamma(calculation.settings.qpoints).all():
        cause = "The input has Gamma alone, where a crystal of one atom has no mode that couples."
        remedy = reach.remedy if reach else "Add other q points, or a q mesh."
        raise InputError(cause, remedy, calculation.input_file)
    if reach and reach.is_void:
        calculation.run.progress.warn(*reach.notices(TOTALS))


def _potential(calculation: Calculation, q: np.ndarray) -> PotentialChange | None:
    """The stored change of the potential at q, or else at a point that is equivalent to it."""
    images = star_points(calculation.physics, q) if calculation.run.symmetry else q[None]
    for name in dict.fromkeys(map(potential_name, images)):
        saved = calculation.files.load(name, PotentialChange)
        calculation.files.release(name)
        if saved and saved.value.converged and not saved.conditions.shortfall(calculation.wanted):
            return saved.value
    return None


def _firsts(calculation: Calculation, chosen: list[int]) -> list[int]:
    firsts = representatives(calculation.physics, calculation.settings.qpoints, calculation.run.symmetry)
    return list(dict.fromkeys(firsts[chosen].tolist()))


def _missing_potentials(calculation: Calculation, chosen: list[int]) -> list[Request]:
    """For the q points that have their force constants, but not the change of their potential."""
    qpoints = calculation.settings.qpoints
    found = calculation.files.find(qpoints, calculation.wanted)
    return [
        Request(f"{q_label(i, qpoints[i])}, its potential", qpoints[i], potential=True)
        for i in _firsts(calculation, chosen)
        if found[i] and _potential(calculation, qpoints[i]) is None
    ]


def _folder(calculation: Calculation, sampling: FermiSampling, mesh: Mesh) -> Path:
    content = repr((sampling.widths.tolist(), find_mesh(calculation.settings) is not None))
    digest = hashlib.sha256((content + (" screening" if sampling.response else "")).encode()).hexdigest()[:6]
    return calculation.folder / "coupling" / f"{fingerprint(calculation.physics)}-{show(mesh)}-{digest}"


def _sampling(calculation: Calculation, kmesh: Mesh | None, widths: Sequence[float]) -> FermiSampling:
    """The sums of an earlier release have no screening. They serve until the errors are asked for."""
    settings, reach = calculation.settings, input_reach(calculation)
    plain = choose_sampling(settings, kmesh, widths)
    if reach is None or reach.is_void:
        return plain
    whole = choose_sampling(settings, kmesh, widths, for_totals=True)
    has_plain, has_whole = (any(_folder(calculation, one, one.coarser).glob("q_*.h5")) for one in (plain, whole))
    if has_plain and not (has_whole or calculation.run.errors or calculation.run.fresh):
        calculation.run.progress.warn(EARLIER_SUMS)
        return plain
    return whole


def _meshes(calculation: Calculation, sampling: FermiSampling) -> list[Mesh]:
    """Those that get their sums. That of the response serves the frequencies and the errors."""
    reach, meshes = input_reach(calculation), [sampling.mesh, sampling.coarser]
    if sampling.response and reach:
        corrects = not reach.is_rough and takes_denser_mesh(calculation.physics, calculation.settings.qpoints, sampling)
        meshes += [sampling.response] if corrects or calculation.run.errors is not False else []
    return meshes


def _sum_on(calculation: Calculation, sampling: FermiSampling, mesh: Mesh, firsts: list[int]) -> None:
    run, physics, folder = calculation.run, calculation.physics, _folder(calculation, sampling, mesh)

    def surface() -> FermiSurface:
        run.progress.say(f"Finding the Fermi surface on the {show(mesh)} k mesh")
        # A run that has yet to save anything goes on, so that repeating it always leads on.
        look = run.check if run.deadline.longest_step else run.pool.raise_if_cancelled
        options = {"symmetry": run.symmetry, "transport": find_mesh(calculation.settings) is not None}
        options["screening"] = sampling.response is not None
        state = calculation.ground_state()
        return FermiSurface(physics, state, mesh, sampling.widths, run.pool, between_steps=look, **options)

    def sum_at(q: np.ndarray) -> FermiSum:
        live, started, change = run.solver.get(folder, surface), time.monotonic(), _potential(calculation, q)
        assert change is not None
        found = live.sum(change)
        run.deadline.longest_step = max(run.deadline.longest_step, time.monotonic() - started)
        return found

    files, tasks = run.open(folder, physics), []
    for i, q in zip(firsts, calculation.settings.qpoints[firsts], strict=True):
        label = f"Sum for {q_label(i, q)} on {show(mesh)}"
        tasks.append(SingleStep(run, files, q_name(q), label, calculation.wanted, FermiSum, partial(sum_at, q)))
    work_through(tasks)


def _stored_coupling(calculation: Calculation, sampling: FermiSampling, with_errors: bool) -> Coupling | None:
    """From the q points that are summed on all meshes."""
    folders = [_folder(calculation, sampling, mesh) for mesh in _meshes(calculation, sampling)]
    stores = [FolderReader(folder, calculation.physics, on_damage=lambda _: None) for folder in folders]
    names = dict.fromkeys(map(q_name, calculation.settings.qpoints))
    loaded = [[store.load(name, FermiSum) for store in stores] for name in names]
    if not (rows := [[each.value for each in row if each] for row in loaded if all(row)]):
        return None
    state = calculation.ground_state()
    largest_moment = np.abs([state.cell_moment, *state.moments]).max()
    magnetic = bool(largest_moment > _LEAST_MOMENT)
    phonons = replace(calculation.stored.phonons(), stress=stored_film_stress(calculation.files))
    return Coupling.of(phonons, sampling, list(zip(*rows, strict=True)), magnetic, with_errors)


def _cost(calculation: Calculation, sampling: FermiSampling, chosen: list[int]) -> float:
    physics, qpoints = calculation.physics, calculation.settings.qpoints[_firsts(calculation, chosen)]
    again = np.array([request.q for request in _missing_potentials(calculation, chosen)])
    missing = Missing(calculation)
    cost = missing.ground_state() + missing.force_constants(qpoints) + responses_cost(physics, again)
    for mesh in dict.fromkeys(_meshes(calculation, sampling)):
        store = FolderReader(_folder(calculation, sampling, mesh), physics, on_damage=lambda _: None)
        cost += sums_cost(physics, mesh, qpoints[[store.load(q_name(q), FermiSum) is None for q in qpoints]])
    return cost and cost + ANALYSIS


def _estimate_errors(calculation: Calculation, sampling: FermiSampling) -> bool:
    """Whether the result is to have any. The probes wait for the last q point, unless they are asked for."""
    reach, phonons = input_reach(calculation), calculation.stored.phonons()
    has_earlier_sums = reach and not reach.is_void and not sampling.response
    if has_earlier_sums or not wants_errors(calculation, "coupling"):
        return False
    if calculation.run.errors or len(phonons.done) == len(phonons.qpoints):
        estimate_responses(calculation, phonons.qpoints[phonons.done], dispersion_cost(calculation))
    return True


def compute(
    calculation: Calculation,
    kmesh: Mesh | None,
    widths: Sequence[float],
    mu_stars: Sequence[float],
    selection: str | None,
    tolerance: float | None,
    groups: int | None,
) -> CouplingResult:
    calculation = replace(calculation, settings=replace(calculation.settings, born=False), tolerance=tolerance)
    settings = calculation.settings
    chosen, sampling = choose_points(settings, selection, calculation.input_file), _sampling(calculation, kmesh, widths)
    _check_q_points(calculation)
    if not calculation.stored.is_insulator:
        Forecast(calculation).tell(_cost(calculation, sampling, chosen))
    responses = calculation.responses
    calculation.run.progress.warn(*calculation.stored.relaxation_notices())
    _refuse_an_insulator(calculation)
    prepare_interpolation(calculation)
    unconverged = responses.compute(plan(calculation, chosen) + _missing_potentials(calculation, chosen), groups)
    # Another job may have finished a q point without its potential in the meantime.
    unconverged = unconverged or responses.compute(_missing_potentials(calculation, chosen), groups)
    ready = [i for i in _firsts(calculation, chosen) if _potential(calculation, settings.qpoints[i]) is not None]
    for mesh in reversed(_meshes(calculation, sampling)):
        _sum_on(calculation, sampling, mesh, ready)
    with_errors = not unconverged and _estimate_errors(calculation, sampling)
    publish_phonons(calculation, shown=False)
    with publishing(calculation) as publish:
        if found := _stored_coupling(calculation, sampling, with_errors):
            if found.zone and found.misses_fermi_surface:
                cause, remedy = missed_surface(found)
                raise InputError(cause, f"{remedy} The phonons are kept.", calculation.input_file)
            options = {"kmesh": kmesh, "width": widths, "mu_star": mu_stars if len(mu_stars) > 1 else mu_stars[0]}
            draft = coupling_draft(found, mu_stars, [*found.phonons.notices, *coupling_notices(found)], options)
            result = publish(draft, lambda made: coupling_report(made, found, calculation.folder))
    raise_if_unconverged(unconverged, calculation.folder)
    return result
