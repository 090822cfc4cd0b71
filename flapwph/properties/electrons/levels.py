"""The energies of a converged state at any k, and where its states lie."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flapwph.lapw.basis import States
from flapwph.lapw.hamiltonian import Hamiltonian
from flapwph.model.kpoints import point_keys
from flapwph.numerics.harmonics import degrees
from flapwph.scf.converged import ConvergedState

DEGREES = 4
"""s, p, d and f."""
_DEGENERATE = 3e-5
"""In hartree."""


def _shares(hamiltonian: Hamiltonian, states: States) -> np.ndarray:
    """[band, spin, part]. The parts are each atom's `DEGREES`, and then the whole cell.

    Only a magnet's spinors have two spins, which lie along each atom's own axis.
    """
    layout, vectors = hamiltonian.layout, states.vectors()
    width, is_split = layout.width, bool(layout.space.spin.spinors and layout.space.spin.axes)
    parts, inside = [], np.zeros((width, len(states.energies)))
    for channels, overlap, sphere in zip(
        layout.channels, hamiltonian.operators.overlaps, states.in_spheres(vectors), strict=True
    ):
        charges = (sphere.conj() * (overlap @ sphere)).real.reshape(channels.size, width, -1)
        l = degrees(layout.space.lmax)[channels.harmonic]
        parts += [charges[l == each].sum(axis=0) for each in range(DEGREES)]
        inside += charges.sum(axis=0)
    whole = np.full_like(inside, 1 / width)
    if is_split and layout.space.spin.is_collinear:
        up = vectors[: states.basis.count : 2]
        whole[0] = inside[0] + (up.conj() * (hamiltonian.step(states.basis.waves.g) @ up)).real.sum(axis=0)
        whole[1] = 1 - whole[0]
    found = np.transpose([*parts, whole])
    # The partners of a degenerate level may be any mixtures of each other.
    level = np.cumsum(np.diff(states.energies, prepend=-np.inf) > _DEGENERATE)
    alike = np.equal.outer(level, level)
    found = np.tensordot(alike / alike.sum(axis=1, keepdims=True), found, 1)
    return np.asarray(found if is_split else found.sum(axis=1, keepdims=True), np.float32)


def _at_one_k(with_shares: bool, hamiltonians: list[Hamiltonian], blocks: list[States]) -> tuple[list[np.ndarray], ...]:
    return [states.energies for states in blocks], list(map(_shares, hamiltonians, blocks)) if with_shares else []


@dataclass(frozen=True, eq=False)
class Levels:
    """`energies` [block, k, band] in hartree, and the `shares` [block, k, band, spin, part] of the states."""

    energies: np.ndarray
    shares: np.ndarray


class BandSolver:
    """For the lowest `count` bands. The `splitting` that holds a fixed moment is taken out, as from a `Spectrum`.

    It remembers its energies, and looks up a k that symmetry takes to a known one.
    """

    def __init__(self, converged: ConvergedState, count: int, splitting: float) -> None:
        self.converged, self.count, self.space = converged, count, converged.space
        blocks = self.space.spin.blocks
        self.offsets = (splitting / 2 * np.array([1, -1]) if blocks == 2 else np.zeros(1))[:, None, None]
        self._known: dict[int, np.ndarray] = {}

    def _keys(self, points: np.ndarray) -> list[int]:
        return list(point_keys(points @ self.space.k_rotations).min(axis=0).tolist())

    def _solve(self, points: np.ndarray, with_shares: bool) -> Levels:
        folded, work = self.space.cell.fold(points), partial(_at_one_k, with_shares)
        energies, shares = zip(*self.converged.map_states(work, folded, count=self.count, roughly=True), strict=True)
        found = np.swapaxes(energies, 0, 1) - self.offsets
        self._known.update(zip(self._keys(points), found.swapaxes(0, 1), strict=True))
        return Levels(found, np.swapaxes(shares, 0, 1))

    def levels(self, points: np.ndarray) -> Levels:
        """At fractional points [k, 3]. One that comes twice, as the corners of a path do, is solved once."""
        _, firsts, places = np.unique(point_keys(points), return_index=True, return_inverse=True)
        found = self._solve(points[firsts], with_shares=True)
        return Levels(found.energies[:, places], found.shares[:, places])

    def energies(self, points: np.ndarray) -> np.ndarray:
        keys = self._keys(points)
        if missing := {key: k for key, k in zip(keys, points, strict=True) if key not in self._known}:
            self._solve(np.array(list(missing.values())), with_shares=False)
        return np.stack([self._known[key] for key in keys], axis=1)


def bands_below(converged: ConvergedState, ceiling: float) -> int:
    """So many are likely to hold all states below this energy, at any k."""
    (at_gamma,) = converged.map_states(partial(_at_one_k, False), np.zeros((1, 3)), roughly=True)
    width, levels = converged.bands.layout.width, np.array(at_gamma[0])
    filled = width * converged.space.physics.valence_electrons / 2
    below = max((levels < ceiling).sum(axis=1).max(), filled)
    count = min(below + 0.3 * (below - filled) + 3 * width, 0.7 * levels.shape[1])
    return int(width * np.ceil(count / width))
