"""What `born` does."""

from dataclasses import replace

import numpy as np

from flapwph.dfpt.results import Dielectric
from flapwph.properties.born.report import dielectric_summary
from flapwph.properties.born.result import BornResult, born_draft
from flapwph.report.files import Report, saved
from flapwph.store.reading import DIELECTRIC
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing, may_be_dielectric
from flapwph.workflows.publishing import publishing
from flapwph.workflows.responses import AT_GAMMA, raise_if_unconverged


def publish_born(calculation: Calculation, *, shown: bool) -> BornResult | None:
    """Writes born.json, if there is a dielectric response. Its summary may be `shown`."""
    with publishing(calculation) as publish:
        if not calculation.files.load(DIELECTRIC, Dielectric):
            return None
        summary = dielectric_summary(calculation.stored) if shown else ""
        report = Report(summary=summary and f"{summary}\n{saved(calculation.folder, ['born.json'])}")
        return publish(born_draft(calculation.stored), lambda _: report)


def cost_at_gamma(calculation: Calculation) -> float:
    """Of `respond_at_gamma`, which ends with the ground state if that shows a metal."""
    missing = Missing(calculation)
    if not (cost := missing.ground_state()) and not may_be_dielectric(calculation):
        return 0.0
    return cost + missing.dielectric() + missing.force_constants(np.zeros((1, 3)))


def respond_at_gamma(calculation: Calculation, without: str, *, shown: bool) -> BornResult:
    """The dielectric response and the phonons at Γ. `without` says what a metal can do without them."""
    if refusal := calculation.dielectric_refusal(without):
        raise refusal
    calculation.run.progress.warn(*calculation.stored.relaxation_notices())
    unconverged = calculation.responses.compute([calculation.born_request(), AT_GAMMA])
    result = publish_born(calculation, shown=shown)
    raise_if_unconverged(unconverged, calculation.folder)
    assert result is not None
    return result


def compute(calculation: Calculation, tolerance: float | None) -> BornResult:
    without = "Its phonons need neither: use `flapwph dfpt`."
    calculation = replace(calculation, tolerance=tolerance)
    Forecast(calculation).tell(cost_at_gamma(calculation))
    return respond_at_gamma(calculation, without, shown=True)
