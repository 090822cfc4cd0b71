"""Frequencies along a path, ready to be listed or drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from flapwph.model.qmesh import star_points
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import modes, paths
from flapwph.phonons.commensurate import holds
from flapwph.phonons.computed import Phonons
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolated_frequencies
from flapwph.phonons.mesh import unfold
from flapwph.phonons.paths import Segment


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Frequencies in cm⁻¹ against the distance in 1/bohr. Not-a-number stands for a point with no result.

    `curves[s]` is [point, mode] on `segments[s]`, and `ends[s]` names its two ends. `dots` holds computed points as
    rows of a distance followed by the frequencies. `errors` are those of all curves in a row, and `dot_errors` those of
    the dots, if they are known.
    """

    segments: Sequence[Segment]
    ends: Sequence[tuple[str, str]]
    curves: Sequence[np.ndarray]
    dots: np.ndarray
    errors: Uncertain | None = None
    dot_errors: np.ndarray | None = None

    @property
    def slices(self) -> list[slice]:
        """Each curve's place among all points in a row."""
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, self.curves)]).tolist())]

    def off_mesh(self, supercell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points of the curves that a supercell does not hold, and their frequencies."""
        qpoints = np.concatenate([segment.qpoints for segment in self.segments])
        off = ~holds(supercell, qpoints)
        return qpoints[off], np.concatenate(self.curves)[off]


def point_label(name: str | None, q: np.ndarray) -> str:
    return paths.pretty(name) if name else f"({', '.join(map(coordinate_text, q))})"


def coordinate_text(value: float) -> str:
    fraction = Fraction(value).limit_denominator(24)
    return str(fraction) if abs(fraction - value) < 1e-9 else f"{value:.3g}"


def listed_dispersion(phonons: Phonons) -> Dispersion:
    """The converged results along the input's own list. A list of corners alone gets no curves between them.

    Corners, and symmetry points that a line runs through, are labelled by their names or else by their coordinates.
    """
    physics, qpoints = phonons.physics, phonons.qpoints
    pieces, names = paths.listed_path(physics, qpoints), paths.point_names(physics, qpoints)
    labels = list(map(point_label, names, qpoints))
    sampled = any(len(run) > 2 for run, _ in pieces)
    missing = np.full(3 * len(phonons.masses), np.nan)
    segments, ends, curves, dots, errors = [], [], [], [], []
    for run, line in pieces:
        values = np.array([phonons.frequencies(i, line.direction) if i in phonons.done else missing for i in run])
        dots.append(np.column_stack([line.distances, values]))
        found = [phonons.uncertain_frequencies(i, line.direction) if i in phonons.done else None for i in run]
        errors += [one.error if one and one.is_stated else missing for one in found]
        for first, last in pairwise([0, *(n for n in range(1, len(run) - 1) if names[run[n]]), len(run) - 1]):
            part = slice(first, last + 1)
            segments.append(Segment(line.qpoints[part], line.distances[part]))
            ends.append((labels[run[first]], labels[run[last]]))
            curves.append(values[part] if sampled else np.nan * values[part])
    return Dispersion(segments, ends, curves, np.concatenate(dots), dot_errors=np.array(errors))


def with_errors(dispersion: Dispersion, model: HarmonicModel) -> Dispersion:
    """For an interpolated one, whose band of errors has those of the dots too."""
    parts = [interpolated_frequencies(model, each.qpoints, each.direction) for each in dispersion.segments]
    return replace(dispersion, errors=Uncertain.joined(parts))


def _at_image(phonons: Phonons, index: int, image: np.ndarray, direction: np.ndarray | None) -> np.ndarray:
    """The frequencies at an image of a computed q. Isotopes may make them differ from those at q itself."""
    q, matrix = phonons.qpoints[[index]], phonons.matrix(index, direction)
    if not modes.is_gamma(image):
        matrix = unfold(phonons.physics, q, [matrix], image[None])[0]
    return modes.frequencies(matrix, phonons.masses)


def interpolated_dispersion(
    model: HarmonicModel, points: Mapping[str, np.ndarray], lines: Sequence[tuple[str, str]], count: int = 400
) -> Dispersion:
    """About `count` points on lines between named points, with a dot wherever they meet an image of a computed q."""
    phonons = model.phonons
    images = star_points(phonons.physics, phonons.qpoints[phonons.done]).reshape(-1, 3)
    segments, ends = paths.sample_path(phonons.physics.cell, points, lines, count, through=images)
    curves, dots = [], []
    for segment in segments:
        curves.append(model.frequencies(segment.qpoints, segment.direction))
        where, which = paths.crossings(segment.qpoints[0], segment.qpoints[-1], images)
        for i in np.unique(where.round(9), return_index=True)[1]:
            index = phonons.done[which[i] % len(phonons.done)]
            distance = np.interp(where[i], (0, 1), segment.distances[[0, -1]])
            dots.append([distance, *_at_image(phonons, index, images[which[i]], segment.direction)])
    return Dispersion(segments, ends, curves, np.reshape(dots, (-1, 1 + 3 * len(phonons.masses))))
