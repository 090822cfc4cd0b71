"""What `figures` does."""

from collections.abc import Sequence
from pathlib import Path

from flapwph.charts.chart import Chart
from flapwph.charts.rendering import render
from flapwph.charts.style import users_settings
from flapwph.errors import InputError
from flapwph.model.notice import Kind, Notice, Severity, warning
from flapwph.properties.catalogue import sections
from flapwph.report.files import saved
from flapwph.store.files import write_bytes
from flapwph.store.result import MissingResultError
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.reader import Reader

_COLUMN, _NARROWEST, _WIDEST = 86 / 25.4, 1.5, 40.0
"""In inches."""


def _charts(stored: Reader, only: Sequence[str]) -> tuple[dict[str, Chart], list[Notice], list[str]]:
    """Those asked for, what speaks against them or leaves one out, and the names of all."""
    charts, notices, known = dict[str, Chart](), [], list[str]()
    for section in sections():
        try:
            result = section.read(stored)
            known += result.figures
            wanted = [name for name in result.figures if name in only or not only]
            charts |= {name: result._chart(name) for name in wanted}
            notices += [notice for notice in result.notices if wanted and notice.severity is Severity.ALARM]
        except MissingResultError:
            continue
        except InputError as error:
            notices.append(warning(Kind.STALE, f"{section.kind.NAME}.json is not drawn. {error.cause} {error.remedy}"))
    return charts, notices, known


def compute(
    calculation: Calculation,
    width: float | None,
    styles: Sequence[str],
    formats: Sequence[str],
    only: Sequence[str],
    unit: str,
) -> list[Path]:
    if width and not _NARROWEST <= width <= _WIDEST:
        raise InputError(f"A width of {25.4 * width:g} mm is out of range.", "Give one from 40mm to 1000mm.")
    users = users_settings(styles)
    stored = Reader.of(calculation.settings, calculation.folder, calculation.input_file)
    stored.files.check_physics()
    charts, notices, known = _charts(stored, only)
    calculation.run.progress.warn(*notices)
    if not known:
        remedy = "Run `flapwph dfpt` first, or name the folder of the results with -o."
        raise InputError("There are no results with figures here.", remedy, stored.folder)
    if unknown := [name for name in only if name not in charts] or ([] if charts else known):
        raise InputError(f"The figure {unknown[0]!r} cannot be drawn.", f"This folder has {', '.join(known)}.")
    width = width or (None if "figure.figsize" in users else _COLUMN)
    folder, written = stored.folder / "figures", []
    folder.mkdir(exist_ok=True)
    for name, chart in charts.items():
        for suffix, content in render(chart, list(dict.fromkeys(formats)), unit, width, users).items():
            written.append(folder / f"{name}.{suffix}")
            write_bytes(written[-1], content, durable=False)
    calculation.run.progress.show(saved(folder, [path.name for path in written]))
    return [path.absolute() for path in written]
