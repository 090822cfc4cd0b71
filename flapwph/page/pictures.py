"""Figures on the page. One that shows frequencies is there in every unit, and the script shows one of those."""

from base64 import b64encode

from flapwph.charts.chart import Chart
from flapwph.charts.rendering import render
from flapwph.charts.style import users_settings
from flapwph.report.markup import Markup, tag
from flapwph.report.units import UNITS

_DOTS_PER_INCH, _REM_PER_INCH = 200, 8


def _image(png: bytes, description: str, **attributes: str) -> Markup:
    return tag("img", src=f"data:image/png;base64,{b64encode(png).decode()}", alt=description, **attributes)


def _drawn(chart: Chart, unit: str) -> bytes:
    return render(chart, ["png"], unit, users=users_settings() | {"savefig.dpi": _DOTS_PER_INCH})["png"]


def figure(name: str, description: str, chart: Chart | None, png: bytes | None = None, remark: str = "") -> Markup:
    """From the `chart`, unless the stored `png` will do."""
    size = {"style": f"width: {_REM_PER_INCH * chart.width:.0f}rem"} if chart else {}
    if chart and chart.has_frequencies:
        shown = [{"data_in": unit} | ({"hidden": ""} if i else {}) for i, unit in enumerate(UNITS)]
        images = [_image(_drawn(chart, one["data_in"]), description, **one, **size) for one in shown]
    else:
        content = png or (chart and _drawn(chart, "cm-1"))
        assert content
        images = [_image(content, description, **size)]
    caption = tag("figcaption", tag("button", "Save PNG", type="button", data_picture=name), remark)
    return tag("figure", *images, caption)
