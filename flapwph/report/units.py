"""The units in which frequencies are shown."""

from dataclasses import dataclass
from typing import Any

from flapwph.charts.units import FREQUENCY_UNITS
from flapwph.model.uncertain import Uncertain
from flapwph.report.uncertainty import error_remark, shown


@dataclass(frozen=True)
class Unit:
    """A unit of frequency: its name in tables and in figures, its size, and the decimals worth printing."""

    name: str
    symbol: str
    per_inverse_cm: float
    decimals: int

    def text(self, inverse_cm: float) -> str:
        return f"{inverse_cm * self.per_inverse_cm:z.{self.decimals}f}"

    def with_errors(self, inverse_cm: Uncertain, sign: str = "±") -> Any:
        """As `shown` gives it."""
        return shown(inverse_cm.scaled(self.per_inverse_cm), self.decimals, sign)

    def remark(self, inverse_cm: Uncertain) -> list[str]:
        """The errors of a row in a file, whose columns stay bare numbers."""
        return error_remark(inverse_cm.scaled(self.per_inverse_cm))


UNITS = {name: Unit(name, *FREQUENCY_UNITS[name], decimals) for name, decimals in (("cm-1", 3), ("THz", 5), ("meV", 4))}
