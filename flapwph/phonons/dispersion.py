"""Frequencies along a path, ready to be listed or drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from flapwph.input.settings import Physics
from flapwph.phonons import paths
from flapwph.phonons.computed import Phonons
from flapwph.phonons.interpolation import Interpolation
from flapwph.phonons.mesh import Mesh, on_mesh, star_points
from flapwph.phonons.paths import Segment


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Frequencies in cm⁻¹ against the distance in 1/bohr. Not-a-number stands for a point with no result.

    `curves[s]` is [point, mode] on `segments[s]`, and `ends[s]` names its two ends. `dots` holds computed points as
    rows of a distance followed by the frequencies.
    """

    segments: Sequence[Segment]
    ends: Sequence[tuple[str, str]]
    curves: Sequence[np.ndarray]
    dots: np.ndarray

    def off_mesh(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
        """The points of the curves that are not on a mesh, and their frequencies."""
        qpoints = np.concatenate([segment.qpoints for segment in self.segments])
        off = ~on_mesh(qpoints, mesh)
        return qpoints[off], np.concatenate(self.curves)[off]


def end_names(physics: Physics, segments: Sequence[Segment]) -> list[tuple[str, str]]:
    """For both ends of each segment, the name of the symmetry point or else its coordinates."""
    points = paths.standard_path(physics)[0]

    def name(q: np.ndarray) -> str:
        found = paths.point_name(physics, q, points)
        return paths.pretty(found) if found else f"({', '.join(map(_coordinate, q))})"

    return [(name(segment.qpoints[0]), name(segment.qpoints[-1])) for segment in segments]


def _coordinate(value: float) -> str:
    fraction = Fraction(value).limit_denominator(24)
    return str(fraction) if abs(fraction - value) < 1e-9 else f"{value:.3g}"


def listed_dispersion(phonons: Phonons) -> Dispersion:
    """The converged results along the input's own list. Only points on a sampled line are joined by a curve."""
    pieces = paths.listed_path(phonons.physics, phonons.settings.qpoints)
    missing = np.full(3 * len(phonons.masses), np.nan)
    curves, dots = [], []
    for run, segment in pieces:
        values = np.array([phonons.frequencies(i, segment.direction) if i in phonons.done else missing for i in run])
        curves.append(values if len(run) > 2 else np.full_like(values, np.nan))
        dots.append(np.column_stack([segment.distances, values]))
    segments = [segment for _, segment in pieces]
    return Dispersion(segments, end_names(phonons.physics, segments), curves, np.concatenate(dots))


def interpolated_dispersion(
    interpolation: Interpolation, points: Mapping[str, np.ndarray], lines: Sequence[tuple[str, str]], count: int = 400
) -> Dispersion:
    """About `count` points on lines between named points, with a dot wherever they meet an image of a computed q."""
    phonons = interpolation.phonons
    images = star_points(phonons.physics, phonons.settings.qpoints[phonons.done]).reshape(-1, 3)
    corners = np.array([[points[name] for name in line] for line in lines])
    segments = paths.sample_lines(phonons.physics.cell, corners, count, through=images)
    curves, dots = [], []
    for segment in segments:
        curves.append(interpolation.frequencies(segment.qpoints, [segment.direction] * len(segment.qpoints)))
        where, which = paths.crossings(segment.qpoints[0], segment.qpoints[-1], images)
        for i in np.unique(where.round(9), return_index=True)[1]:
            index = phonons.done[which[i] % len(phonons.done)]
            distance = np.interp(where[i], (0, 1), segment.distances[[0, -1]])
            dots.append([distance, *phonons.frequencies(index, segment.direction)])
    ends = [(paths.pretty(start), paths.pretty(end)) for start, end in lines]
    return Dispersion(segments, ends, curves, np.reshape(dots, (-1, 1 + 3 * len(phonons.masses))))
