"""The Hamiltonian and the overlap of spinors.

The spin-orbit operator is made in the same spherical potential as the radial functions. Rigid like them, it counts as
kinetic energy, and an atom's position enters it through the phases alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from flapwph.atom.spin_orbit import spin_orbit_integrals
from flapwph.lapw.basis import Basis, Frame, Layout
from flapwph.lapw.channels import Channels, SphereFunctions
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.hamiltonian import Hamiltonian, Operators
from flapwph.lapw.sphere_operator import SphereOperator
from flapwph.lapw.spinors.basis import SpinorBasis, on_spins
from flapwph.lapw.spinors.channels import SpinorChannels
from flapwph.lapw.spinors.products import SpinorProducts, local_states
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.spin import PAULI
from flapwph.numerics.harmonics import angular_momentum
from flapwph.numerics.linalg import times
from flapwph.numerics.precision import complex_like, like


def spin_diagonal(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """From the matrix [α, β] of each spin, or one for both."""
    whole = np.zeros((2 * len(matrices[0]),) * 2, matrices[0].dtype)
    whole[::2, ::2], whole[1::2, 1::2] = matrices[0], matrices[-1]
    return whole


def orbital_operator(channels: Channels, lmax: int) -> np.ndarray:
    """The angular part [j, α, β] of the angular momentum."""
    return np.asarray(angular_momentum(lmax)[:, channels.harmonic[:, None], channels.harmonic])


def _spin_orbit(functions: Sequence[SphereFunctions], spin: np.ndarray) -> np.ndarray:
    """`spin` [j, 2, 2] holds the Cartesian σ between the atom's own spins."""
    channels, form = functions[0].channels, functions[0].form
    potential = np.mean([f.reference for f in functions], axis=0)
    radial = spin_orbit_integrals(form.mesh, potential, [functions[0].radial, functions[-1].radial])
    angular = np.tensordot(orbital_operator(channels, form.lmax), spin, (0, 0)).transpose(0, 2, 1, 3)
    whole = angular * radial.transpose(1, 0, 3, 2)[channels.function][:, :, channels.function]
    return np.asarray(whole.reshape(2 * channels.size, -1))


@dataclass(frozen=True, eq=False)
class SpinorOperators(Operators):
    """`interstitial` is the potential on the charge, and `magnetic` [component, G] that on the magnetisation."""

    magnetic: np.ndarray

    @classmethod
    def of_spinors(
        cls, fields: FieldSpace, functions: Mapping[int, Sequence[SphereFunctions]], potential: Field
    ) -> "SpinorOperators":
        space, physics = fields.space, fields.space.physics
        kinetic, overlaps = {}, {}
        for a, by_spin in functions.items():
            none = np.zeros(((space.atoms[a].lmax + 1) ** 2, len(by_spin[0].products)))
            kinetic[a] = spin_diagonal([f.hamiltonian(none) for f in by_spin])
            overlaps[a] = spin_diagonal([f.channels.spherical(f.radial.overlap) for f in by_spin])
        hamiltonians, cartesian = [], np.tensordot(physics.spin_frame, PAULI[1:], 1)
        integrals = SpinorProducts(space, functions).integrals(potential)
        for atom, first, states, felt in zip(
            space.atoms, space.representatives, local_states(space), integrals, strict=True
        ):
            hamiltonians.append(kinetic[first] + SpinorChannels(atom, space.spin).matrices(felt))
            if physics.spin_orbit:
                spin = states.conj().T @ cartesian @ states
                hamiltonians[-1] += atom.spin_orbit_scale * _spin_orbit(functions[first], spin)
        waves = potential.waves[:, : len(fields.valence_waves)] / space.cell.volume
        matching = {a: np.array([f.matching for f in by_spin]) for a, by_spin in functions.items()}
        return cls(waves[0], hamiltonians, [overlaps[a] for a in space.representatives], matching, waves[1:])

    def hamiltonian(self, layout: Layout, waves: PlaneWaves) -> Hamiltonian:
        return SpinorHamiltonian(layout, waves, self)

    def _sphere(self, atom: int, channels: Channels) -> SphereOperator:
        blocks = [slice(2 * block.start, 2 * block.stop) for block in channels.blocks]
        return SphereOperator(self.hamiltonians[atom], self.overlaps[atom], blocks, 2 * channels.local_count)


def _coefficients(basis: Basis, atom: int, single: bool) -> np.ndarray:
    """Of each function of a scalar basis in the sphere, as [α, function], and real: the phases are left out."""
    channels, matching = basis.layout.channels[atom], basis.matching_in(single)[atom]
    matrix = np.zeros((channels.size, basis.size), matching.dtype)
    matrix[: channels.local_count, basis.local(atom)] = np.eye(channels.local_count)
    matrix[channels.local_count :, : basis.count] = matching
    return matrix


def _between(left: np.ndarray, sphere: np.ndarray, right: np.ndarray, blocks: list[slice]) -> np.ndarray:
    """leftᵀ @ sphere @ right, for real coefficients and a matrix that vanishes outside the `blocks`."""
    applied = np.vstack([times(right[block].T, like(sphere[block, block].T, right)).T for block in blocks])
    return times(left.T, applied)


def _add_spins(spins: np.ndarray, matrix: np.ndarray, total: np.ndarray) -> None:
    """total [spin, spin, ...] gains the outer product of a 2×2 matrix, which is often half empty, and another."""
    for place in zip(*np.nonzero(spins), strict=True):
        total[place] += complex(spins[place]) * matrix


class SpinorHamiltonian(Hamiltonian):
    """Its frame is the plain one."""

    def __init__(self, layout: Layout, waves: PlaneWaves, operators: SpinorOperators) -> None:
        super().__init__(layout, waves, operators)
        self._magnetic = np.pad(operators.magnetic[:, : len(waves)], ((0, 0), (0, 1)))

    def _between_spheres(self, basis: Basis, single: bool = False) -> tuple[list[np.ndarray], np.ndarray]:
        """The part of H that goes with each component's spin matrix, and S of one spin."""
        g = basis.waves.g
        mean, step = self.outside(basis, np.arange(len(g)), single)
        return [mean, *(like(part, step).take(self.waves.differences(g, g)) for part in self._magnetic)], step

    def matrices(self, basis: Basis, frame: Frame, single: bool = False) -> tuple[np.ndarray, np.ndarray]:
        assert isinstance(basis, SpinorBasis)
        size, count, operators = basis.size // 2, len(basis.waves), self.operators
        parts, step = self._between_spheres(basis, single)
        # Halves of H and S as [spin, spin, function, function], to which their adjoints are added at the end.
        halves = np.zeros((2, 2, 2, size, size), complex_like(step))
        _add_spins(np.eye(2) / 2, step, halves[1, ..., :count, :count])
        for spins, part in zip(self.layout.space.spin.matrices, parts, strict=True):
            _add_spins(spins / 2, part, halves[0, ..., :count, :count])
        for a, (states, channels) in enumerate(zip(basis.states, self.layout.channels, strict=True)):
            rows = [_coefficients(of_spin, a, single) for of_spin in basis.spins]
            phases = like(np.append(basis.waves.phases[a], np.ones(size - count)), step)
            phases = np.outer(phases.conj(), phases)
            for half, sphere in zip(halves, (operators.hamiltonians[a], operators.overlaps[a]), strict=True):
                for s, t in ((0, 0), (1, 1), (0, 1)):
                    if (block := sphere[s::2, t::2]).any():
                        matrix = phases * _between(rows[-s], block, rows[-t], channels.blocks)
                        _add_spins(np.outer(states[:, s], states[:, t].conj()) / (2 if s == t else 1), matrix, half)
        whole = np.empty((2, 2 * size, 2 * size), halves.dtype)
        for s, t in product(range(2), repeat=2):
            np.add(halves[:, s, t], halves[:, t, s].conj().mT, out=whole[:, s::2, t::2])
        return whole[0], whole[1]

    def operator(self, basis: Basis, frame: Frame) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        parts, step = self._between_spheres(basis)

        def apply(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            both, plane = np.zeros((basis.size, 2, x.shape[1]), x.dtype), x[: basis.count].reshape(len(step), -1)
            for a, channels in enumerate(self.layout.channels):
                basis.add_from_sphere(a, self.operators.in_sphere(a, channels, basis.to_sphere(a, x)), both)
            both[: basis.count, 0] += times(step, plane).reshape(basis.count, -1)
            for spins, part in zip(self.layout.space.spin.matrices, parts, strict=True):
                both[: basis.count, 1] += on_spins(spins, times(part, plane).reshape(basis.count, -1))
            return both[:, 1], both[:, 0]

        return apply
