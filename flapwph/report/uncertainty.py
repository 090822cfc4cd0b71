"""Numbers with their errors, in words, in tables and in figures."""

from collections.abc import Mapping
from math import floor, isfinite, log10
from typing import Any

import numpy as np

from flapwph.model.uncertain import Source, Uncertain


def is_stated(found: Uncertain | None) -> bool:
    return found is not None and found.is_stated


def decimals_for(error: float, most: int) -> int:
    """Those that give the error one digit, or two if the first is 1 or 2. They are negative from 30 on."""
    return min(-floor(log10(error / 2.95)), most) if error > 0 else most


def plus_minus(value: float, error: float, most: int, sign: str = " ± ") -> str:
    """With the digits that the error supports, and `most` decimals at most. An error of 0 or of none is left out."""
    if not (isfinite(value) and isfinite(error)) or error < 0.005 * 10.0**-most:
        return f"{value:z.{most}f}"
    places = decimals_for(error, most)
    numbers = round(value, places), max(round(error, places), 10.0**-places)
    return sign.join(f"{number:z.{max(places, 0)}f}" for number in numbers)


def shown(found: Uncertain, most: int, sign: str = " ± ") -> Any:
    """The text of each number, in nested lists of the value's shape. The cells of a table take the `sign` "±"."""
    errors = found.error if is_stated(found) else np.zeros(found.value.shape)
    cells = [plus_minus(x, error, most, sign) for x, error in zip(found.value.flat, errors.flat, strict=True)]
    return np.array(cells, object).reshape(found.value.shape).tolist()


def error_remark(row: Uncertain) -> list[str]:
    """What ends a row of a data file, whose columns stay bare numbers."""
    rounded = (float(f"{error:.2g}") for error in row.error)
    return [f"# ± {' '.join(f'{error:g}' for error in rounded)}"] if row.is_stated else []


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def error_notes(quantities: Mapping[str, Uncertain], command: str = "") -> list[str]:
    """What dominates the errors of the quantities, whose names are in words, and what was not estimated.

    The `command` would add that.
    """
    by_source: dict[Source, list[str]] = {}
    for name, found in quantities.items():
        if is_stated(found) and found.dominant:
            by_source.setdefault(found.dominant, []).append(name)
    lacking = [one for one in Source if any(one in found.not_estimated for found in quantities.values())]
    parts = [
        f"the {source.words}" + (f" in {_listed(names)}" if len(by_source) > 1 else "")
        for source, names in by_source.items()
    ]
    notes = [f"The errors come mostly from {'; from '.join(parts)}. They leave out the functional's."] if parts else []
    if lacking:
        notes.append(f"Errors NOT ESTIMATED: those of the {_listed([source.words for source in lacking])}.")
        notes[-1] += f" To add them: flapwph {command} INPUT --errors" if command else ""
    return notes
