"""The first-order states between two k points of an insulator, in both directions.

Vectors are [basis function, band, ...]. Atom a's part Xᵃ of X = H - εS, which is its sphere and its hole in the step
function, moves as ∂Xᵃ = XᵃD - DXᵃ with D = iK: see `lapw.phases`.
"""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from flapwph.lapw.basis import States
from flapwph.lapw.hamiltonian import Operators
from flapwph.lapw.phases import momenta
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.linalg import real_matmul
from flapwph.numerics.precision import in_precision, like

_KEPT_BYTES = 6e7
"""Larger matrices of the potentials are gathered again for each use."""


@dataclass(frozen=True, eq=False)
class Potentials:
    """Their `values` [μ, G] in the `waves`, with a zero at the end. For each atom, each block's matrices [μ, α, β]."""

    waves: PlaneWaves
    values: np.ndarray
    spheres: list[list[tuple[slice, np.ndarray]]]

    def in_sphere(self, a: int, coefficients: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """[α, ...] → [μ, α, ...]."""
        flat = coefficients.reshape(len(coefficients), -1)
        applied = np.empty((len(self.values), *flat.shape), flat.dtype)
        for block, matrices in self.spheres[a]:
            applied[:, block] = (flat[block].conj().T @ matrices).conj().mT if adjoint else matrices @ flat[block]
        return applied.reshape(len(applied), *coefficients.shape)


class Vertex:
    """All `states` at one k, of which the first `count` are filled."""

    def __init__(self, operators: Operators, states: States, count: int, single: bool) -> None:
        self.operators, self.states, self.basis = operators, states, states.basis
        self.filled = in_precision(states.lowest(count).vectors(), single)
        self.energies = like(states.energies[:count], self.filled)[:, None]
        self.momenta = like(momenta(self.basis), self.filled).swapaxes(1, 2)
        """D as [basis function, 1, 3]."""
        self.kinetic = like(self.basis.waves.lengths**2 / 4, self.filled)[:, None, None]
        self.phases = like(self.basis.waves.phases, self.filled)[..., None, None]

    def held(self, vectors: np.ndarray, energies: np.ndarray) -> "Held":
        spheres = [self.basis.to_sphere(a, vectors) for a in range(len(self.phases))]
        return Held(weakref.proxy(self), vectors, spheres, energies)

    @cached_property
    def moving(self) -> "Held":
        """The filled states, and D times them."""
        filled = self.filled[..., None]
        return replace(self.held(np.concatenate([filled, self.momenta * filled], axis=2), self.energies), kept={})


@dataclass(frozen=True, eq=False)
class Held:
    """Vectors [basis function, band, column] at a vertex, with their coefficients in the `spheres` and their ε."""

    vertex: Vertex
    vectors: np.ndarray
    spheres: list[np.ndarray]
    energies: np.ndarray
    kept: dict[int, tuple[np.ndarray, np.ndarray]] | None = None

    def parts(self, a: int) -> tuple[np.ndarray, np.ndarray]:
        """What the atom's sphere makes of them, and what its hole acts on."""
        kept = {} if self.kept is None else self.kept
        if a not in kept:
            kept[a] = self._inside(a), self._outside(a)
        return kept[a]

    def _inside(self, a: int) -> np.ndarray:
        """The sphere's S and X times them, as [α, 2, band, column]."""
        sphere, vertex = self.spheres[a], self.vertex
        both = vertex.operators.in_sphere(a, vertex.basis.layout.channels[a], sphere.reshape(len(sphere), -1))
        both = both.reshape(len(sphere), 2, *sphere.shape[1:])
        both[:, 1] -= self.energies * both[:, 0]
        return both

    def _outside(self, a: int) -> np.ndarray:
        """Their plane waves as the atom sees them, and those times K²/4 - ε, as [G, 2, band, column]."""
        vertex = self.vertex
        both = np.empty((vertex.basis.count, 2, *self.vectors.shape[1:]), self.vectors.dtype)
        np.multiply(self.vectors[: len(both)], vertex.phases[a], out=both[:, 0])
        np.multiply(both[:, 0], vertex.kinetic - self.energies, out=both[:, 1])
        return both


@dataclass(frozen=True, eq=False)
class Leg:
    """The first-order `states` [basis function, band, μ] of the filled ones at one end, which lie at the other.

    `amounts` are the same in the eigenbasis there, `overlaps` is S⁽¹⁾z, and `multipliers` [m, n, μ] is Λ⁽¹⁾.
    """

    states: Held
    amounts: np.ndarray
    overlaps: np.ndarray
    multipliers: np.ndarray


class Edge:
    """From the vertex `start` to the `end`, which lies the potentials' wave vector further."""

    def __init__(self, start: Vertex, end: Vertex, potentials: Potentials) -> None:
        self.start, self.end, self.potentials = start, end, potentials
        ket, bra, waves = start.basis.waves, end.basis.waves, potentials.waves
        self._index = waves.differences(bra.g + np.rint(bra.q - ket.q - waves.q).astype(int), ket.g)
        self._radii = start.basis.layout.space.radii
        self._holes = {r: like(-waves.padded_ball(r), start.filled).take(self._index) for r in set(self._radii)}
        is_small = potentials.values[:, 0].nbytes * self._index.size < _KEPT_BYTES
        self._matrices = list(self._gathered()) if is_small else None

    def _gathered(self) -> Iterator[np.ndarray]:
        return (values.take(self._index) for values in self.potentials.values)

    def between_spheres(self, vectors: np.ndarray, backward: bool = False) -> Iterator[np.ndarray]:
        """Each potential times the vectors' plane waves, as [G, band, ...]."""
        plane = vectors[: self._index.shape[not backward]].reshape(self._index.shape[not backward], -1)
        adjoint = plane.conj().T if backward else None
        for matrix in self._matrices or self._gathered():
            applied = matrix @ plane if adjoint is None else (adjoint @ matrix).conj().T
            yield applied.reshape(-1, *vectors.shape[1:])

    def of_atom(self, a: int, held: Held, backward: bool = False, overlap: bool = True) -> np.ndarray:
        """Sᵃ, unless there is no `overlap`, and Xᵃ times the vectors, as [basis function, which, band, column]."""
        target, hole = self.start if backward else self.end, self._holes[self._radii[a]]
        inside, plane = held.parts(a)
        outside, which = real_matmul(hole.T if backward else hole, plane), slice(not overlap, None)
        outside[:, 1] += target.kinetic * outside[:, 0]
        result = np.zeros((target.basis.size, *outside[:, which].shape[1:]), outside.dtype)
        np.multiply(outside[:, which], target.phases[a, ..., None].conj(), out=result[: len(outside)])
        target.basis.add_from_sphere(a, inside[:, which], result)
        return result

    def leg(self, backward: bool = False) -> Leg:
        """Among the filled states, the first-order ones have only the -S⁽¹⁾/2 that keeps them orthonormal."""
        source, target = (self.end, self.start) if backward else (self.start, self.end)
        moving, basis, count = source.moving, target.basis, len(source.energies)
        both = np.empty((basis.size, 2, count, len(self.potentials.values)), source.filled.dtype)
        for a in range(len(moving.spheres)):
            parts = self.of_atom(a, moving, backward)
            both[..., 3 * a : 3 * a + 3] = parts[..., 1:] - target.momenta[:, None] * parts[..., :1]
        overlaps, driven = both[:, 0].copy(), both[:, 1].copy()
        driven[: basis.count] += np.stack(list(self.between_spheres(source.filled, backward)), axis=2)
        for a, sphere in enumerate(moving.spheres):
            basis.add_from_sphere(a, self.potentials.in_sphere(a, sphere[..., 0], backward).transpose(1, 2, 0), driven)
        amounts, among = target.states.project(driven), np.tensordot(target.filled.conj(), overlaps, (0, 0))
        gaps = like(source.states.energies[:count] - target.states.energies[:, None], among)[..., None]
        # Λ⁽¹⁾ = H⁽¹⁾ - (ε_m + ε_n) S⁽¹⁾ / 2
        multipliers = amounts[:count] + gaps[:count] * among / 2
        amounts[:count] = -among / 2
        amounts[count:] *= 1 / gaps[count:]
        return Leg(target.held(target.states.expand(amounts), source.energies), amounts, overlaps, multipliers)
