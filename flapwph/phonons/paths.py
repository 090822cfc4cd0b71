"""Paths through the Brillouin zone: the one that a list of q points follows, seekpath's, and the user's own."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from flapwph.deferred import deferred
from flapwph.errors import InputError
from flapwph.model.cell import Cell
from flapwph.model.physics import Physics
from flapwph.model.primitive import plane_lattice
from flapwph.model.qmesh import star_points
from flapwph.model.symmetry import space_group, standard_setting
from flapwph.phonons.modes import is_gamma

_seekpath = deferred("seekpath")
_ase_cell, _ase_kpoints = deferred("ase.cell"), deferred("ase.dft.kpoints")

_GREEK = {"GAMMA": "Γ", "DELTA": "Δ", "LAMBDA": "Λ", "SIGMA": "Σ"}
COORDINATE = r"[+-]?(?:\d{1,2}/[1-9]\d{0,5}|\d{1,2}(?:\.\d{0,20})?|\.\d{1,20})"
"""One fractional coordinate, as an option gives it."""
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


@dataclass(frozen=True, eq=False)
class Segment:
    """Fractional points [n, 3] on one straight line, and their distances along the whole path in 1/bohr."""

    qpoints: np.ndarray
    distances: np.ndarray

    @property
    def direction(self) -> np.ndarray | None:
        step = self.qpoints[-1] - self.qpoints[0]
        return step if np.abs(step).max() > 1e-9 else None


def _lengths(cell: Cell, steps: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.norm(steps @ cell.reciprocal, axis=-1))


def _straight_runs(cell: Cell, qpoints: np.ndarray) -> list[range]:
    """The longest stretches of a list that go one way. Neighbours share their corner; a repeated point parts them."""
    steps = np.diff(qpoints, axis=0) @ cell.reciprocal
    lengths = np.linalg.norm(steps, axis=1)
    runs: list[range] = []
    for i in np.flatnonzero(lengths > 1e-9).tolist():
        # The margin lets through a line whose points were typed with three decimals.
        if runs and runs[-1][-1] == i and steps[i] @ steps[i - 1] > 0.998 * lengths[i] * lengths[i - 1]:
            runs[-1] = range(runs[-1].start, i + 2)
        else:
            runs.append(range(i, i + 2))
    return runs


def listed_path(physics: Physics, qpoints: np.ndarray, *, jumps: bool = True) -> list[tuple[range, Segment]]:
    """The straight pieces of a list of q points, each with the places in the list that it covers.

    With `jumps`, a single step among finely sampled lines adds no distance if it is far longer than their steps or
    joins equivalent points. A point that is on no line is a piece of its own.
    """
    cell = physics.cell
    steps = _lengths(cell, np.diff(qpoints, axis=0))
    runs = _straight_runs(cell, qpoints)
    usual = max((np.median(steps[run.start : run[-1]]) for run in runs if len(run) > 2), default=None)

    def is_jump(run: range) -> bool:
        if not jumps or len(run) > 2 or usual is None:
            return False
        equivalent = is_gamma(star_points(physics, qpoints[run.start]) - qpoints[run[-1]]).any()
        return bool(equivalent or steps[run.start] > 1.6 * usual)

    lines = [run for run in runs if not is_jump(run)]
    steps[[run.start for run in runs if run not in lines]] = 0
    distances = np.concatenate([[0], np.cumsum(steps)])
    lone = [range(i, i + 1) for i in range(len(qpoints)) if not any(i in run for run in lines)]
    return [(run, Segment(qpoints[run], distances[run])) for run in sorted(lines + lone, key=lambda run: run.start)]


def _plane_path(cell: Cell, kinds: list[int]) -> tuple[dict[str, np.ndarray], list[tuple[str, str]]]:
    """ASE's points and path for the one of the five plane lattices that the primitive cell has."""
    lattice = np.zeros((3, 3))
    lattice[:2, :2] = plane_lattice(cell, [op for op in space_group(cell, kinds) if np.trace(op.rotation) == 3])
    found = _ase_cell.Cell(lattice).bandpath(npoints=0, pbc=cell.periodic.tolist(), eps=1e-5)
    to_input = np.linalg.pinv(lattice).T @ cell.lattice.T
    names = {name: "GAMMA" if name == "G" else re.sub(r"(\d+)", r"_\1", name) for name in found.special_points}
    points = {names[name]: np.round(q @ to_input, 12) + 0.0 for name, q in found.special_points.items()}
    pieces = _ase_kpoints.parse_path_string(found.path)
    return points, [line for piece in pieces for line in pairwise(map(names.__getitem__, piece))]


def standard_path(
    physics: Physics, masses: np.ndarray | None = None
) -> tuple[dict[str, np.ndarray], list[tuple[str, str]]]:
    """seekpath's named points, in fractions of this cell's reciprocal vectors, and the lines between them.

    For a cell that is not primitive they are those of the primitive cell. Atoms with different `masses` are distinct.
    """
    weights = np.zeros(len(physics.atoms)) if masses is None else masses
    atoms = list(zip(physics.atoms, weights, strict=True))
    cell, kinds = physics.marked(atoms)
    if physics.cell.film:
        return _plane_path(replace(cell, film=True), kinds)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = _seekpath.get_path_orig_cell((cell.lattice, cell.positions, [kind + 1 for kind in kinds]))
    return {name: np.round(q, 12) + 0.0 for name, q in found["point_coords"].items()}, found["path"]


def known_name(name: str, points: Mapping[str, np.ndarray]) -> str:
    """G and Γ stand for GAMMA, and neither case nor underscores matter."""
    aliases = dict.fromkeys(("G", "Γ"), "GAMMA")
    for known in points:
        spellings = known.upper(), known.upper().replace("_", ""), pretty(known).upper()
        aliases |= dict.fromkeys(spellings, known)
    return name if name in points else aliases.get(name.upper(), name)


def labelled_point(physics: Physics, label: str) -> np.ndarray:
    """The fractional q of a point of the standard path, such as X."""
    points = standard_path(physics)[0]
    if (name := known_name(label.strip(), points)) not in points:
        raise InputError(f"This crystal has no point {label!r}.", f"Use {', '.join(points)}, or give coordinates.")
    return points[name]


def parse_path(text: str, points: Mapping[str, np.ndarray]) -> list[tuple[str, str]]:
    """The lines of a path such as "G X W | K G L": names joined by blanks or dashes, with | or a comma for a jump."""
    lines: list[tuple[str, str]] = []
    for piece in re.split(r"[|,]", text):
        names = [known_name(name, points) for name in re.findall(r"[^\s-]+", piece)]
        for name in names:
            if name not in points:
                known = ", ".join(points)
                raise InputError(f"The path names the unknown point {name!r}.", f"Use {known}, or add it by --point.")
        if len(names) < 2 or any(np.allclose(points[a], points[b]) for a, b in pairwise(names)):
            raise InputError(
                f"The part {piece.strip()!r} of the path does not go from one point to another.",
                'Write it like "G X W | K G L".',
            )
        lines += pairwise(names)
    return lines


def parse_point(text: str) -> tuple[str, np.ndarray]:
    """The name and the fractional coordinates of "M=1/2 0 0"."""
    number = f"({COORDINATE})"
    match = re.fullmatch(rf"\s*([^\s=|,-]{{1,20}})\s*=\s*{number}[\s,]+{number}[\s,]+{number}\s*", text)
    if not match or not match[1].isprintable():
        raise InputError(
            f"--point {text!r} is not a name with three coordinates.",
            'Write it like --point "M=1/2 0 0", in fractions of the reciprocal lattice vectors.',
        )
    return match[1], np.array([float(Fraction(word)) for word in match.groups()[1:]])


def chosen_path(
    physics: Physics, masses: np.ndarray | None, path: str | None, point: Sequence[str]
) -> tuple[dict[str, np.ndarray], list[tuple[str, str]]]:
    """The same as `standard_path`, for the options --path and --point. With points alone, it joins those."""
    points = list(map(parse_point, point))
    if path is None and points:
        path = " ".join(name for name, _ in points)
    # The names in a given path mean the same points whatever the masses are.
    named, lines = standard_path(physics, masses if path is None else None)
    named |= points
    if physics.cell.film and any(q[2] for q in named.values()):
        raise InputError("A film has no q across it.", "Give each --point 0 as its third coordinate.")
    return named, lines if path is None else parse_path(path, named)


def corners_of(segments: Sequence[Segment], ends: Sequence[tuple[str, str]]) -> list[dict[str, Any]]:
    """The `label` and the `distance` of each end of a line. One that two lines share comes once."""
    corners = [
        (label, float(distance))
        for segment, labels in zip(segments, ends, strict=True)
        for label, distance in zip(labels, segment.distances[[0, -1]].round(9), strict=True)
    ]
    return [{"label": label, "distance": distance} for label, distance in dict.fromkeys(corners)]


def point_names(physics: Physics, qpoints: np.ndarray) -> list[str | None]:
    """For each q, seekpath's name for a rotation of it, or else for any equivalent point."""
    points = standard_path(physics)[0]
    coordinates = np.array(list(points.values()))
    images = star_points(physics, coordinates)

    def name(q: np.ndarray) -> str | None:
        offsets = images - q
        for misfit in (offsets, offsets - np.round(offsets)):
            # 0.333 is taken for 1/3, but a step of 0.001 away from Γ is no Γ.
            matches = (np.abs(misfit).max(axis=-1) < 4e-4).any(axis=0)
            if matches.any():
                return list(points)[int(matches.argmax())]
        return None

    return [name(q) for q in qpoints]


def pretty(name: str) -> str:
    """One of seekpath's names as it is printed: SIGMA_0 is Σ₀."""
    parts = re.fullmatch(r"([A-Z]+)(?:_(\d+))?", name)
    return _GREEK.get(parts[1], parts[1]) + (parts[2] or "").translate(_SUBSCRIPTS) if parts else name


def crossings(start: np.ndarray, end: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where, from 0 to 1, a line meets fractional points [n, 3] or their periodic images, and which point it meets."""
    step = end - start
    axis = np.abs(step).argmax()
    low, high = sorted((start[axis], end[axis]))
    cells = np.arange(np.floor(low) - 1, np.ceil(high) + 1)
    where = (points[:, axis, None] % 1 + cells - start[axis]) / step[axis]
    misfit = start + where[..., None] * step - points[:, None]
    meets = (np.abs(misfit - np.round(misfit)).max(axis=-1) < 1e-7) & (np.abs(where - 0.5) < 0.5 + 1e-9)
    return np.clip(where[meets], 0, 1), np.nonzero(meets)[0]


def sample_lines(cell: Cell, lines: np.ndarray, count: int, through: np.ndarray) -> list[Segment]:
    """About `count` evenly spaced points on lines [line, 2 ends, 3], and every point of `through` that lies on them."""
    lengths = _lengths(cell, lines[:, 1] - lines[:, 0])
    segments = []
    for (start, end), length, offset in zip(lines, lengths, np.cumsum(lengths) - lengths, strict=True):
        steps = max(1, round(count * length / lengths.sum()))
        even, met = np.linspace(0, 1, steps + 1), crossings(start, end, through)[0]
        where = np.unique(np.concatenate([even, met]).round(12))
        segments.append(Segment(start + np.outer(where, end - start), offset + where * length))
    return segments


def sample_path(
    cell: Cell, named: Mapping[str, np.ndarray], lines: Sequence[tuple[str, str]], count: int, through: np.ndarray
) -> tuple[list[Segment], list[tuple[str, str]]]:
    """The same for lines between `named` points, with the names of their ends as they are printed."""
    corners = np.array([[named[name] for name in line] for line in lines])
    return sample_lines(cell, corners, count, through), [(pretty(start), pretty(end)) for start, end in lines]


def from_conventional(physics: Physics) -> np.ndarray:
    """The matrix that takes (h k l) of the elements' conventional cell, as a row, to fractions of this cell's vectors.

    A film's own cell counts as conventional.
    """
    found = standard_setting(physics.cell.as_crystal(), [atom.atomic_number for atom in physics.atoms])
    return np.eye(3) if found is None or physics.cell.film else np.array(found.transformation_matrix)
