"""The errors of the thermal expansion, from how those of the energy and of the phonons change with the volume."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flapwph.model.uncertain import Errors, Source, Uncertain
from flapwph.phonons.interpolation_error import without_outer_constants
from flapwph.phonons.zone import sample_zone
from flapwph.properties.qha.quasi_harmonic import LEAST_VOLUMES, AtVolume, ThermalExpansion, Volume, expand

_SCATTER = 0.5
"""The share of the sampled modes' scatter that is left in a mean over the zone."""
_OF_OUTER = 0.3
"""The error of the q mesh over what the outer force constants contribute."""
_TEMPERATURES = 16
"""The errors are interpolated between so many, which are closest where it is cold."""
_PROBED = (Source.BASIS, Source.K_MESH, Source.SMEARING)


def _mean(shifts: np.ndarray) -> float:
    return float(np.copysign(np.hypot(shifts.mean(), _SCATTER * shifts.std()), shifts.mean()))


@dataclass(frozen=True, eq=False)
class Doubts:
    """By source: relative `shifts` [mode] of some frequencies, their `slopes` by ln V, and `energies` [volume].

    `basis` is the frequencies' relative error from that, which is known even if it was not probed.
    """

    shifts: Mapping[Source, np.ndarray]
    slopes: Mapping[Source, np.ndarray]
    energies: Errors
    basis: float | None = None

    @classmethod
    def of(
        cls,
        volumes: Sequence[Volume],
        first: Mapping[Source, np.ndarray],
        last: Mapping[Source, np.ndarray],
        energies: Errors,
    ) -> "Doubts":
        """From the shifts at the two ends of the range. Other modes may have been sampled at each."""
        span, shifts, slopes = np.log(volumes[-1].ratio / volumes[0].ratio), {}, {}
        for source in (source for source in first if source in last):
            low, high = first[source], last[source]
            if low.shape != high.shape:
                low, high = np.array([_mean(low)]), np.array([_mean(high)])
            shifts[source], slopes[source] = (low + high) / 2, (high - low) / span
        return cls(shifts, slopes, energies)

    def alternatives(self, points: Sequence[AtVolume], source: Source) -> list[list[AtVolume]]:
        """The volumes with other phonons, and with other energies. There are none if either is unknown."""
        if source not in self.shifts or (energies := self.energies.get(source)) is None:
            return []
        logarithms = np.log([point.volume for point in points])
        factors = 1 + _mean(self.shifts[source]) + _mean(self.slopes[source]) * (logarithms - logarithms.mean())
        return [
            [_with_frequencies(one, one.sample.frequencies * x) for one, x in zip(points, factors, strict=True)],
            [replace(one, energy=one.energy + change) for one, change in zip(points, energies, strict=True)],
        ]


def _with_frequencies(point: AtVolume, frequencies: np.ndarray) -> AtVolume:
    return replace(point, sample=replace(point.sample, frequencies=frequencies))


def _on_another_q_mesh(volume: Volume) -> AtVolume:
    sample = volume.point.sample
    own, inner = sample.frequencies, sample_zone(without_outer_constants(volume.model), sample.mesh).frequencies
    return _with_frequencies(volume.point, own + _OF_OUTER * np.clip(inner - own, -np.abs(own), np.abs(own)))


def _columns(found: ThermalExpansion) -> np.ndarray:
    return np.array([found.volumes, found.expansion, found.moduli, found.capacity_p, found.capacity_v])


def _change(found: ThermalExpansion, alternatives: Sequence[Sequence[AtVolume]]) -> np.ndarray | None:
    """[column, temperature]. An alternative whose fit ends early keeps its last change."""
    count, squares = len(found.temperatures), []
    places = np.unique(np.rint((count - 1) * np.linspace(0, 1, _TEMPERATURES) ** 2).astype(int))
    for points in alternatives:
        other = expand(points, found.temperatures[places])
        if reached := len(other.temperatures):
            changes = np.abs(_columns(other) - _columns(found)[:, places[:reached]])
            squares.append(np.array([np.interp(found.temperatures, other.temperatures, row) for row in changes]) ** 2)
    return np.sqrt(np.sum(squares, axis=0)) if squares else None


def uncertain_expansion(
    volumes: Sequence[Volume], found: ThermalExpansion, doubts: Doubts | None, size: str, modulus: str, unit: float
) -> dict[str, Uncertain]:
    """By their keys, two of which are given. The modulus is in the `unit`."""
    points, errors = [volume.point for volume in volumes], dict[Source, np.ndarray | None]()
    errors |= dict.fromkeys((Source.Q_MESH, Source.FIT))
    if doubts and len(found.temperatures):
        errors |= {source: _change(found, doubts.alternatives(points, source)) for source in _PROBED}
        errors[Source.LOOP] = np.zeros(())
        errors[Source.Q_MESH] = _change(found, [[_on_another_q_mesh(volume) for volume in volumes]])
        errors[Source.FIT] = _change(found, [points[1:], points[:-1]] if len(points) > LEAST_VOLUMES else [])
    whole = Uncertain.of(_columns(found), errors)
    keys = size, "expansion", modulus, "heat_capacity_p", "heat_capacity_v"
    return {key: whole[i].scaled(unit if key == modulus else 1) for i, key in enumerate(keys)}


def uncertain_gruneisen(values: Mapping[str, Any], doubts: Doubts | None) -> dict[str, Uncertain]:
    """For the JSON of the parameters. Those of the modes are [q, mode], at the computed q.

    A parameter is the slope of ω² over ω², so an error of ω counts twice even if it is the same at all volumes.
    """
    parameters, doubts = np.array([point["parameters"] for point in values["qpoints"]]), doubts or Doubts({}, {}, {})
    of_modes: dict[Source, Any] = {Source.LOOP: 0.0} if doubts.slopes else {}
    of_mean = of_modes | {Source.Q_MESH: None}
    known = {} if doubts.basis is None else {Source.BASIS: (np.zeros(1), np.array([doubts.basis]))}
    known |= {source: (slopes, doubts.shifts[source]) for source, slopes in doubts.slopes.items()}
    for source, (slopes, shifts) in known.items():
        of_modes[source] = np.sqrt(np.mean(slopes**2) + 4 * np.mean(shifts**2) * parameters**2)
        of_mean[source] = np.hypot(_mean(slopes), 2 * _mean(shifts) * np.asarray(values["mean"]))
    return {
        "gruneisen.parameters": Uncertain.of(parameters, of_modes),
        "gruneisen.mean": Uncertain.of(values["mean"], of_mean),
    }
