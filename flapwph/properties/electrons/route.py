"""The path through the zone: the user's, the input's or the standard one."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flapwph.errors import InputError
from flapwph.input.band_path import ListedPath
from flapwph.model.physics import Physics
from flapwph.phonons import paths
from flapwph.phonons.dispersion import point_label
from flapwph.phonons.paths import Segment


@dataclass(frozen=True, eq=False)
class Route:
    """Straight `segments`, with the names of their `ends`."""

    segments: Sequence[Segment]
    ends: Sequence[tuple[str, str]]

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([segment.qpoints for segment in self.segments])


def _through(physics: Physics, corners: np.ndarray, ends: Sequence[tuple[str, str]], count: int) -> Route:
    return Route(paths.sample_lines(physics.cell, corners, count, np.zeros((1, 3))), ends)


def named_route(physics: Physics, path: str | None, point: Sequence[str], count: int) -> Route:
    named, lines = paths.chosen_path(physics, None, path, point)
    return Route(*paths.sample_path(physics.cell, named, lines, count, through=np.zeros((1, 3))))


def listed_route(physics: Physics, listed: ListedPath, count: int) -> Route:
    """It has a corner at each label and each bend. A list keeps its own points unless it is spare."""
    points = listed.points * physics.cell.periodic
    if not np.ptp(points, axis=0).any():
        raise InputError("The input's band path stays at one point.", "Mend it, or give another with --path.")
    names = paths.point_names(physics, points)
    labels = [own or point_label(name, k) for own, name, k in zip(listed.labels, names, points, strict=True)]
    if listed.corners:
        lines = [pair for pair in pairwise(range(len(points))) if np.ptp(points[list(pair)], axis=0).any()]
        return _through(physics, points[np.array(lines)], [(labels[a], labels[b]) for a, b in lines], count)
    segments, ends = [], []
    for run, line in paths.listed_path(physics, points):
        stops = [0, *(n for n in range(1, len(run) - 1) if listed.labels[run[n]]), len(run) - 1]
        for first, last in pairwise(stops):
            segments.append(Segment(line.qpoints[first : last + 1], line.distances[first : last + 1]))
            ends.append((labels[run[first]], labels[run[last]]))
    real = [i for i, segment in enumerate(segments) if segment.direction is not None]
    if listed.spare and len(points) > count > 2 * len(real):
        corners = np.array([segments[i].qpoints[[0, -1]] for i in real])
        return _through(physics, corners, [ends[i] for i in real], count)
    return Route(segments, ends)


def place_on_path(physics: Physics, on_k: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, str]:
    """The image of k under the rotations `on_k` that lies on the standard path, with words for it, or else k itself."""
    named, lines = paths.standard_path(physics)
    images = k @ on_k
    for name, point in named.items():
        if np.abs((images - point + 0.5) % 1 - 0.5).max(axis=1).min() < 1e-4:
            return point, paths.pretty(name)
    for start, end in lines:
        where = paths.crossings(named[start], named[end], images)[0]
        if len(where):
            words = f"{where[0]:.2f} of the way from {paths.pretty(start)} to {paths.pretty(end)}"
            return named[start] + where[0] * (named[end] - named[start]), words
    return physics.cell.fold(k[None])[0], ""
