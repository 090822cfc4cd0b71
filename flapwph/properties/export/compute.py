"""What `export` does."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.errors import InputError
from flapwph.model.settings import Settings
from flapwph.phonons.commensurate import holds, with_qpoints
from flapwph.phonons.computed import Phonons
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity.result import ConductivityResult
from flapwph.properties.conductivity.third_order import stored_third_order
from flapwph.properties.export.report import fleur_report, phono3py_report, phonopy_report
from flapwph.report.files import Report
from flapwph.store.files import write_bytes, write_text
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.dependencies import current_result
from flapwph.workflows.interpolating import interpolating_model
from flapwph.workflows.publishing import publishing
from flapwph.workflows.stored_phonons import ModelChoice, stored_model


def _at_the_inputs_points(model: HarmonicModel, settings: Settings) -> tuple[Phonons, Settings]:
    """Finite displacements give those that their supercell holds. Nothing interpolated passes for computed."""
    phonons = model.listed
    if not phonons.from_displacements:
        return phonons, settings
    supercell = model.interpolation.supercell
    settings = with_qpoints(settings, supercell)
    # The sum rule is in these matrices already. Where Γ is among them, imposing it again changes nothing.
    matrices = HarmonicModel(replace(phonons, rotational_rules=False)).matrices(settings.qpoints)
    exact = holds(supercell, settings.qpoints)
    computed = [matrix if is_exact else None for matrix, is_exact in zip(matrices, exact, strict=True)]
    return replace(phonons, qpoints=settings.qpoints, computed=computed), settings


def _for_phono3py(calculation: Calculation, choice: ModelChoice) -> Report:
    """With the meshes of the last `conductivity`, which has imposed the sum rules."""
    result, physics = current_result(calculation.stored, ConductivityResult), calculation.physics
    n1, n2, n3 = result.third_mesh
    if (third := stored_third_order(calculation.folder, physics, (n1, n2, n3))) is None:
        raise InputError("The third-order force constants are gone.", "Run `flapwph conductivity`.", calculation.folder)
    cubic = CubicConstants(physics.cell, (n1, n2, n3), third.values).with_sum_rule()
    model = interpolating_model(calculation, replace(choice, sum_rule=True, source=choice.source or "dfpt"))
    return phono3py_report(model, cubic, result, calculation.folder)


def _report(calculation: Calculation, form: str, choice: ModelChoice) -> Report:
    if form == "phono3py":
        return _for_phono3py(calculation, choice)
    model = stored_model(calculation, choice, interpolated=form == "phonopy")
    if form == "phonopy":
        return phonopy_report(model, calculation.folder)
    return fleur_report(*_at_the_inputs_points(model, calculation.settings), calculation.folder)


def compute(calculation: Calculation, form: str, **chosen: Any) -> tuple[Path, ...]:
    """The files that are written."""
    report, folder = _report(calculation, form, ModelChoice(**chosen)), calculation.folder
    with publishing(calculation):
        for name, content in report.files.items():
            if isinstance(content, bytes):
                write_bytes(folder / name, content)
            else:
                write_text(folder / name, calculation.stored.addressee.text(content))
    calculation.run.progress.show(report.summary)
    calculation.run.progress.warn(*report.shown, in_summary=True)
    return tuple(folder.absolute() / name for name in report.files)
