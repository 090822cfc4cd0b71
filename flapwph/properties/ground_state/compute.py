"""What `scf` does."""

from dataclasses import replace

from flapwph.properties.ground_state.report import ground_state_table
from flapwph.report.files import saved
from flapwph.report.measures import stress_lines
from flapwph.scf.sampling import economy_notes
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.dependencies import unsaved
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.scf_summary import GroundStateResult, ground_state_draft


def note_economy(calculation: Calculation) -> None:
    """Says if the ground state shows that a coarser k mesh would do."""
    if gap := calculation.stored.gap():
        calculation.run.progress.warn(*economy_notes(calculation.settings, gap))


def compute(calculation: Calculation, with_stress: bool) -> GroundStateResult:
    """The input's own tolerance holds here, even if it is too loose for a response."""
    calculation = replace(calculation, density_tolerance=calculation.settings.density_tolerance)
    missing = Missing(calculation)
    Forecast(calculation).tell(missing.ground_state() + (missing.stress() if with_stress else 0))
    state, examination = calculation.ground_state(), calculation.examination()
    lines = [ground_state_table(calculation.physics, state, examination)]
    if with_stress:
        lines += ["", *stress_lines(calculation.physics.cell, calculation.stress().tensor)]
    note_economy(calculation)
    calculation.run.progress.show("\n".join([*lines, "", saved(calculation.folder, ["scf.h5", "scf.json"])]))
    result = unsaved(calculation.stored, ground_state_draft(calculation.stored, examination))
    calculation.run.progress.warn(*result.notices)
    return result
