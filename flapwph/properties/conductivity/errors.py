"""The errors of κ and of the linewidths. A width goes as Φ⁽³⁾²/ω⁴ at a high temperature, and κ as ω⁷/Φ⁽³⁾²."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.model.changes import mesh_factor
from flapwph.model.uncertain import Errors, Source, Uncertain
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolated_frequencies
from flapwph.phonons.modes import is_gamma
from flapwph.properties.conductivity.boltzmann import Transport

_POWER = 1.5
"""Of the sampling mesh's size, with which its error falls. Long waves carry much heat, and are sampled badly."""
_IN_STEP = 0.5
"""The share of the frequencies' errors that acts in the same sense."""
_FROM_FREQUENCIES = 3.0
"""Without a probe: the relative error of Φ⁽³⁾ over that of a frequency."""
_ZERO = 1e-6
_INNER = 0.75


def inner_constants(cubic: CubicConstants) -> CubicConstants:
    """Without the widest triples, which shows the error of the range."""
    return cubic.with_sum_rule(max(_INNER * cubic.reach, cubic.shortest_bond))


@dataclass(frozen=True, eq=False)
class Doubts:
    """`coarser` have fewer points, and the same solver.

    `ranges` has two of one mesh in the relaxation-time approximation: with all third-order constants, and without the
    outer ones. `shares` are the relative errors of those constants, as far as they are known.
    """

    coarser: Sequence[Transport]
    ranges: tuple[Transport, Transport]
    shares: Mapping[Source, float] = field(default_factory=dict)


def _at_gamma(found: Transport) -> np.ndarray:
    return np.asarray(found.full_widths[:, is_gamma(found.qpoints).argmax()])


def _of_sampling(found: Transport, doubts: Doubts, changes: Sequence[np.ndarray], dimensions: int) -> np.ndarray | None:
    ratios = [(prod(other.stars.shape) / prod(found.stars.shape)) ** (1 / dimensions) for other in doubts.coarser]
    parts = [mesh_factor(ratio, _POWER, False) * change for ratio, change in zip(ratios, changes, strict=True)]
    return np.sqrt(np.mean(np.square(parts), axis=0)) if parts else None


def _relative(pair: Sequence[np.ndarray]) -> np.ndarray:
    return np.asarray(np.divide(pair[1] - pair[0], pair[0], out=np.zeros(pair[0].shape), where=pair[0] > 0))


class TransportErrors:
    """Without `doubts` none is estimated."""

    def __init__(self, model: HarmonicModel, found: Transport, doubts: Doubts | None) -> None:
        self._model, self._found, self._doubts = model, found, doubts
        self._dimensions = max(sum(size > 1 for size in found.stars.shape), 1)

    def _shares(self, power: float, weights: np.ndarray) -> Errors:
        """[temperature]: of what goes as ω to that power, over Φ⁽³⁾². `weights` are [temperature, q, mode]."""
        assert self._doubts
        found, known = interpolated_frequencies(self._model, self._found.qpoints), self._doubts.shares
        sizes, shares = np.where(found.value > 1, found.value, np.inf), dict[Source, np.ndarray | None]()
        for source, error in found.errors.items():
            shares[source] = None
            if error is not None:
                mean = np.tensordot(weights, error / sizes) / weights.sum(axis=(1, 2))
                of_third = 0.0 if source is Source.Q_MESH else known.get(source, _FROM_FREQUENCIES * mean)
                shares[source] = np.hypot(_IN_STEP * power * mean, 2 * of_third)
        return shares

    def kappa(self) -> Uncertain:
        """[temperature, 3, 3]."""
        found, doubts = self._found, self._doubts
        if doubts is None:
            return Uncertain.of(found.kappa, dict.fromkeys((Source.Q_MESH, Source.SAMPLING)))
        shares, size = self._shares(7, np.abs(found.shares)), np.abs(found.kappa)
        size *= size > _ZERO * size.max()
        of_range = np.abs(_relative([np.einsum("tii->ti", each.kappa) for each in doubts.ranges]))
        of_range = np.maximum(of_range[:, :, None], of_range[:, None])
        errors = {source: None if share is None else share[:, None, None] * size for source, share in shares.items()}
        if (harmonic := errors.get(Source.Q_MESH)) is not None:
            errors[Source.Q_MESH] = np.hypot(harmonic, of_range * size)
        changes = [(other.kappa - found.kappa) * (size > 0) for other in doubts.coarser]
        return Uncertain.of(
            found.kappa, errors | {Source.SAMPLING: _of_sampling(found, doubts, changes, self._dimensions)}
        )

    def widths_at_gamma(self) -> Uncertain:
        """[temperature, mode]."""
        found, doubts, widths = self._found, self._doubts, _at_gamma(self._found)
        if doubts is None:
            return Uncertain.of(widths, dict.fromkeys((Source.Q_MESH, Source.SAMPLING)))
        shares = self._shares(4, np.broadcast_to(found.weights[:, None], found.shares.shape))
        errors = {source: None if share is None else share[:, None] * widths for source, share in shares.items()}
        if (harmonic := errors.get(Source.Q_MESH)) is not None:
            errors[Source.Q_MESH] = np.hypot(harmonic, _relative(list(map(_at_gamma, doubts.ranges))) * widths)
        changes = [_at_gamma(other) - widths for other in doubts.coarser]
        return Uncertain.of(widths, errors | {Source.SAMPLING: _of_sampling(found, doubts, changes, self._dimensions)})
