"""What a result brings with it for people."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from flapwph.charts.chart import Chart
from flapwph.charts.rendering import FORMATS, render
from flapwph.model.notice import Notice


@dataclass(frozen=True)
class Report:
    """Tables, figures and inputs by the names of their `files`, a `summary`, and the notices that are `shown` in it."""

    files: Mapping[str, str | bytes] = field(default_factory=dict)
    summary: str = ""
    shown: Sequence[Notice] = ()


def named(
    name: str, chart: Chart | None, unit: str = "cm-1", formats: Sequence[str] = FORMATS
) -> dict[str, str | bytes]:
    """The files of a figure: its pictures, and the chart from which others can be drawn."""
    if chart is None:
        return {}
    contents = render(chart, formats, unit) | {"chart": chart.packed()}
    return {f"{name}.{suffix}": content for suffix, content in contents.items()}


def saved(folder: Path, names: Iterable[str]) -> str:
    return f"Saved in {folder}: {', '.join(name for name in names if not name.endswith('.chart'))}"
