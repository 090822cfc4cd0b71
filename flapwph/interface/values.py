"""The types of options that click does not have."""

import math
import re
from typing import Any

import click


class Converted(float):
    """A number that is in its base unit already: bytes, say, where a bare number would be gigabytes."""


class _Amount(click.ParamType):
    """A positive number with one of `units`."""

    def __init__(self, name: str, units: dict[str, float], examples: str) -> None:
        self.name, self.units, self.examples = name, units, examples

    def parse(self, text: str) -> float:
        number, unit = re.split(r"\s*(?=[a-z]*$)", text, maxsplit=1)
        return float(number) * self.units[unit]

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if isinstance(value, Converted):
            return value
        try:
            amount = self.parse(str(value).strip().lower())
        except (ValueError, KeyError):
            amount = math.nan
        if not 0 < amount < math.inf:
            self.fail(f"{value!r} is not a positive {self.name}, such as {self.examples}.", param, ctx)
        return Converted(amount) if len(self.units) > 1 else amount


class _Duration(_Amount):
    """Also Slurm's forms of a time, except that a bare number is in seconds and not in minutes."""

    _CLOCKS = (
        (r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?", (86400, 3600, 60, 1)),
        (r"(?:(\d+):)?(\d+):(\d+)", (3600, 60, 1)),
    )

    def parse(self, text: str) -> float:
        for pattern, units in self._CLOCKS:
            if clock := re.fullmatch(pattern, text):
                return sum(float(part or 0) * unit for part, unit in zip(clock.groups(), units, strict=True))
        return super().parse(text)


class Between(click.ParamType):
    """A number in a closed range."""

    name = "number"

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(click.FLOAT.convert(value, param, ctx))
        if not self.low <= number <= self.high:
            self.fail(f"{value!r} is not a number from {self.low:g} to {self.high:g}.", param, ctx)
        return number


class _Width(_Amount):
    """Also 0, or none."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        is_off = re.fullmatch(r"none|false|0+\.?0*", str(value).strip().lower())
        return 0.0 if is_off else super().convert(value, param, ctx)


class Percent(Converted):
    """A number that was given with a per cent sign."""


class _Target(_Amount):
    """Also a share, as 2%."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if isinstance(value, str) and value.strip().endswith("%"):
            return Percent(super().convert(value.strip()[:-1], param, ctx))
        return super().convert(value, param, ctx)


TARGET = _Target("number", {"": 1}, "0.5 or 2%")
WIDTH = _Width("width", {"": 1}, "0.5, or none")
POSITIVE = _Amount("number", {"": 1}, "0.01 or 1e-3")
LENGTH = _Amount("length", {"in": 1, "mm": 1 / 25.4, "cm": 1 / 2.54, "pt": 1 / 72.27}, "86mm or 3.4in")
DURATION = _Duration("time", {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}, "90, 30m, 2h or 01:30:00")
MEMORY = _Amount(
    "size",
    {"": 2.0**30} | {prefix + b: 1024.0**power for power, prefix in enumerate("kmgt", 1) for b in ("", "b", "ib")},
    "800M or 4G",
)
