"""What `susceptibility` prints and writes, and its part of the page."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.model.uncertain import Uncertain
from flapwph.properties.section import Section
from flapwph.properties.susceptibility.errors import ROUNDING
from flapwph.properties.susceptibility.result import SusceptibilityResult
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import preformatted
from flapwph.report.plots import draw_bars
from flapwph.report.uncertainty import error_notes, is_stated, shown

_LABELLED = 9
_HEADING = "Spin susceptibility: the cell's moment per splitting, in μB/Ha. chi_bare is that of independent electrons."


def _listed(qpoints: np.ndarray) -> str:
    return ", ".join(map(text.q_text, qpoints[:4])) + (" and more" if len(qpoints) > 4 else "")


def instability_notices(
    physics: Physics, unstable: np.ndarray, undecided: np.ndarray, has_errors: bool
) -> list[Notice]:
    """For the q points at which χ is negative beyond its error, and those at which its sign is open."""
    notices = []
    if len(unstable):
        lower = "Another magnetic order" if physics.spins == 2 else "A magnetic order"
        words = (
            f"A magnetic instability: χ is negative at q = {_listed(unstable)}. {lower} with such a wave vector has "
            "less energy than this state, whose phonons are then not the crystal's."
        )
        notices.append(alarm(Kind.UNSTABLE, words))
    if len(undecided):
        why = "1/χ is zero within its error" if has_errors else "χ is negative, with an error that is not estimated"
        how = "converge INPUT --for susceptibility" if has_errors else "susceptibility INPUT --errors"
        words = f"The magnetic stability is undecided at q = {_listed(undecided)}: {why}. To decide it: flapwph {how}"
        notices.append(warning(Kind.NOT_CONVERGED, words))
    return notices


def _uncertain(result: SusceptibilityResult) -> list[Uncertain]:
    """χ and χ_bare. An earlier release's result may have no errors."""
    return [
        result.uncertainties.get(key) or Uncertain.of(np.array([getattr(p, key) for p in result.qpoints], float), {})
        for key in ("chi", "chi_bare")
    ]


def _table(result: SusceptibilityResult, for_scripts: bool = False) -> list[str]:
    """Scripts get all digits, and the errors as a comment."""
    rows, both, stoner = [], _uncertain(result), result.uncertainties.get("enhancement")
    for i, point in enumerate(result.qpoints):
        values, remarks = [shown(each[i], 4, "±") for each in both], list[str]()
        values.append(shown(stoner[i], 3, "±") if stoner and point.enhancement is not None else "-")
        if for_scripts:
            values = [f"{each.value[i]:z.4f}" for each in both]
            if point.converged and is_stated(both[0]):
                remarks.append("± " + " ".join(f"{each.error[i]:.2g}" for each in both))
        remarks += ["not converged"] * (not point.converged) + ["unstable"] * point.unstable
        remarks += ["undecided"] * point.undecided
        rows.append([str(point.index), *(f"{x:z.5f}" for x in point.q), *values, *(f"# {x}" for x in remarks)])
    heads = ["n", "q1", "q2", "q3", "chi", "chi_bare", *["enhancement"] * (not for_scripts)]
    notes = error_notes({"χ": both[0]}, "susceptibility")
    return [f"# {_HEADING}", *text.columns(heads, rows), *text.commented(notes)]


def _top(stable: np.ndarray, chi: Uncertain) -> float:
    return float(np.nanmax(1.05 * (stable + np.minimum(chi.error, stable)), initial=0)) if is_stated(chi) else 0.0


def _figure(settings: Settings, result: SusceptibilityResult) -> Chart:
    """Above χ, below its inverse, which passes smoothly through an instability."""
    qpoints = settings.qpoints
    steps = np.linalg.norm(np.diff(qpoints, axis=0) @ settings.physics.cell.reciprocal, axis=1)
    x, line = (np.arange(len(qpoints)), "") if settings.qmesh else (np.concatenate([[0], np.cumsum(steps)]), "-")
    of_chi, of_bare = _uncertain(result)
    chi, bare = of_chi.value, of_bare.value
    chart = Chart(height=4.2, rows=2, layout={"sharex": True, "height_ratios": (3, 2)})
    upper, lower = chart.panels
    stable = np.where(chi < -ROUNDING, np.nan, chi)
    upper.plot(x, stable, f"o{line}", color=COLOURS[0], markersize=3, label="χ")
    upper.plot(x, bare, f"s{line}", color=COLOURS[1], markersize=2.5, label="independent electrons")
    upper.set(ylabel="Susceptibility (μB/Ha)")
    if (stable > 20 * bare).any() and not (bare < ROUNDING).any():
        upper.set_yscale("log")
        upper.plain_numbers("y")
    else:
        upper.set_ylim(0, None)
    # A bar that is longer than χ would squeeze the curves.
    upper.reach_up_to(_top(stable, of_chi))
    draw_bars(upper, x, replace(of_chi, value=stable), COLOURS[0])
    draw_bars(upper, x, of_bare, COLOURS[1])
    upper.legend()
    ratio = bare / np.where(np.abs(chi) > ROUNDING, chi, np.nan)
    lower.plot(x, ratio, f"o{line}", color="black", markersize=3)
    slope = ratio / np.where(np.isnan(ratio), 1, chi)
    of_ratio = {source: None if error is None else error * slope for source, error in of_chi.errors.items()}
    draw_bars(lower, x, Uncertain.of(ratio, of_ratio), "black")
    lower.axhline(0, color="0.5", linewidth=0.5)
    if (chi < -ROUNDING).any():
        lower.shade_negative()
    lower.set_ylabel("Bare over full χ\nunstable below 0")
    labelled = slice(None, None, -(-len(x) // _LABELLED))
    lower.set_xticks(x[labelled], [text.q_text(q.round(3)) for q in qpoints[labelled]], rotation=90, fontsize=6)
    return chart


def susceptibility_report(result: SusceptibilityResult, settings: Settings, folder: Path) -> Report:
    table, names = _table(result), [f"susceptibility.{suffix}" for suffix in ("json", "txt", "png")]
    files = {
        "susceptibility.txt": text.table_file(result.notices, _table(result, for_scripts=True)),
        **named("susceptibility", _figure(settings, result)),
    }
    return Report(files, "\n".join([*table, "", saved(folder, names)]))


SECTION = Section(
    SusceptibilityResult,
    "Spin susceptibility",
    lambda result, stored: [preformatted([stored.addressee.text(line) for line in _table(result)])],
    {"susceptibility": "χ(q)"},
)
