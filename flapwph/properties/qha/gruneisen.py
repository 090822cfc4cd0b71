"""Mode Grüneisen parameters, γ = -d ln ω / d ln V, from the phonons at three volumes. A film has its area for V."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flapwph.numerics.units import BOLTZMANN, HARTREE_INVERSE_CM
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.qha.quasi_harmonic import Volume


class Gruneisen:
    """At the second of three volumes. The change of Φ is taken in its modes, so that no branch has to be followed."""

    def __init__(self, models: Sequence[HarmonicModel]) -> None:
        self._all, self.model = models, models[1]
        logarithms = np.log([model.physics.cell.size / self.model.physics.cell.size for model in models])
        self._slope = np.linalg.inv(np.vander(logarithms))[1]

    def at(self, qpoints: np.ndarray, direction: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and parameters [q, mode]. The acoustic modes at Γ have not-a-number."""
        masses = self.model.masses
        matrices = np.array([model.matrices(qpoints, direction) for model in self._all])
        values, vectors = np.linalg.eigh(modes.dynamical_matrix(matrices[1], masses))
        change = modes.dynamical_matrix(np.tensordot(self._slope, matrices, 1), masses)
        squares = np.where(values == 0, np.nan, values)
        for i in np.flatnonzero(modes.is_gamma(qpoints)):
            squares[i, modes.acoustic_modes(matrices[1, i], masses)] = np.nan
        # γ = -e† (dD / d ln V) e / 2ω²
        slopes = np.sum(vectors.conj() * (change @ vectors), axis=1).real
        return modes.signed_roots(values), -slopes / (2 * squares)

    def mean(self, qpoints: np.ndarray, weights: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
        """Over the weighted points, with each mode's heat capacity. It is not-a-number where that vanishes."""
        frequencies, parameters = np.concatenate(
            [self.at(part) for part in np.array_split(qpoints, 1 + len(qpoints) // 500)], 1
        )
        counted = np.isfinite(parameters) & (frequencies > 0)
        energies, shares = frequencies[counted] / HARTREE_INVERSE_CM, (weights[:, None] * counted)[counted]
        means = np.full(len(temperatures), np.nan)
        for i in np.flatnonzero(temperatures):
            x = np.minimum(energies / (2 * BOLTZMANN * temperatures[i]), 300)
            means[i] = np.average(parameters[counted], weights=shares * (x / np.sinh(x)) ** 2)
        return means


def gruneisen_values(gruneisen: Gruneisen, at: Volume, temperatures: np.ndarray, size_key: str) -> dict[str, Any]:
    """The JSON of the parameters at the computed q, and of their mean."""
    qpoints, sample = at.model.phonons.qpoints, at.point.sample
    rows = enumerate(zip(qpoints, *gruneisen.at(qpoints), strict=True), 1)
    return {
        size_key: at.point.volume,
        "mean": gruneisen.mean(sample.qpoints, sample.weights, temperatures),
        "qpoints": [{"index": i, "q": q, "frequencies": values, "parameters": row} for i, (q, values, row) in rows],
    }
