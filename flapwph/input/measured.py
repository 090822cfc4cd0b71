"""A table of measured frequencies, as a spreadsheet or an editor saves it.

A row starts with its place: three coordinates, a point's name, or a distance along the path. Frequencies follow.
"""

import csv
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from flapwph.errors import InputError
from flapwph.input.files import read_text

_UNITS = {"cm-1": r"cm\s*(?:\^|\*\*)?[{(]?(?:-1|⁻¹)|1\s*/\s*cm|/cm|wavenumber", "THz": "thz", "meV": "mev"}
_OTHER_UNITS = r"(?<![a-z])(?:ev|ghz|hz|ry|ha|hartree|rad/s|kelvin|µev|μev|uev)(?![a-z])"
_PLAIN = r"(?:\d{1,12}(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,2})?"
_NUMBER = re.compile(
    rf"([-+]?(?:\d{{1,4}}/[1-9]\d{{0,3}}|{_PLAIN}))(?:\((\d{{1,6}}|\d*\.\d+)\)|±({_PLAIN}))?", re.IGNORECASE
)
_BLANK = ("", "-", "--", "–", "—", "nan", "n/a", "na", "#n/a", "none")
_IS_ERROR = r"err|sigma|σ|uncert|±|^[Δδ]|^d(?:e|f|w|nu)\b|delta|std"
_IS_FREQUENCY = r"freq|energy|ω|omega|thz|mev|cm"
_IS_OTHER = r"intens|width|fwhm|branch|mode$|index|^no\b|^n$|temp|^t\b|ref|comment|note|computed"
_LARGEST_INDEX = 8
_FORM = "A row is three coordinates, a point's name or a distance, and then frequencies: 0.5 0 0.5 13.9±0.3."


@dataclass(frozen=True)
class MeasuredPoint:
    """Its `place` is a name, a distance or three coordinates. The `error` is 0 if none is given."""

    line: int
    place: str | tuple[float, ...]
    frequency: float
    error: float


@dataclass(frozen=True)
class MeasuredTable:
    """The `unit` is None if the file names none. Coordinates are `conventional` under the heads h k l or qx qy qz."""

    points: list[MeasuredPoint]
    unit: str | None
    conventional: bool
    guessed_errors: bool


def _number(cell: str) -> tuple[float, float] | None:
    """With its error, as in 12.3(2) and 12.3±0.2."""
    if not (found := _NUMBER.fullmatch(cell)):
        return None
    digits, bracket = len(found[1].partition(".")[2]), found[2] or "0"
    error = float(found[3] or bracket) * (1 if found[3] or "." in bracket else 10.0**-digits)
    return float(Fraction(found[1]) if "/" in found[1] else found[1]), error


def _split(line: str, delimiter: str | None) -> list[str]:
    line = re.sub(r" *(?:±|\+/?-) *(?=[\d.])", "±", line.replace("−", "-"))
    if delimiter is None:
        cells = re.sub(r"\s+(?=[(\[][^\d])", "", line).split()
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [re.sub(r"(?<=\d),(?=\d)", ".", cell.strip().strip("\"'")) for cell in cells]


def _delimiter(lines: list[str]) -> str | None:
    """Commas between digits are decimal ones if blanks part the columns."""
    rows = [
        line for line in lines if len(re.findall(r"\d+", line)) > 1 and re.search(r"[\d)\"][\s;,]*$", line)
    ] or lines
    for mark in ";\t":
        if 2 * sum(mark in line.strip(" ") for line in rows) > len(rows):
            return mark
    has_commas = 2 * sum("," in line for line in rows) > len(rows)
    return "," if has_commas and not any(re.search(r"\d +[-+]?\d", line) for line in rows) else None


def _unit(texts: list[tuple[int, str]], path: Path) -> str | None:
    """From the last line before the numbers that names one."""
    for number, text in reversed(texts):
        found = [unit for unit, pattern in _UNITS.items() if re.search(pattern, text.replace("−", "-"), re.IGNORECASE)]
        if len(found) > 1:
            raise InputError(
                f"This names both {found[0]} and {found[1]}.", "Keep the columns of one unit.", path, number
            )
        if found:
            return found[0]
    if texts and (other := re.search(_OTHER_UNITS, texts[-1][1], re.IGNORECASE)):
        raise InputError(f"{other[0]} is not read.", "Convert the frequencies to cm-1, THz or meV.", path, texts[-1][0])
    return None


def _bare(heads: list[str]) -> list[str]:
    return [re.sub(r"[(\[].*|[_ ]", "", head.lower()) for head in heads]


def _coordinates(heads: list[str]) -> list[str] | None:
    known = ("h k l", "qh qk ql", "qx qy qz", "q1 q2 q3", "k1 k2 k3", "qa qb qc")
    return next((names.split() for names in known if set(names.split()) <= set(_bare(heads))), None)


def _place_columns(heads: list[str], rows: list[list[str]]) -> tuple[list[int], bool]:
    """Which columns hold the place, and whether they are conventional coordinates."""
    bare = _bare(heads)
    if names := _coordinates(heads):
        return [bare.index(name) for name in names], names[0] in ("h", "qh", "qx")
    if bare and re.fullmatch(r"distance|dist|x|path|point|label|name", bare[0]):
        return [0], False
    for first in 0, 1:
        starts = [[_number(cell) for cell in row[first : first + 3]] for row in rows]
        if all(len(row) > first + 3 for row in rows) and all(one and abs(one[0]) <= 2 for row in starts for one in row):
            return [first, first + 1, first + 2], False
    return [0], False


def _roles(heads: list[str], rows: list[list[str]], place: list[int]) -> tuple[dict[int, bool], bool]:
    """The columns of values, each with whether it is an error, and whether that is a guess."""
    # Before the place, only a column that is named as a frequency or as an error counts.
    named = [i for i, head in enumerate(heads) if re.search(f"{_IS_FREQUENCY}|{_IS_ERROR}", head, re.IGNORECASE)]
    after = [i for i in range(max(map(len, rows))) if i > max(place) or (i in named and i not in place)]
    numeric = [i for i in after if any(i < len(row) and _number(row[i]) for row in rows)]
    if heads:
        kept = [i for i in numeric if i >= len(heads) or not re.search(_IS_OTHER, heads[i], re.IGNORECASE)]
        roles = {i: i < len(heads) and bool(re.search(_IS_ERROR, heads[i], re.IGNORECASE)) for i in kept}
        return dict(sorted(roles.items(), key=lambda role: role[1]) if len(roles) == 2 else roles.items()), False
    pairs = [[_number(row[i]) if i < len(row) else None for i in numeric] for row in rows]
    small = len(numeric) == 2 and all(0 <= b[0] <= 0.3 * abs(a[0]) or not a[0] for a, b in pairs if a and b)
    return {i: small and i == numeric[1] for i in numeric}, small


def _points(number: int, row: list[str], place: list[int], roles: dict[int, bool], path: Path) -> list[MeasuredPoint]:
    where = [_number(row[i]) if i < len(row) else None for i in place]
    if len(place) == 3 and None in where:
        raise InputError("This row lacks its three coordinates.", _FORM, path, number)
    at, points = row[0] if None in where else tuple(one[0] for one in where if one), list[MeasuredPoint]()
    last_was_read = False
    for i, is_error in roles.items():
        cell = row[i] if i < len(row) else ""
        if (found := _number(cell)) is None and cell.lower() not in _BLANK:
            raise InputError(f"{cell[:40]!r} is no number.", _FORM, path, number)
        if found and not is_error:
            points.append(MeasuredPoint(number, at, *found))
        elif found and last_was_read:
            points[-1] = MeasuredPoint(number, at, points[-1].frequency, abs(found[0]))
        last_was_read = bool(found) and not is_error
    return points


def _heads(above: list[tuple[int, str]], rows: dict[int, list[str]], delimiter: str | None) -> list[str]:
    """The last line above the numbers that has a word for each column, or several and is no comment.

    One that names the coordinates comes first, since a row of units may stand below it.
    """
    width, candidates = max(map(len, rows.values())), []
    for _, line in reversed(above):
        found = [_split(line.strip(" ").lstrip("#%! "), mark) for mark in (delimiter, None)]
        is_plain = len(found[0]) > 1 and line.lstrip()[0] not in "#%!"
        candidates.append(next((heads for heads in found if len(heads) == width), found[0] if is_plain else []))
    return next((heads for heads in candidates if _coordinates(heads)), candidates[0] if candidates else [])


def _table(rows: dict[int, list[str]], heads: list[str], path: Path) -> tuple[list[MeasuredPoint], bool, bool]:
    """Of rows that have the same form: the points, whether they are conventional, and whether errors are guessed."""
    place, conventional = _place_columns(heads, list(rows.values()))
    starts = [_number(cell) for row in rows.values() for cell in (*row[:3], "")[: 3 if len(row) > 3 else 4]]
    if not heads and len(place) == 1 and all(one and abs(one[0]) <= _LARGEST_INDEX for one in starts):
        remedy = "Put heads above the columns: `h k l`, `q1 q2 q3` or `distance`, and then the frequencies' unit."
        raise InputError("These rows may start with three coordinates, or with a distance.", remedy, path, min(rows))
    roles, guessed = _roles(heads, list(rows.values()), place)
    return (
        [one for number, row in rows.items() for one in _points(number, row, place, roles, path)],
        conventional,
        guessed,
    )


def read_measured(path: Path) -> MeasuredTable:
    """Raises InputError with the line that cannot be read."""
    lines = [(number, line) for number, line in enumerate(read_text(path).splitlines(), 1) if line.strip(" \t,;")]
    bare = {number: re.split(r"(?:^|\s)[#%!](?!N/A|[A-Z/0]+[!?])", line, maxsplit=1)[0] for number, line in lines}
    delimiter = _delimiter([line for line in bare.values() if line.strip()])
    try:
        cells = {number: _split(line, delimiter) for number, line in bare.items() if line.strip()}
    except csv.Error as error:
        raise InputError(f"This is no table: {error}.", "Save it as text, such as CSV.", path) from None
    numeric = (
        n for n, row in cells.items() if len(row) > 1 and 2 * sum(map(bool, map(_number, row))) >= sum(map(bool, row))
    )
    if (first := next(numeric, None)) is None:
        raise InputError("This holds no row of numbers.", f"Save it as text, such as CSV. {_FORM}", path)
    above, rows = [one for one in lines if one[0] < first], {n: row for n, row in cells.items() if n >= first}
    heads = _heads(above, rows, delimiter)
    # Without heads, rows that start with a name may have other columns than the rest.
    groups = [{n: row for n, row in rows.items() if bool(heads or _number(row[0])) == kind} for kind in (True, False)]
    parts, conventional, guessed = zip(*(_table(group, heads, path) for group in groups if group), strict=True)
    if not (points := sorted((point for part in parts for point in part), key=lambda point: point.line)):
        raise InputError("This holds no frequency.", _FORM, path, first)
    return MeasuredTable(points, _unit(above, path), any(conventional), any(guessed))
