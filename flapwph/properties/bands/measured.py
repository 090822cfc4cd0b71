"""Measured points, put on the path."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flapwph.charts.units import symbol_and_factor
from flapwph.errors import InputError
from flapwph.input.measured import MeasuredPoint, MeasuredTable
from flapwph.input.spelling import ranges_text
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.physics import Physics
from flapwph.model.qmesh import star_points
from flapwph.phonons import paths
from flapwph.phonons.dispersion import Dispersion

_NEAR = 0.006
"""A point lies on a line if no fraction is off by more, as with 0.33 for 1/3."""
_NEIGHBOURS = np.indices((3, 3, 3)).reshape(3, -1).T - 1


@dataclass(frozen=True, eq=False)
class Placed:
    """`rows` of a distance, a frequency and its error in cm⁻¹, and of our nearest frequency there."""

    rows: np.ndarray
    unit: str
    notes: list[str]
    notices: list[Notice]


def _distances(physics: Physics, dispersion: Dispersion, q: np.ndarray) -> list[tuple[int, float]]:
    """The lines on which an image of q lies, each with the distance along the path."""
    images, found = star_points(physics, q[None])[:, 0], []
    for number, segment in enumerate(dispersion.segments):
        start, step = segment.qpoints[0], segment.qpoints[-1] - segment.qpoints[0]
        stops = start + np.outer(np.linspace(0, 1, 2 + int(np.abs(step).max())), step)
        near = (images[:, None] + np.rint(stops - images[:, None]))[:, :, None] + _NEIGHBOURS
        near = near.reshape(-1, 3)
        where = np.clip((near - start) @ step / (step @ step), 0, 1)
        on_line = np.abs(start + np.outer(where, step) - near).max(axis=1) < _NEAR
        found += [
            (number, float(np.interp(x, (0, 1), segment.distances[[0, -1]])))
            for x in np.unique(where[on_line].round(6))
        ]
    return found


def _places(
    point: MeasuredPoint,
    physics: Physics,
    dispersion: Dispersion,
    matrix: np.ndarray,
    named: dict[str, np.ndarray],
    path: Path,
) -> list[tuple[int, float]]:
    if isinstance(point.place, str):
        if (q := named.get(paths.known_name(point.place, named))) is None:
            remedy = f"Use {', '.join(named)}, or add it by --point."
            raise InputError(f"This crystal has no point {point.place[:40]!r}.", remedy, path, point.line)
        return _distances(physics, dispersion, q)
    if len(point.place) == 3:
        return _distances(physics, dispersion, np.array(point.place) @ matrix)
    ends = [segment.distances[[0, -1]] for segment in dispersion.segments]
    return [(i, point.place[0]) for i, (low, high) in enumerate(ends) if low - 1e-3 <= point.place[0] <= high + 1e-3][
        :1
    ]


def _how_it_was_read(table: MeasuredTable) -> str:
    sizes = {0 if isinstance(point.place, str) else len(point.place) for point in table.points}
    cell = "conventional cell's" if table.conventional else "input's"
    kinds = {0: "names", 1: "distances in 1/bohr", 3: f"fractions of the {cell} reciprocal vectors"}
    errors = ", and its last column as errors" * table.guessed_errors
    return f"Its places are read as {' and '.join(kinds[size] for size in sorted(sizes))}{errors}."


def _unit_notices(
    table: MeasuredTable, given: str | None, unit: str, rows: np.ndarray, top: float, path: Path
) -> list[Notice]:
    notices, remedy = [], "Write the unit into its heading, or give --measured-unit."
    if not (table.unit or given):
        notices.append(warning(Kind.OTHER, f"{path.name} names no unit, and is read as {unit}. {remedy}"))
    if not 0.02 * top < rows[:, 1].max() < 2 * top or (not (table.unit or given) and rows[:, 1].max() < 0.15 * top):
        words = f"The highest frequency of {path.name} is {rows[:, 1].max() / top:.2g} times ours. Is it in {unit}?"
        notices.append(warning(Kind.OTHER, words))
    return notices


def place(
    table: MeasuredTable,
    path: Path,
    units: tuple[str | None, str],
    physics: Physics,
    dispersion: Dispersion,
    named: dict[str, np.ndarray],
) -> Placed:
    """`units` are that which the user gives for the file, and that of the output, which serves if none is named."""
    if table.unit and units[0] and table.unit != units[0]:
        raise InputError(f"This names {table.unit}, and --measured-unit {units[0]}.", "Leave the option out.", path)
    unit, matrix = (
        table.unit or units[0] or units[1],
        paths.from_conventional(physics) if table.conventional else np.eye(3),
    )
    factor, rows, differences, off = symbol_and_factor(unit)[1], [], [], list[int]()
    places = {one.place: one for one in table.points}
    found = {key: _places(one, physics, dispersion, matrix, named, path) for key, one in places.items()}
    for point in table.points:
        nearest = []
        for line, distance in found[point.place]:
            ours = np.array(
                [np.interp(distance, dispersion.segments[line].distances, one) for one in dispersion.curves[line].T]
            )
            nearest.append(ours[np.abs(ours - point.frequency / factor).argmin()])
            rows.append([distance, point.frequency / factor, point.error / factor, nearest[-1]])
        differences += [min(np.abs(np.array(nearest) - point.frequency / factor))] if nearest else []
        off += [] if nearest else [point.line - 1]
    if not rows:
        remedy = f"{_how_it_was_read(table)} Change the heads of its columns, or give a --path through them."
        raise InputError("None of these points lies on the path.", remedy, path)
    placed, top = np.unique(np.round(rows, 9), axis=0), max(float(curve.max()) for curve in dispersion.curves)
    notices = _unit_notices(table, units[0], unit, placed, top, path) + _off_the_path(off, path)
    scatter = np.sqrt(np.mean(np.square(differences))) * symbol_and_factor(units[1])[1]
    notes = [
        f"{len(differences)} measured frequencies of {path.name} are drawn, read in {unit}. {_how_it_was_read(table)}",
        f"They are {scatter:.3g} {units[1]} from the nearest branch, as a root mean square.",
    ]
    return Placed(placed, unit, notes, notices)


def _off_the_path(lines: Sequence[int], path: Path) -> list[Notice]:
    words = f"The points in line {ranges_text(sorted(set(lines)))} of {path.name} lie off the path, and are not drawn."
    return [warning(Kind.OTHER, words)] if lines else []
