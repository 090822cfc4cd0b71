"""The units of frequency in figures and in their words. A chart holds cm⁻¹."""

import re

from flapwph.errors import InputError
from flapwph.numerics.units import MEV_PER_INVERSE_CM, THZ_PER_INVERSE_CM

FREQUENCY_UNITS = {"cm-1": ("cm⁻¹", 1.0), "THz": ("THz", THZ_PER_INVERSE_CM), "meV": ("meV", MEV_PER_INVERSE_CM)}
"""The symbol of each, and how many of it make one cm⁻¹."""
_AMOUNT = re.compile(r"(?:(\d[\d.]*(?:e[-+]?\d+)?) )?cm⁻¹")


def symbol_and_factor(unit: str) -> tuple[str, float]:
    for name, found in FREQUENCY_UNITS.items():
        if str(unit).lower() in (name.lower(), found[0]):
            return found
    raise InputError(f"{unit!r} is no unit of frequency.", f"Give one of {', '.join(FREQUENCY_UNITS)}.")


def in_unit(text: str, unit: str) -> str:
    """Each "cm⁻¹" changes, with the number before it."""
    symbol, factor = symbol_and_factor(unit)
    if factor == 1:
        return text
    return _AMOUNT.sub(lambda found: f"{float(found[1]) * factor:.3g} {symbol}" if found[1] else symbol, text)
