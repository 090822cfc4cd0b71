"""What `export` does."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from flapwph.model.settings import Settings
from flapwph.phonons.commensurate import holds, with_qpoints
from flapwph.phonons.computed import Phonons
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.export.report import fleur_report, phonopy_report
from flapwph.store.files import write_text
from flapwph.workflows.calculation import Calculation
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


def compute(calculation: Calculation, form: str, **chosen: Any) -> tuple[Path, ...]:
    """The files that are written."""
    model, folder = stored_model(calculation, ModelChoice(**chosen), interpolated=form == "phonopy"), calculation.folder
    with publishing(calculation):
        if form == "phonopy":
            report = phonopy_report(model, folder)
        else:
            report = fleur_report(*_at_the_inputs_points(model, calculation.settings), folder)
        for name, content in report.files.items():
            write_text(folder / name, calculation.stored.addressee.text(str(content)))
    calculation.run.progress.show(report.summary)
    calculation.run.progress.warn(*report.shown, in_summary=True)
    return tuple(folder.absolute() / name for name in report.files)
