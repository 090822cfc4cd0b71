"""What `gruneisen` does."""

import numpy as np

from flapwph.input.validate import check_variant
from flapwph.model.mesh_symmetry import q_mesh_notices
from flapwph.model.notice import Kind, alarm, warning
from flapwph.properties.eos.equation_of_state import scaled
from flapwph.properties.gruneisen.report import gruneisen_report
from flapwph.properties.gruneisen.result import GruneisenResult
from flapwph.properties.qha.expansion_errors import uncertain_gruneisen
from flapwph.properties.qha.gruneisen import Gruneisen, gruneisen_values
from flapwph.properties.qha.volumes import doubts_of, need_q_mesh, prepared_cells, with_phonons
from flapwph.report.measures import measures
from flapwph.report.units import UNITS
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import dispersion_cost
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publish

_TEMPERATURES = np.array([20.0, 50, 100, 200, 300, 500, 1000])
_WHAT = "a Grüneisen parameter"


def compute(calculation: Calculation, step: float, unit: str, slopes: bool | None) -> GruneisenResult:
    physics, ratios = calculation.physics, 1 + step * np.arange(-1, 2)
    reach = need_q_mesh(calculation, _WHAT)
    where = f"At {ratios[0]:g} of the {physics.cell.size_name}"
    check_variant(scaled(physics, ratios[0]), where, "Lower --step, or change the input.")
    calculation.run.progress.warn(*reach.notices(_WHAT))
    cells, _, slopes = prepared_cells(calculation, ratios, slopes, "gruneisen")
    volumes = with_phonons(calculation, cells, ratios, slopes)
    found, doubts = Gruneisen([volume.model for volume in volumes]), None
    if wants_errors(calculation, "gruneisen"):
        doubts = doubts_of(volumes, cells, len(cells) * dispersion_cost(cells[0]) / 2)
    values = gruneisen_values(found, volumes[1], _TEMPERATURES, measures(physics.cell).size_key)
    errors = {key.removeprefix("gruneisen."): each for key, each in uncertain_gruneisen(values, doubts).items()}
    notices = q_mesh_notices(calculation.settings)
    if unstable := volumes[1].instability:
        notices.append(alarm(Kind.IMAGINARY, f"There are imaginary modes: {unstable}. The mean leaves them out."))
    if physics.cell.film:
        words = "The flexural branch's parameter grows as 1/q², so a film's mean has NO LIMIT: it is that of one mesh."
        notices.append(warning(Kind.Q_MESH, words))
    values |= {"step": step, "temperatures": _TEMPERATURES}
    draft = Draft(GruneisenResult, values, notices, {"step": step}, errors)
    return publish(calculation, draft, lambda made: gruneisen_report(made, found, UNITS[unit], calculation.folder))
