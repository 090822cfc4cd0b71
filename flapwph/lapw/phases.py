"""How H and S change as an atom moves, with the potentials and radial functions fixed.

Atom a's position enters its part Xᵃ of X = H - εS only through phases: exp(i(K - K')·τ) between the waves K' and K,
for the sphere and for the hole in the step function alike. So the derivative along j is Xᵃ·iK_j - iK'_j·Xᵃ, where K is
zero for a local orbital. This holds the Pulay and surface terms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flapwph.lapw.basis import Basis, States, rows_times
from flapwph.lapw.hamiltonian import Operators
from flapwph.lapw.holes import MovingHoles
from flapwph.lapw.products import WaveProducts
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.precision import is_single, like


def momenta(basis: Basis) -> np.ndarray:
    """iK as [basis function, 3, 1]."""
    factors = np.zeros((basis.size, 3, 1), complex)
    factors[: basis.count, :, 0] = 1j * np.repeat(basis.waves.vectors, basis.layout.width, axis=0)
    return factors


@dataclass(frozen=True, eq=False)
class AtomPart:
    """X⁽¹⁾z and S⁽¹⁾z as one atom moves, each as [..., 3, band].

    `shifted` and `overlap` are in the basis. They lack what the change of z's own coefficients in the sphere brings,
    which is `carried`. That is `shifted_inside` and `overlap_inside`, which can so join other terms in the sphere.
    """

    shifted: np.ndarray
    overlap: np.ndarray
    shifted_inside: np.ndarray
    overlap_inside: np.ndarray
    carried: np.ndarray


class AtomParts:
    """Of the states `ket`, with their coefficients in the `spheres`, which set the precision.

    `differences` holds those between the two bases' waves, which lie its wave vector apart.
    """

    def __init__(
        self, operators: Operators, differences: PlaneWaves, bra: Basis, ket: States, spheres: list[np.ndarray]
    ) -> None:
        self._operators, self._bra, self._basis, self._spheres = operators, bra, ket.basis, spheres
        basis, self._radii, z = ket.basis, bra.layout.space.radii, like(ket.vectors(), spheres[0])
        self._holes = MovingHoles.of(differences, bra.waves, basis.waves, self._radii, is_single(z))
        self._energies, self._bra_momenta = like(ket.energies, z), like(momenta(bra), z)
        self._moved = like(momenta(basis), z) * z[:, None]
        plane = z[: basis.count].reshape(len(basis.waves), -1, z.shape[1])
        # The hole times (K'² + K²)/4 - ε takes z, and (K²/4 - ε) z.
        weighted = rows_times(plane, basis.waves.lengths**2 / 4) - self._energies * plane
        self._plane = np.stack([plane, weighted], axis=1)
        channels = sum(len(sphere) for sphere in spheres) * len(bra.waves)
        self.flops = z.shape[1] * 20 * channels + len(spheres) * self._plane[0].size * self._holes.flops_per_column

    def _in_sphere(self, a: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What is carried, (S, X) times z and that [α, 2, 4, band], and the first of those in the basis."""
        bra, basis, sphere = self._bra, self._basis, self._spheres[a]
        carried = basis.to_sphere(a, self._moved)
        columns = np.concatenate([sphere[:, None], carried], axis=1)
        inside = self._operators.in_sphere(a, basis.layout.channels[a], columns.reshape(len(sphere), -1))
        inside[:, 1] -= np.concatenate(4 * [self._energies]) * inside[:, 0]
        inside = inside.reshape(len(sphere), 2, 4, -1)
        back = np.zeros((bra.size, 2, sphere.shape[1]), sphere.dtype)
        bra.add_from_sphere(a, inside[:, :, 0], back)
        return carried, inside, back

    def _seen_from(self, a: int) -> np.ndarray:
        return rows_times(self._plane, self._basis.waves.phases[a]).reshape(len(self._basis.waves), -1)

    def elements(self, others: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each atom Σ ⟨S⁽¹⁾z|u⟩ + ⟨X⁽¹⁾z|v⟩ as [3, pattern], and what it carries.

        `others` [basis function, pattern, 2, band] holds u and v. For a few patterns that is quicker than `of_atom`.
        """
        bra, count = self._bra, others.shape[1]
        # [G, spin, pattern, which, band] → [G, pattern, which, spin, band]
        plane = others[: bra.count].reshape(len(bra.waves), -1, *others.shape[1:]).transpose(0, 2, 3, 1, 4).copy()
        plane[:, :, 0] += rows_times(plane[:, :, 1], bra.waves.lengths**2 / 4)
        for a, radius in enumerate(self._radii):
            carried, inside, back = self._in_sphere(a)
            phased = rows_times(plane, bra.waves.phases[a]).reshape(len(plane), count, -1)
            found = self._holes.elements(radius, self._seen_from(a), phased)
            found += self._bra_momenta[:, :, 0].T @ np.einsum("iwn,ipwn->ip", back.conj(), others)
            found += np.tensordot(inside[:, :, 1:].conj(), bra.to_sphere(a, others), ((0, 1, 3), (0, 2, 3)))
            yield found, carried

    def of_atom(self, a: int) -> AtomPart:
        bra, (carried, inside, back) = self._bra, self._in_sphere(a)
        overlap, shifted = (back[:, None, i] * -self._bra_momenta for i in (0, 1))
        outside = self._holes.apply(self._radii[a], self._seen_from(a))
        rows_times(outside, bra.waves.phases[a].conj(), outside)
        # [G, j, which, spin, band] → [which, G, spin, j, band]
        step, weighted = outside.reshape(len(bra.waves), 3, *self._plane.shape[1:]).transpose(2, 0, 3, 1, 4)
        weighted += rows_times(step, bra.waves.lengths**2 / 4)
        for total, part in (overlap, step), (shifted, weighted):
            total[: bra.count].reshape(part.shape)[:] += part
        return AtomPart(shifted, overlap, inside[:, 1, 1:], inside[:, 0, 1:], carried)


def shift_derivatives(
    operators: Operators, waves: PlaneWaves, occupied: Sequence[tuple[States, np.ndarray]], order: int
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient [atom, 3] and Hessian [atom, 3, 3] of Σ weights · z†(H - εS)z at fixed z, as each atom moves.

    `occupied` holds the states and weights of some k points. The Hessian is zero unless `order` is 2.
    """
    radii = occupied[0][0].basis.layout.space.radii
    outside = np.zeros(len(waves), complex)
    gradients, hessians = np.zeros((len(radii), 3)), np.zeros((len(radii), 3, 3))
    for states, weights in occupied:
        basis, z, signs = states.basis, states.vectors() * np.sqrt(np.abs(weights)), np.sign(weights)
        # The components of a spinor count as states of their own here.
        plane, width = z[: basis.count].reshape(len(basis.waves), -1), basis.layout.width
        # Half of what multiplies the step function. The other half is its conjugate.
        kinetic = (basis.waves.lengths[:, None] ** 2 / 4 - np.tile(states.energies, width) / 2) * plane
        kinetic *= np.tile(signs, width)
        outside += 2 * WaveProducts.of(waves, basis.waves.g, basis.waves.g, plane).density(kinetic)
        vectors = np.concatenate([z[:, None], momenta(basis) * z[:, None]], axis=1) if order == 2 else z[:, None]
        for a, channels in enumerate(basis.layout.channels):
            sphere = basis.to_sphere(a, vectors)
            columns = sphere.reshape(len(sphere), -1)
            both = operators.in_sphere(a, channels, columns).reshape(-1, 2, *sphere.shape[1:])
            shifted, back = (both[:, 1] - states.energies * both[:, 0]) * signs, np.zeros_like(z)
            basis.add_from_sphere(a, shifted[:, 0], back)
            first, second = basis.waves.shift_derivatives(plane.T, 2 * back[: basis.count].reshape(plane.shape).T)
            gradients[a] += first
            if order == 2:
                hessians[a] += second + 2 * np.tensordot(sphere[:, 1:].conj(), shifted[:, 1:], ((0, 2), (0, 2))).real
        basis.release()
    for a, radius in enumerate(radii):
        first, second = waves.shift_derivatives(outside, waves.hole(a, radius))
        gradients[a] += first
        hessians[a] += second * (order == 2)
    return gradients, hessians
