"""The states' part of the third derivative: that of Σ z†Hz - Σ Λ_nm (z_m†Sz_n - δ_nm), along their first-order changes.

Terms in which one atom moves twice or through a potential have only one first-order state, and are summed once for each
q. The others close a triangle k, k + q₁, k + q₁ + q₂. Its two senses are images under time reversal.
"""

from collections.abc import Sequence

import numpy as np

from flapwph.anharmonic.edges import Edge, Held, Leg, Potentials, Vertex
from flapwph.anharmonic.first_order import FirstOrder
from flapwph.dfpt.states import StateSource
from flapwph.lapw.fields import Field
from flapwph.lapw.sphere_products import Products
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.precision import in_precision

_COLUMNS_AT_ONCE = 200


def _rows(vectors: np.ndarray) -> np.ndarray:
    """[basis function, band, μ] → [(basis function, band), μ]."""
    return vectors.reshape(-1, vectors.shape[-1])


def _across(edge: Edge, bra: Held, ket: Held) -> np.ndarray:
    """Σ_n z_λ† X_ν z_μ as [μ, ν, λ], for the `ket` at the edge's start and the `bra` at its end."""
    adjoint, size = _rows(bra.vectors).conj().T, ket.vectors.shape[-1]
    found = np.array([adjoint[:, : each[..., 0].size] @ _rows(each) for each in edge.between_spheres(ket.vectors)])
    left, right = (
        _rows((held.vertex.momenta[..., None] * held.vectors[:, :, None]).reshape(*held.vectors.shape[:2], -1))
        for held in (bra, ket)
    )
    for a, (on_left, on_right) in enumerate(zip(bra.spheres, ket.spheres, strict=True)):
        found += _rows(on_left).conj().T @ edge.potentials.in_sphere(a, on_right).reshape(size, -1, size)
        forward, backward = (_rows(edge.of_atom(a, held, held is bra, overlap=False)) for held in (ket, bra))
        found[3 * a : 3 * a + 3] += (left.T @ forward.conj()).conj().reshape(3, size, size)
        found[3 * a : 3 * a + 3] += (right.T @ backward.conj()).reshape(3, size, size).mT
    return np.asarray(found.transpose(2, 0, 1))


def _constraint(ket: Leg, bra: Leg, multipliers: np.ndarray) -> np.ndarray:
    """-Σ Λ_λ,nm (z_m†Sz_n)_μν as [μ, ν, λ]. Both legs end at one vertex, and the multipliers join their sources."""
    pairs = (bra.amounts, ket.amounts), (bra.overlaps, ket.states.vectors), (bra.states.vectors, ket.overlaps)
    overlap = sum(left.reshape(len(left), -1).conj().T @ right.reshape(len(right), -1) for left, right in pairs)
    shaped = np.reshape(overlap, 2 * ket.amounts.shape[1:])
    return np.asarray(-np.tensordot(shaped, multipliers, ((0, 2), (1, 0))).swapaxes(0, 1))


def _moved_twice(edge: Edge, a: int, twice: Held) -> np.ndarray:
    """The second derivatives of Sᵃ and Xᵃ times the filled states, as [basis function, which, band, 3, 3]."""
    once, momenta = edge.of_atom(a, edge.start.moving), edge.end.momenta[:, None]
    mixed = momenta[..., None] * (momenta[..., None, :] * once[..., :1, None] / 2 - once[..., None, 1:])
    return np.asarray(edge.of_atom(a, twice).reshape(mixed.shape) + mixed + mixed.mT)


class BandSums:
    """One worker's, with the sphere `products` in the responses' radial forms."""

    def __init__(self, source: StateSource, products: Products, single: bool) -> None:
        self._source, self._products, self._single = source, products, single
        self._space, self._channels = source.bands.space, source.bands.layout.channels
        self._points = self._space.cell.fold(self._space.physics.kpoints.points)
        self._count = round(self._space.physics.valence_electrons / 2)

    def _vertex(self, place: int, single: bool) -> Vertex:
        states = self._source.upper(0, place, self._points[place])
        return Vertex(self._source.bands.hamiltonians[0].operators, states, self._count, single)

    def _potentials(self, response: FirstOrder, single: bool) -> Potentials:
        values = response.potential_waves
        waves = PlaneWaves(self._space.cell, response.q, response.g_vectors[: values.shape[1]])
        integrals, spheres = self._products.integrals(Field(values, list(response.potential_spheres))), []
        for channels, radial in zip(self._channels, integrals, strict=True):
            matrices = in_precision(channels.matrices(radial), single)
            spheres.append([(block, matrices[:, block, block].copy()) for block in channels.blocks])
        return Potentials(waves, in_precision(np.pad(values, ((0, 0), (0, 1))), single), spheres)

    def triangles(self, responses: Sequence[FirstOrder], corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """[μ, ν, λ], before it is symmetrised."""
        potentials = [self._potentials(response, self._single) for response in responses]
        total = np.zeros((len(potentials[0].values),) * 3, complex)
        for places, weight in zip(corners.tolist(), weights, strict=True):
            vertices = [self._vertex(place, self._single) for place in places]
            edges = [Edge(vertices[v], vertices[(v + 1) % 3], potentials[v]) for v in range(3)]
            forward, backward = [edge.leg() for edge in edges], [edge.leg(backward=True) for edge in edges]
            for first in range(3):
                second, third = (first + 1) % 3, (first + 2) % 3
                part = _across(edges[second], backward[third].states, forward[first].states)
                part += _constraint(forward[first], backward[second], forward[third].multipliers)
                total += 4 * weight * part.transpose(np.argsort([first, second, third]))
        return total

    def one_wave(
        self, response: FirstOrder | None, corners: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The `curvatures` [atom, μ, 3, 3] and the `density_slopes` of a response, before they are symmetrised.

        `corners` [pair, 2] are the places of k and k + q. With no response, D times the states stands for its states:
        that gives the third derivative by one atom's position, and the second of its sphere's density.
        """
        bands, size = self._source.bands, len(response.potential_waves) if response else 3
        potentials = self._potentials(response, False) if response else Potentials(bands.waves, np.zeros((0, 1)), [])
        curvatures = np.zeros((len(self._channels), size, 3, 3), complex)
        amounts = [
            np.zeros((3 * size, (atom.lmax + 1) ** 2, len(c.pairs[0])), complex)
            for atom, c in zip(self._space.atoms, self._channels, strict=True)
        ]
        step = max(_COLUMNS_AT_ONCE // self._count, 1)
        for first in range(0, len(weights), step):
            columns: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in amounts]
            for places, weight in zip(corners[first : first + step].tolist(), weights[first:], strict=False):
                edge = Edge(self._vertex(places[0], False), self._vertex(places[1], False), potentials)
                start, end, leg = edge.start, edge.end, edge.leg() if response else None
                moved = start.moving.vectors[..., 1:]
                twice = start.held(
                    (start.momenta[..., None] * moved[:, :, None]).reshape(*moved.shape[:2], 9), start.energies
                )
                changed = leg.states if leg else start.held(moved, start.energies)
                mixed = np.tensordot(end.filled, leg.multipliers, 1) if leg else 0 * moved
                partners = _rows(np.stack([-mixed, 2 * changed.vectors], axis=1))
                for a, own in enumerate(columns):
                    second = _moved_twice(edge, a, twice).reshape(-1, 9)
                    curvatures[a] += 2 * weight * (partners.T @ second.conj()).reshape(size, 3, 3)
                    carried = end.basis.to_sphere(a, changed.vectors[..., None] * end.momenta[:, None])
                    own.append(
                        (
                            4 * weight * np.concatenate([carried, changed.spheres[a][..., None]], axis=3),
                            start.moving.spheres[a],
                        )
                    )
            for total, channels, own in zip(amounts, self._channels, columns, strict=True):
                kets, bras = (np.concatenate(each, axis=1) for each in zip(*own, strict=True))
                total += channels.products(kets[..., :3].reshape(*kets.shape[:2], -1).mT.copy(), bras[..., 0].copy())
                for j in range(3):
                    total[j::3] += channels.products(kets[..., 3].mT.copy(), bras[..., 1 + j].copy())
        spheres = self._products.density(np.zeros(0), amounts).spheres
        return curvatures, [sphere.reshape(size, 3, *sphere.shape[1:]) for sphere in spheres]
