"""What a figure shows, as the steps that draw it, and the file that keeps those."""

import gzip
import json
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

FORMAT_VERSION = 1
COLUMN = (3.4, 2.6)
"""A figure one journal column wide, in inches."""

METHODS = {
    **dict.fromkeys(("plot", "step", "text"), "xy"),
    **{"scatter": "xy.c", "pcolormesh": "xyc", "errorbar": "xyyx", "fill_between": "xyy", "fill_betweenx": "yxx"},
    **{"vlines": "xyy", "axhline": "y", "axvline": "x", "axhspan": "yy", "bar": "xy"},
    **{"set_xlim": "xx", "set_ylim": "yy", "set_xticks": "x", "set_yticks": "y"},
    **dict.fromkeys(("set_xlabel", "set_ylabel", "set_title", "set_xscale", "set_yscale"), ""),
    **dict.fromkeys(("tick_params", "locator_params"), ""),
}
"""Those of matplotlib's axes that a panel takes, each with the axis of its first arguments: x, y, or c for colour."""
OWN_STEPS = {
    **{"reach_up_to": "y", "symmetric_log": "y", "second_y": "y"},
    **dict.fromkeys(("corners", "plain_numbers", "unsigned_x", "shade_negative", "colour_bar", "legend"), ""),
}
"""The same for the methods of `drawing.Painter`."""
STEPS = METHODS | OWN_STEPS


@dataclass(eq=False)
class Panel:
    """It notes the `STEPS` that are called on it. `powers` has the power of cm⁻¹ on each axis that has that unit."""

    steps: list[tuple[str, list[Any], dict[str, Any]]] = field(default_factory=list)
    powers: dict[str, int] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Callable[..., None]:
        if name not in STEPS:
            raise AttributeError(name)
        return lambda *arguments, **keywords: self.steps.append((name, list(arguments), keywords))

    def set(self, **properties: Any) -> None:
        for name, value in properties.items():
            getattr(self, f"set_{name}")(*(value if name.endswith("lim") else [value]))

    def frequency_on(self, axis: str, label: str = "Frequency") -> None:
        self.powers[axis] = 1
        getattr(self, f"set_{axis}label")(f"{label} (cm⁻¹)")


@dataclass(eq=False)
class Chart:
    """Panels in rows, with the size in inches that suits them. `layout` is for matplotlib's `subplots`."""

    width: float = COLUMN[0]
    height: float = COLUMN[1]
    rows: int = 1
    columns: int = 1
    layout: dict[str, Any] = field(default_factory=dict)
    title: str = ""
    panels: list[Panel] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.panels = self.panels or [Panel() for _ in range(self.rows * self.columns)]

    @property
    def has_frequencies(self) -> bool:
        titles = (given[0] for panel in self.panels for name, given, _ in panel.steps if name == "set_title")
        return any(panel.powers for panel in self.panels) or any("cm⁻¹" in title for title in (self.title, *titles))

    def packed(self) -> bytes:
        """JSON in gzip."""
        data = {"version": FORMAT_VERSION, **vars(self), "panels": [vars(panel) for panel in self.panels]}
        return gzip.compress(json.dumps(data, default=_as_json).encode(), 1, mtime=0)

    @classmethod
    def unpacked(cls, content: bytes) -> "Chart":
        """Raises ValueError if that is no chart of a known version."""
        try:
            data = json.loads(gzip.decompress(content), object_hook=_from_json)
            panels = [Panel(**panel) for panel in data.pop("panels")]
            if data.pop("version") == FORMAT_VERSION and all(step[0] in STEPS for one in panels for step in one.steps):
                return cls(**data, panels=panels)
        except (OSError, EOFError, zlib.error, LookupError, TypeError, AttributeError):
            pass
        raise ValueError("This is no chart.")


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.ndim:
        return {"shape": value.shape, "doubles": b64encode(value.astype("<f8").tobytes()).decode()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"A chart cannot hold a {type(value).__name__}.")


def _from_json(data: dict[str, Any]) -> Any:
    return np.frombuffer(b64decode(data["doubles"]), "<f8").reshape(data["shape"]) if "doubles" in data else data
