"""The path of Q through reciprocal space."""

from collections.abc import Sequence

import numpy as np

from flapwph.errors import InputError
from flapwph.phonons import modes, paths
from flapwph.phonons.dispersion import Dispersion
from flapwph.properties.scattering.intensities import Experiment

_POINTS = 240
_USUAL_Q = 4.5
"""In 1/Å. The default zone is near this."""


def _usual_zone(experiment: Experiment) -> np.ndarray:
    """One in which sound is bright, as at a strong Bragg point, and optical modes too, as at a weak one."""
    cell = experiment.model.physics.cell
    candidates = np.indices((17, 17, 17)).reshape(3, -1).T[::-1] - 8
    candidates = candidates[candidates.any(axis=1) & ~candidates[:, ~cell.periodic].any(axis=1)]
    lengths = np.linalg.norm(experiment.cartesian(candidates), axis=1)
    amplitudes = experiment.scatterers.amplitudes(np.minimum(lengths, 20))
    strengths = np.abs(np.sum(amplitudes * np.exp(2j * np.pi * candidates @ cell.positions.T), axis=1))
    shares = np.minimum(strengths / np.abs(amplitudes).sum(axis=1), 1)
    scores = shares * (0.3 + np.sqrt(1 - shares**2)) * np.exp(-4 * np.log(lengths / _USUAL_Q) ** 2)
    return np.asarray(candidates[(scores / scores.max()).round(6).argmax()], float)


def route(
    experiment: Experiment, path: str | None, point: Sequence[str], zone: Sequence[int] | None, conventional: bool
) -> tuple[Dispersion, np.ndarray]:
    """A dispersion that has no curves yet, and the centre of its zone, in fractions of the input's vectors.

    That is added to all points. It is 0 for a path of the user's own, unless one is given.
    """
    physics = experiment.model.physics
    matrix = paths.from_conventional(physics) if conventional else np.eye(3)
    named, lines = paths.chosen_path(physics, experiment.model.masses, path, point)
    named |= {name: q @ matrix for name, q in map(paths.parse_point, point)}
    centre = np.array(zone or (0, 0, 0)) @ matrix if zone or path or point else _usual_zone(experiment)
    if not modes.is_gamma(centre):
        remedy = "Its centring forbids that reflection. Give a Bragg point, or a path by --point."
        raise InputError(f"--zone {' '.join(map(str, zone or ()))} is no centre of a zone of this crystal.", remedy)
    if physics.cell.film and centre[2]:
        raise InputError("A film has no zones across it.", "Give --zone 0 as its third number.")
    in_zone = {name: q + centre.round() for name, q in named.items()}
    segments, ends = paths.sample_path(physics.cell, in_zone, lines, _POINTS, through=np.zeros((1, 3)))
    return Dispersion(segments, ends, [], np.zeros((0, 1))), centre.round() + 0.0
