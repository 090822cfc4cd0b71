"""What `gruneisen` prints and writes, and its part of the page."""

from pathlib import Path

from flapwph.properties.gruneisen.result import FILE_NAME, GruneisenResult
from flapwph.properties.qha.gruneisen import Gruneisen
from flapwph.properties.qha.plots import gruneisen_files, gruneisen_lines, gruneisen_markup
from flapwph.properties.section import Section
from flapwph.report import text
from flapwph.report.files import Report, saved
from flapwph.report.markup import preformatted
from flapwph.report.uncertainty import error_notes, shown
from flapwph.report.units import Unit


def _means(result: GruneisenResult) -> list[str]:
    rows = [["mean", *shown(result.uncertainties["mean"], 3, "±")]]
    return [
        "The mean over the zone, with each mode's heat capacity:",
        *text.columns(["T (K)", *(f"{t:g}" for t in result.temperatures)], rows, " "),
        *error_notes({"the parameters": result.uncertainties["parameters"]}, "gruneisen"),
    ]


def gruneisen_report(result: GruneisenResult, found: Gruneisen, unit: Unit, folder: Path) -> Report:
    parameters = result.uncertainties["parameters"]
    files = gruneisen_files(FILE_NAME, found, parameters, result.notices, unit, "gruneisen")
    names = ["gruneisen.json", *(name for name in files if name.endswith((".txt", ".png")))]
    lines = [*gruneisen_lines(result.qpoints, parameters, unit), "", *_means(result), saved(folder, names)]
    return Report(files, "\n".join(lines))


SECTION = Section(
    GruneisenResult,
    "Grüneisen parameters",
    lambda result, _: [
        gruneisen_markup(result.qpoints, result.uncertainties["parameters"]),
        preformatted(_means(result)),
    ],
    {FILE_NAME: "The Grüneisen parameters along the standard path"},
    lambda result, _: [f"The Grüneisen parameters are central differences over ±{100 * result.step:g} % of the cell."],
)
