"""What `converge --for` does: it runs that command, with all its errors, on ever better settings."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flapwph.dfpt.estimate import memory_and_disk
from flapwph.errors import InputError, NotConvergedError, StoppedError
from flapwph.input.validate import check_physics
from flapwph.input.writer import write_input
from flapwph.model.notice import Kind, Notice
from flapwph.model.settings import Settings
from flapwph.model.uncertain import Source
from flapwph.properties.bands.command import bands
from flapwph.properties.born.command import born
from flapwph.properties.converge.compute import NOT_CONVERGED, can_start, chosen_parameters
from flapwph.properties.converge.raising import VARIED, Raiser, Trial
from flapwph.properties.converge.report import describe_settings, targeted_report
from flapwph.properties.converge.result import ConvergeResult, quantity_records, settings_record
from flapwph.properties.dispersion.command import dfpt
from flapwph.properties.dos.command import dos
from flapwph.properties.elastic.command import elastic
from flapwph.properties.electrons.command import electrons
from flapwph.properties.eos.command import eos
from flapwph.properties.hubbard.command import hubbard
from flapwph.properties.piezo.command import piezo
from flapwph.properties.qha.command import qha
from flapwph.properties.scattering.command import scattering
from flapwph.properties.spectra.command import spectra
from flapwph.properties.superconductivity.command import coupling
from flapwph.properties.susceptibility.command import susceptibility
from flapwph.properties.thermo.command import thermo
from flapwph.scf.results import Density
from flapwph.store.files import write_text
from flapwph.store.fingerprint import differences, fingerprint
from flapwph.store.provenance import provenance
from flapwph.store.result import Draft, Result
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.ground_state import Approach
from flapwph.workflows.publishing import publish, withdraw_inputs
from flapwph.workflows.run import WithoutNotices
from flapwph.workflows.series import Series
from flapwph.workflows.side_by_side import memory_of

_COMMANDS: dict[str, Sequence[Callable[..., Result]]] = {
    **{
        one.__name__: (one,)
        for one in (dfpt, born, spectra, eos, elastic, piezo, qha, coupling, susceptibility, electrons, hubbard)
    },
    **{one.__name__: (dfpt, one) for one in (bands, dos, thermo, scattering)},
}
"""What each needs, ending with itself."""
_MOST_TRIALS = 8


def _start(last: Calculation, settings: Settings) -> Density | None:
    state = last.stored.ground_state()
    return state.density if state and can_start(last.physics, settings.physics) else None


def _cell(calculation: Calculation, last: Calculation, settings: Settings) -> Calculation:
    """An input with a folder of its own. Raises NotConvergedError if it cannot be run."""
    name = describe_settings(settings)
    try:
        check_physics(settings.physics)
    except InputError as error:
        raise NotConvergedError(f"With {name}: {error.cause}", error.remedy) from None
    if memory_and_disk(settings.physics, np.zeros((0, 3)))[0] > memory_of(calculation.run):
        remedy = "The same command carries on with more, or a larger --target."
        raise NotConvergedError(f"There is too little memory for {name}.", remedy)
    folder = calculation.folder / "converge" / fingerprint(settings.physics)
    if not differences(calculation.physics, settings.physics):
        # Only the q mesh differs. The input's tables have to stay the input's.
        folder = folder.with_name(f"{folder.name}-q")
    write_text(path := folder / "inp.xml", write_input(settings, source=calculation.input_file))
    approach = Approach(start=partial(_start, last, settings))
    return replace(calculation, input_file=path, folder=folder, settings=settings, approach=approach, series=Series())


def _run(cell: Calculation, command: str) -> tuple[Trial, Sequence[Notice]]:
    cell = replace(cell, run=replace(cell.run, progress=WithoutNotices(cell.run.progress), errors=True))
    *_, result = (inspect.unwrap(one)(cell) for one in _COMMANDS[command])
    quantities = {key: result.uncertainties[key] for key in result.TARGETS if key in result.uncertainties}
    if not quantities:
        cause = f"`{command}` gives this input nothing that could be converged."
        raise InputError(cause, f"Run `flapwph {command}` to see why.", cell.input_file)
    return Trial(cell.settings, quantities, result.TARGETS, not cell.stored.is_insulator), result.notices


def _draft(
    trials: Sequence[Trial], converged: bool, notices: Sequence[Notice], options: dict[str, Any]
) -> Draft[ConvergeResult]:
    last = trials[-1]
    steps = [
        settings_record(one.settings) | {"shares": {key: one.share(key) for key in one.quantities}} for one in trials
    ]
    values = {
        "converged": converged,
        "for": options["for"],
        "target": options["target"],
        "chosen": settings_record(last.settings),
        "quantities": quantity_records(last.quantities, last.floors),
        "steps": steps,
        "errors": {},
        "qpoints": [],
        "trials": {},
    }
    kept = [notice for notice in notices if notice.kind is not Kind.INPUT] + ([] if converged else [NOT_CONVERGED])
    return Draft(ConvergeResult, values, kept, options, last.quantities, provenance=provenance(last.settings.physics))


def _check_limits(trials: Sequence[Trial], limiting: dict[Source, float], varied: Sequence[Source]) -> None:
    if not set(limiting) & set(varied):
        source = max(limiting, key=limiting.__getitem__)
        cause = f"The error of the {source.words} is {100 * limiting[source]:.2g} %, and no setting lowers it."
        raise NotConvergedError(cause, "Choose a larger --target.")
    if len(trials) == _MOST_TRIALS:
        cause = f"After {_MOST_TRIALS} trials the {' and the '.join(one.words for one in limiting)} still limit it."
        raise NotConvergedError(cause, "Start again from the input that is written, or choose a larger --target.")


def compute(calculation: Calculation, command: str, percent: float, vary: str | None) -> ConvergeResult:
    names = chosen_parameters(vary, list(VARIED)) if vary else list(VARIED)
    withdraw_inputs(calculation, ConvergeResult, options := {"for": command, "target": percent, "vary": names})
    varied, target, raiser = [VARIED[name] for name in names], percent / 100, Raiser(calculation.settings)
    trials, cell, end, notices = list[Trial](), calculation, None, []
    try:
        while True:
            calculation.run.progress.say(f"Trying {describe_settings(cell.settings)}")
            trial, heard = _run(cell, command)
            trials.append(trial)
            notices = list(heard)
            if not (limiting := trial.limiting(target, varied)):
                break
            _check_limits(trials, limiting, varied)
            cell = _cell(calculation, cell, raiser.raised(trial, limiting, target, varied))
    except (NotConvergedError, StoppedError) as error:
        if not trials:
            raise
        end = error
    draft, settings = _draft(trials, end is None, notices, options), trials[-1].settings
    report = partial(targeted_report, settings=settings, source=calculation.input_file, folder=calculation.folder)
    result = publish(calculation, draft, report)
    if end:
        raise end
    return result
