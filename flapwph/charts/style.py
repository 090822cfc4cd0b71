"""The look of the figures: the house style, wherever the user's own says nothing."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.deferred import deferred
from flapwph.errors import InputError

_matplotlib, _styles, _colours = map(deferred, ("matplotlib", "matplotlib.style", "matplotlib.colors"))

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's palette, which readers with any colour vision can tell apart."""
_DARKER = ("#000000", "#882255", "#666600", "#332288", "#888888", "#663300")
DASHES = ("-", "--", "-.", ":")
FONT_SIZE = 8
_FONT = "DejaVu Sans"
_HOUSE: dict[str, Any] = {
    "font.family": _FONT,
    "font.size": FONT_SIZE,
    "axes.formatter.useoffset": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.top": True,
    "ytick.right": True,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
    "svg.hashsalt": "flapwph",
}
PLAIN_TEXT: dict[Any, Any] = {"text.usetex": False, "text.parse_math": False, "axes.formatter.use_mathtext": False}
"""No style changes these. A user's names stay text, and LaTeX would refuse letters such as Γ."""


def colour(number: int) -> str:
    """Beyond the palette they are darker, and then repeat."""
    return (*COLOURS, *_DARKER)[number % (len(COLOURS) + len(_DARKER))]


def _named(style: str) -> dict[str, Any]:
    if style in _styles.library:
        return dict(_styles.library[style])
    if not Path(style).is_file():
        remedy = f"Give a style file, or one of {', '.join(name for name in _styles.available if name[0] != '_')}."
        raise InputError(f"There is no style {style!r}.", remedy)
    try:
        found = dict(_matplotlib.rc_params_from_file(style, fail_on_error=True, use_default_template=False))
    except (ValueError, KeyError) as error:
        raise InputError(f"This is no matplotlib style: {error}", "Mend that line.", style) from None
    if not found:
        raise InputError("This file sets nothing that matplotlib knows.", "Give lines such as `font.size: 9`.", style)
    return found


def users_settings(styles: Sequence[str] = ()) -> dict[str, Any]:
    """What their matplotlibrc, their program and then these styles have set."""
    now, defaults, path = _matplotlib.rcParams, _matplotlib.rcParamsDefault, Path(_matplotlib.matplotlib_fname())
    is_own = not path.is_relative_to(_matplotlib.get_data_path())
    written = _matplotlib.rc_params_from_file(path, use_default_template=False) if is_own else {}
    # Asking for the backend would start one.
    found = {key: now[key] for key in now if key != "backend" and (key in written or now[key] != defaults[key])}
    for style in styles:
        found |= _named(style)
    return {key: value for key, value in found.items() if key not in ("backend", "backend_fallback", "interactive")}


def with_fallback(families: str | Sequence[str]) -> list[str]:
    """Few fonts have all of Γ, ⁻¹ and ₀."""
    return list(dict.fromkeys([*([families] if isinstance(families, str) else families), _FONT]))


@contextmanager
def styled(users: dict[str, Any]) -> Iterator[None]:
    """matplotlib's settings are as before afterwards. A figure keeps its exact size."""
    chosen: dict[Any, Any] = _HOUSE | users | PLAIN_TEXT | {"savefig.bbox": "standard", "figure.autolayout": False}
    with _matplotlib.rc_context(chosen | {"font.family": with_fallback(chosen["font.family"])}):
        yield


def restyled(given: Any) -> Any:
    """A colour of the house style in the present one, with its cycle, its ink, and greys between ink and paper."""
    if not isinstance(given, str):
        return [restyled(one) for one in given] if isinstance(given, list) else given
    now = _matplotlib.rcParams
    if given in (own := (*COLOURS, *_DARKER)):
        cycle = now["axes.prop_cycle"].by_key().get("color")
        is_default = now["axes.prop_cycle"] == _matplotlib.rcParamsDefault["axes.prop_cycle"]
        return given if is_default or not cycle else cycle[own.index(given) % len(cycle)]
    if given == "black" or re.fullmatch(r"0\.\d+", given):
        ink, paper = (_colours.to_rgba(now[key]) for key in ("text.color", "axes.facecolor"))
        share = 0.0 if given == "black" else float(given)
        return _colours.to_hex((1 - share) * np.array(ink[:3]) + share * np.array(paper[:3] if paper[3] else [1] * 3))
    return given
