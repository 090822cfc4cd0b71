"""Boltzmann's equation on a mesh. The workers share the q points of the relaxation-time approximation."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.model.at_once import AtOnce
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.parallel.pool import Pool, SerialPool, Worker, new_key
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity.scattering import Scattered, Scattering

_BY_MODE, _BY_TEMPERATURE = ("frequencies", "isotope_widths"), ("full_widths", "free_paths", "tensors")
_SET_UP = 2e11
_WORTH_SHARING = 1.5 * _SET_UP
_AT_ONCE = 8
"""So many q has a worker between two checks."""


@dataclass(frozen=True)
class Choices:
    """The `full` solution, or else that of the relaxation-time approximation."""

    mesh: Mesh
    temperatures: tuple[float, ...]
    full: bool
    isotopes: bool


@dataclass(frozen=True, eq=False)
class Transport(AtOnce):
    """By temperature: `kappa` and `kappa_rta` [3, 3] in W/(m K), and for the irreducible `qpoints` [q, mode] the rest.

    `full_widths` at half the maximum, in cm⁻¹, have the `isotope_widths` in them, which no temperature changes.
    `free_paths` are in nm, and the `shares` add up to the trace of κ. `stars` is each point's of the whole mesh.
    """

    kappa: np.ndarray
    kappa_rta: np.ndarray
    qpoints: np.ndarray
    weights: np.ndarray
    stars: np.ndarray
    frequencies: np.ndarray
    full_widths: np.ndarray
    isotope_widths: np.ndarray
    free_paths: np.ndarray
    shares: np.ndarray


def _sizes(physics: Physics, mesh: Mesh) -> tuple[float, int]:
    """About the irreducible points, and the modes of each."""
    rotations = {(sign * op.rotation).tobytes() for op in physics.symmetry for sign in (1, -1)}
    return min(prod(mesh) / len(rotations) + 1.5 * prod(mesh) ** (2 / 3) / len(rotations) ** 0.5, prod(mesh)), 3 * len(
        physics.atoms
    )


def transport_bytes(physics: Physics, choices: Choices) -> tuple[float, float]:
    """The memory whatever the temperatures, and what the full solution adds for each that it takes at once."""
    points, modes = _sizes(physics, choices.mesh)
    matrix = 8 * (3 * points * modes) ** 2 * choices.full
    return 3e8 + 70 * prod(choices.mesh) * modes**3 + 3 * matrix, matrix


def transport_cost(physics: Physics, choices: Choices) -> float:
    """In the units of `dfpt.duration`."""
    (points, modes), count = _sizes(physics, choices.mesh), len(choices.temperatures)
    scattering = points * prod(choices.mesh) * modes**3 * (1e4 + 200 * count * (1 + 10 * choices.full))
    return _SET_UP + scattering + choices.full * count * 10 * (3 * points * modes) ** 3


def _may_help(worker: Worker) -> bool:
    """A process that was forked after phono3py's library had started its threads would wait for them for ever."""
    return worker.rank == 0 or "phonors" not in sys.modules


def _go_on() -> None:
    """The check of a worker that cannot be stopped within its share."""


def _prepare(worker: Worker, key: int, workers: int, model: HarmonicModel, cubic: CubicConstants, *rest: Any) -> Any:
    if worker.rank >= workers:
        return None
    scattering = worker.memory[key] = worker.memory.get(key) or Scattering(model, cubic)
    scattering.prepare(cubic, *rest)
    return None if worker.rank else scattering.irreducible()


def _scatter(worker: Worker, key: int, temperatures: Sequence[float], shares: Sequence[np.ndarray | None]) -> Any:
    return worker.memory[key].solve(temperatures, shares[worker.rank]) if worker.rank < len(shares) else None


def _joined(parts: Sequence[Scattered], name: str, axis: int) -> np.ndarray:
    return np.concatenate([getattr(part, name) for part in parts], axis)


class Boltzmann:
    """For one harmonic `model`, and third-order constants of one mesh. No choices may cost more than the `largest`."""

    def __init__(self, model: HarmonicModel, largest: Choices, pool: Pool, memory: float) -> None:
        self.model, self._largest, self._given, self._memory, self._key = model, largest, pool, memory, new_key()

    @cached_property
    def _team(self) -> tuple[Pool, int]:
        """A pool, and how many of its workers take part."""
        physics, choices = self.model.physics, self._largest
        workers = min(self._given.size, int(self._memory / transport_bytes(physics, choices)[0]))
        is_worth_it = workers > 1 and not choices.full and transport_cost(physics, choices) > _WORTH_SHARING
        return (self._given, workers) if is_worth_it and all(self._given.run(_may_help)) else (SerialPool(), 1)

    def _relaxation_times(self, temperatures: Sequence[float], places: np.ndarray, check: Callable[[], None]) -> Any:
        (pool, workers), parts = self._team, list[Scattered]()
        shares = np.array_split(places, min(workers * (len(places) // (workers * _AT_ONCE) + 1), len(places)))
        for first in range(0, len(shares), workers):
            check()
            parts += filter(None, pool.run(_scatter, self._key, temperatures, shares[first : first + workers]))
        return [_joined(parts, name, 0) for name in _BY_MODE] + [_joined(parts, name, 1) for name in _BY_TEMPERATURE]

    def _full_solution(self, choices: Choices) -> tuple[list[np.ndarray], np.ndarray]:
        (always, matrix), every = transport_bytes(self.model.physics, choices), choices.temperatures
        batch, pool = max(int((self._memory - always) / matrix), 1), self._team[0]
        parts = [pool.run(_scatter, self._key, every[i : i + batch], [None])[0] for i in range(0, len(every), batch)]
        arrays = [getattr(parts[0], name) for name in _BY_MODE] + [_joined(parts, name, 0) for name in _BY_TEMPERATURE]
        return arrays, _joined(parts, "kappa_rta", 0)

    def solve(self, cubic: CubicConstants, choices: Choices, check: Callable[[], None]) -> Transport:
        """`check` is called every few seconds, and may raise."""
        pool, workers = self._team
        options = choices.mesh, choices.isotopes, check if workers == 1 else _go_on
        places, qpoints, stars = pool.run(_prepare, self._key, workers, self.model, cubic, *options)[0]
        if choices.full:
            arrays, approximate = self._full_solution(choices)
        else:
            arrays, approximate = self._relaxation_times(choices.temperatures, places, check), None
        frequencies, of_isotopes, widths, paths, tensors = arrays
        kappa, points = tensors.sum(axis=(1, 2)), (qpoints, np.bincount(stars.ravel()) / stars.size, stars)
        by_mode = frequencies, widths, of_isotopes, paths, np.einsum("...ii", tensors)
        return Transport(kappa, kappa if approximate is None else approximate, *points, *by_mode)

    def close(self) -> None:
        if "_team" in vars(self):
            self._team[0].free(self._key)
