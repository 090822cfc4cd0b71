"""The modes' Grüneisen parameters from the third order. A strain weighs the widest triples most, so they need range."""

from typing import Any

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.anharmonic.triplets import TripletMesh
from flapwph.model.uncertain import Source, Uncertain
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel


def gruneisen(
    model: HarmonicModel, cubic: CubicConstants, mesh: TripletMesh, inner: CubicConstants | None
) -> tuple[dict[str, Any], Uncertain]:
    """The JSON at the mesh's irreducible points, and the parameters with the error that the `inner` constants show."""
    qpoints, periodic = mesh.points[mesh.stars.distinct], cubic.cell.periodic
    frequencies, vectors = model.modes(qpoints)
    squares = np.linalg.eigvalsh(modes.dynamical_matrix(model.matrices(qpoints), model.masses))
    squares[0, :3] = np.nan

    def parameters(constants: CubicConstants) -> np.ndarray:
        # γ = -e† (dD / d ln V) e / 2ω²
        slopes = constants.strain_slopes(qpoints, np.diag(periodic) / np.sum(periodic))
        changes = (vectors.conj() * (modes.dynamical_matrix(slopes, model.masses) @ vectors)).sum(axis=1).real
        return np.asarray(-changes / (2 * squares))

    found = parameters(cubic)
    # A mode's own change says little of its own error.
    error = np.sqrt(np.nanmean((parameters(inner) - found) ** 2)) + 0 * found if inner else None
    values = {"qpoints": qpoints, "frequencies": frequencies, "parameters": found}
    return values, Uncertain.of(found, {Source.Q_MESH: error})
