"""The errors of the totals. Each source gives other modes of the zone, and a total is evaluated on all of them.

The factors come from the calibration in validation/README.md.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from flapwph.model.periods import bonded_axes, shortest_vector
from flapwph.model.uncertain import Source, Uncertain
from flapwph.phonons.computed import Phonons
from flapwph.properties.superconductivity.analysis import Coupling
from flapwph.properties.superconductivity.denser_phonons import changed, is_denser, screening
from flapwph.properties.superconductivity.linewidths import Modes, listed_modes, zone_modes

_LEFT = 0.4
"""Of what the denser k mesh changes in the phonons: the share that its window and its fixed potential may miss."""
_SMEARING, _OUTER, _LONG_WAVES, _OF_MEAN = 1.0, 0.5, 0.5, 0.5
_ON_ANY_MESH, _PERIOD = 0.09, 25.0
"""A q mesh of this period, in bohr, misses about that share of λ, mostly in soft modes. It falls as the square."""

Others = list[tuple[float, Modes]]
"""The change to each, times its factor, is an independent part of an error."""


def linewidth_shares(found: Coupling) -> dict[Source, float | None]:
    """The relative errors of γ that no sum shows. It goes with the square of the same potential as ω² does.

    The force constants are stationary in that potential and γ is not, so the loop leaves the root of their error.
    """
    loop, basis = found.phonons.evidence.loop, found.phonons.errors.shares[Source.BASIS]
    highest = max(float(np.abs(found.listed.frequencies).max()), 1.0)
    return {Source.LOOP: loop and float(np.sqrt(loop / highest)), Source.BASIS: basis and 2 * basis}


def _of_sums(found: Coupling, zone: Modes) -> Others:
    """The next width and the coarser mesh. The rest of the plateau's error is in all modes alike."""
    wider = found.modes(found.at_width(width=found.sampling.wider(found.width)))
    coarser = found.modes(found.at_width(mesh=1))
    rest = found.error**2 - sum((each.total[0] - found.total) ** 2 for each in (wider, coarser))
    return [(1.0, wider), (1.0, coarser), (1.0, zone.scaled(1 + np.sqrt(max(rest, 0)) / found.total))]


def _of_phonon_mesh(found: Coupling) -> Others:
    phonons, sampling = found.phonons, found.sampling
    if found.has_denser_phonons:
        return [(_LEFT, found.modes(found.at_width(), phonons))]
    assert sampling.response
    other = 0 if is_denser(sampling) or prod(sampling.mesh) < prod(sampling.response) else 1
    change = screening(phonons, found.sums[other]) - screening(phonons, found.sums[2])
    return [(1.0, found.modes(found.at_width(), changed(phonons, change)))]


def _of_smearing(found: Coupling) -> Others:
    """A wider smearing is taken, by the opposite change, since a narrower one can drive a soft mode through zero."""
    phonons, sums = found.zone_phonons, found.sums[0 if is_denser(found.sampling) else 2]
    change = screening(phonons, sums) - screening(phonons, sums, narrower=True)
    return [(_SMEARING, found.modes(found.at_width(), changed(phonons, change)))]


def _with_long_waves(phonons: Phonons, zone: Modes) -> Modes:
    """An acoustic mode's γ starts as |q|, and an interpolated one as q². This has the former up to the first step."""
    cell = phonons.physics.cell
    steps = cell.reciprocal / np.array(phonons.mesh)[:, None]
    lengths = np.linalg.norm(cell.fold(zone.qpoints) @ cell.reciprocal, axis=1)
    factors = np.ones(zone.frequencies.shape)
    factors[:, :3] = np.maximum(min(shortest_vector(steps[bonded_axes(cell)]), lengths.max()) / lengths, 1)[:, None]
    return zone.scaled(factors)


def _with_soft_modes(phonons: Phonons, zone: Modes) -> Modes:
    """The anomalies between the computed q leave no trace in them."""
    cell, frequencies = phonons.physics.cell, np.abs(zone.frequencies)
    period = shortest_vector((cell.lattice * np.array(phonons.mesh)[:, None])[bonded_axes(cell)])
    softness = 1 / np.maximum(frequencies, frequencies.max() / 10)
    usual = zone.scaled(softness).total[0] / zone.total[0]
    return zone.scaled(1 + _ON_ANY_MESH * (_PERIOD / period) ** 2 * softness / usual)


def _of_q_mesh(found: Coupling, zone: Modes) -> Others | None:
    """The interpolation of ω and of γ, and what interpolating changes at all. Or else half the mesh."""
    if not found.interpolated:
        half = found.on_half_the_mesh
        return None if half is None else [(1.0, zone.scaled(1 + abs(half / found.total - 1)))]
    inner = found.interpolated.without_outer_constants().on_fine_mesh(found.at_width())
    computed = zone_modes(found.zone_phonons, found.at_width())
    assert computed is not None
    return [
        (_OUTER, inner),
        (_LONG_WAVES, _with_long_waves(found.phonons, zone)),
        (1.0, _with_soft_modes(found.phonons, zone)),
        (_OF_MEAN, zone.scaled(1 + abs(computed.total[0] / found.total - 1))),
    ]


@dataclass(frozen=True, eq=False)
class Alternatives:
    """To the modes of the `zone`. A source that was not estimated has None."""

    zone: Modes
    others: dict[Source, Others | None]

    @classmethod
    def of(cls, found: Coupling) -> "Alternatives":
        zone, others = found.zone, dict[Source, Others | None]({Source.Q_MESH: None})
        assert zone is not None
        if not found.with_errors:
            return cls(zone, others)
        of_frequencies = found.phonons.errors.at(zone.qpoints, zone.frequencies, zone.vectors)
        for source, share in linewidth_shares(found).items():
            if share is not None and (error := of_frequencies[source]) is not None:
                others[source] = [(1.0, zone.stiffened(error)), (1.0, zone.scaled(1 + share))]
        others[Source.K_MESH] = _of_sums(found, zone) + _of_phonon_mesh(found)
        return cls(zone, others | {Source.SMEARING: _of_smearing(found), Source.Q_MESH: _of_q_mesh(found, zone)})

    def uncertain(self, derive: Callable[[Modes], ArrayLike]) -> Uncertain:
        value = np.asarray(derive(self.zone), float)

        def error(others: Others) -> np.ndarray:
            parts = [factor * (derive(modes) - value) for factor, modes in others if modes.total[0]]
            return np.asarray(np.sqrt(sum((part**2 for part in parts), np.zeros(value.shape))))

        return Uncertain.of(value, {s: None if each is None else error(each) for s, each in self.others.items()})


def uncertain_listed(found: Coupling) -> dict[str, Uncertain]:
    """The `linewidths` and `lambdas` [q, mode] of the computed points, at the best width.

    The k mesh and the smearing of the response are taken to change γ by the share that they change a usual ω².
    """
    own, coarser = found.listed, listed_modes(found.phonons, found.sums[1])[1]
    assert coarser is not None
    w, wider = found.width, found.sampling.wider(found.width)
    if not found.with_errors:
        return {key: Uncertain.of(getattr(own, key)[w], {}) for key in ("linewidths", "lambdas")}
    probed = {source: share and 2 * share for source, share in found.phonons.errors.shares.items()}
    shares = probed | linewidth_shares(found)
    of_frequencies = found.phonons.errors.at(own.qpoints, own.frequencies, own.vectors)
    sizes, results = np.maximum(np.abs(own.frequencies), 1e-9), {}
    for key, power in ("linewidths", 0), ("lambdas", 2):
        fine, coarse, errors = getattr(own, key), getattr(coarser, key), dict[Source, np.ndarray | None]()
        for source, share in shares.items():
            if share is not None and (error := of_frequencies[source]) is not None:
                errors[source] = fine[w] * np.hypot(share, power * error / sizes)
        if (of_response := errors.get(Source.K_MESH)) is not None:
            errors[Source.K_MESH] = np.linalg.norm([of_response, fine[wider] - fine[w], coarse[w] - fine[w]], axis=0)
        results[key] = Uncertain.of(fine[w], errors)
    return results
