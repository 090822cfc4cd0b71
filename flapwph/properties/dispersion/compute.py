"""What `dfpt` and `dynmat` do."""

from collections.abc import Sequence
from dataclasses import replace

from flapwph.charts.rendering import FORMATS
from flapwph.dfpt.dielectric import Scope
from flapwph.model.notice import Kind, warning
from flapwph.properties.born.compute import publish_born
from flapwph.properties.dispersion.report import dispersion_report
from flapwph.properties.dispersion.result import PhononResult, phonon_draft
from flapwph.properties.dispersion.selection import choose_points
from flapwph.properties.ground_state.compute import note_economy
from flapwph.report.units import UNITS
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.dependencies import unsaved
from flapwph.workflows.film_stress import with_stored_stress
from flapwph.workflows.forecast import Forecast, Missing, dispersion_cost
from flapwph.workflows.interpolating import prepare_interpolation, wants_slopes
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publishing
from flapwph.workflows.response_errors import estimate_responses
from flapwph.workflows.response_task import Request
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.stored_phonons import ModelChoice, stored_model

_WITHOUT = "Switch off l_efield, l_borneffcharge and l_polar; the ground state and the phonons are kept."


def plan(calculation: Calculation, chosen: Sequence[int], *, born: bool = False, slopes: bool = False) -> list[Request]:
    """What is yet to compute for the q points at the `chosen` positions, and a word on what is not.

    That includes the Born charges if they are asked for, or if the interpolation needs them, and any `slopes`.
    """
    qpoints, stored = calculation.settings.qpoints, calculation.stored
    requests = calculation.responses.missing(qpoints, chosen)
    if len(requests) < len(chosen):
        words = f"q points: {len(requests)} of {len(chosen)} to compute; the others are stored or equivalent."
        calculation.run.progress.say(words)
    if slopes:
        requests.append(replace(calculation.slopes_request(), awaited=len(chosen) == len(qpoints)))
    if stored.needs_dielectric() or (born and not stored.dielectric_obstacle()):
        requests.append(replace(calculation.born_request(), awaited=len(chosen) == len(qpoints)))
    return requests


def publish_phonons(calculation: Calculation, *, shown: bool) -> PhononResult:
    """Writes phonons.json, the table and a PNG of the figure from what is stored. Its summary may be `shown`."""
    with publishing(calculation) as publish:
        calculation.responses.store_images(calculation.settings.qpoints)
        model = with_stored_stress(calculation.stored.dfpt_model(), calculation.stored.files)
        draft = phonon_draft(calculation.stored, model)
        if not len(calculation.settings.qpoints):
            return unsaved(calculation.stored, draft)
        report = dispersion_report(model, calculation.folder, UNITS["cm-1"], ["png"])
        return publish(draft, lambda _: report if shown else replace(report, summary=""))


def _estimate_errors(calculation: Calculation) -> None:
    """A job with some of the points leaves that to the one that completes the list, unless it is asked to."""
    phonons = calculation.stored.phonons()
    if (calculation.run.errors or len(phonons.done) == len(phonons.qpoints)) and wants_errors(calculation, "dfpt"):
        estimate_responses(calculation, phonons.qpoints[phonons.done], dispersion_cost(calculation), Scope.CHARGES)


def compute(
    calculation: Calculation, selection: str | None, tolerance: float | None, groups: int | None, slopes: bool | None
) -> PhononResult:
    calculation = replace(calculation, tolerance=tolerance)
    settings, progress = calculation.settings, calculation.run.progress
    chosen = choose_points(settings, selection, calculation.input_file)
    is_wanted = wants_slopes(calculation, [calculation], slopes, "dfpt")
    # A job with some of the points leaves the slopes to the one that completes the mesh.
    at_once = is_wanted and (bool(slopes) or len(chosen) == len(settings.qpoints))
    Forecast(calculation).tell(Missing(calculation).dispersion(chosen, settings.born, at_once))
    calculation.ground_state()
    progress.warn(*calculation.stored.relaxation_notices())
    note_economy(calculation)
    prepare_interpolation(calculation)
    refusal = calculation.dielectric_refusal(_WITHOUT) if settings.born else None
    if refusal and chosen:
        progress.warn(warning(Kind.MISSING, f"{refusal.cause} Only the phonons are computed."))
    unconverged = calculation.responses.compute(plan(calculation, chosen, born=settings.born, slopes=at_once), groups)
    if is_wanted and not at_once and calculation.stored.phonons().has_whole_mesh:
        unconverged += calculation.responses.compute([replace(calculation.slopes_request(), awaited=False)], groups)
    if not unconverged:
        _estimate_errors(calculation)
    publish_born(calculation, shown=settings.born)
    result = publish_phonons(calculation, shown=True)
    raise_if_unconverged(unconverged, calculation.folder)
    if refusal:
        raise refusal
    return result


def rebuild(calculation: Calculation, mass: Sequence[str], sum_rule: bool | None, unit: str) -> PhononResult:
    choice = ModelChoice(mass, sum_rule, "dfpt")
    stored_model(calculation, choice, interpolated=False)
    # Other jobs may have added q points while this one waited for its turn.
    with publishing(calculation) as publish:
        model = with_stored_stress(stored_model(calculation, choice, interpolated=False), calculation.stored.files)
        report = dispersion_report(model, calculation.folder, UNITS[unit], FORMATS)
        options = {"mass": mass, "sum_rule": sum_rule} if mass or sum_rule is not None else {}
        return publish(phonon_draft(calculation.stored, model, UNITS[unit], options), lambda _: report)
