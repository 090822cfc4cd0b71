"""The basis inside a sphere, iˡ f(r) Y_lm, and how fields couple to it."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from flapwph.atom.basis import RadialBasis
from flapwph.lapw.coupling_table import CouplingTable
from flapwph.lapw.radial_forms import OnMesh
from flapwph.model.species import Species
from flapwph.numerics.harmonics import degrees, gaunt
from flapwph.numerics.precision import like


class Couplings(Protocol):
    """Between the `size` coefficients of a state in a sphere and the radial integrals of fields. See `Channels`."""

    size: int
    blocks: list[slice]

    def matrices(self, integrals: np.ndarray) -> np.ndarray: ...

    def densities(self, matrices: np.ndarray) -> np.ndarray: ...

    def apply(self, integrals: np.ndarray, coefficients: np.ndarray) -> np.ndarray: ...

    def products(self, others: np.ndarray, coefficients: np.ndarray) -> np.ndarray: ...


class Channels:
    """Channel α has the radial function `function[α]` and the harmonic `harmonic[α]`.

    The `local_count` local orbitals come first, then u and its energy derivative for each L in turn. Beyond `lnonsphr`
    a channel couples only to its own L, in the Hamiltonian and the density alike, so matrices vanish outside `blocks`.
    `pairs` lists the radial functions (f ≤ f') that couple.
    """

    def __init__(self, lmax: int, lnonsphr: int, local: tuple[int, ...]) -> None:
        self._lmax, self._lnonsphr = lmax, lnonsphr
        entries = [(2 * lmax + 2 + i, L) for i, l in enumerate(local) for L in range(l * l, (l + 1) ** 2)]
        self.local_count = len(entries)
        entries += [(2 * l + i, L) for L, l in enumerate(degrees(lmax)) for i in (0, 1)]
        self.function, self.harmonic = np.array(entries).T
        self.size, self._same = len(entries), np.nonzero(np.equal.outer(self.harmonic, self.harmonic))
        self.powers = np.array([1, 1j, -1, -1j])[degrees(lmax)[self.harmonic] % 4, None]
        """iˡ as [α, 1]."""
        split = min(self.local_count + 2 * (max((lnonsphr, *local)) + 1) ** 2, self.size)
        self.blocks = [block for block in (slice(0, split), slice(split, self.size)) if block.start < block.stop]
        l = np.array([*np.repeat(np.arange(lmax + 1), 2), *local])
        self.pairs = np.nonzero(np.triu((np.maximum.outer(l, l) <= lnonsphr) | np.equal.outer(l, l)))

    @cached_property
    def _numbers(self) -> np.ndarray:
        """The pair that two radial functions belong to."""
        numbers = np.zeros((self.function.max() + 1,) * 2, int)
        numbers[self.pairs[::-1]] = numbers[self.pairs] = np.arange(len(self.pairs[0]))
        return numbers

    @cached_property
    def _table(self) -> CouplingTable:
        is_symmetric = np.array_equal(self._numbers, self._numbers.T)
        return CouplingTable(self._operators(), self.powers[:, 0], self.blocks, is_symmetric)

    def _operators(self) -> sparse.csr_array:
        """⟨α|Y_L|β⟩ without the factors iˡ, with the rows (α, β) and the columns (L, pair)."""
        l, numbers = degrees(self._lmax)[self.harmonic], self._numbers
        a, b = np.nonzero(np.maximum.outer(l, l) <= self._lnonsphr)
        top = min(self._lnonsphr, self._lmax)
        integrals = gaunt(top, self._lmax)[self.harmonic[a] * (top + 1) ** 2 + self.harmonic[b]][:, 1:].tocoo()
        same = self._same
        values = np.concatenate([integrals.data, np.full(len(same[0]), 1 / np.sqrt(4 * np.pi))])
        entry, L = integrals.row, integrals.col.astype(int)
        a, b, L = np.append(a[entry], same[0]), np.append(b[entry], same[1]), np.append(L + 1, 0 * same[0])
        columns = L * len(self.pairs[0]) + numbers[self.function[a], self.function[b]]
        shape = (self.size**2, (self._lmax + 1) ** 2 * len(self.pairs[0]))
        return sparse.csr_array((values, (a * self.size + b, columns)), shape)

    def matrices(self, integrals: np.ndarray) -> np.ndarray:
        """The radial integrals of a potential [..., L, pair] → its matrices [..., α, β]."""
        rows = integrals.reshape(-1, integrals.shape[-2] * integrals.shape[-1])
        matrices = np.zeros((len(rows), self.size, self.size), complex)
        for p, block, matrix in self._table.blocks(rows):
            matrices[p, block, block] = matrix
        return matrices.reshape(*integrals.shape[:-2], self.size, self.size)

    def densities(self, matrices: np.ndarray) -> np.ndarray:
        """Density matrices Σ c_α c_β* [..., α, β] → the amount of each product of radial functions [..., L, pair]."""
        amounts = self._table.adjoint(matrices.reshape(-1, self.size, self.size))
        return amounts.reshape(*matrices.shape[:-2], -1, len(self.pairs[0]))

    def apply(self, integrals: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Potentials [p, L, pair] times states [α, column], as [α, p, column]."""
        applied = np.empty((self.size, len(integrals), coefficients.shape[1]), coefficients.dtype)
        for p, block, matrix in self._table.blocks(like(integrals, coefficients).reshape(len(integrals), -1)):
            np.matmul(matrix, coefficients[block], out=applied[block, p])
        return applied

    def products(self, others: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The densities [p, L, pair] of Σ_column others[α, p, column] · coefficients[β, column]*."""
        matrix, adjoint = np.empty((self.size, self.size), others.dtype), coefficients.conj().T

        def filled(p: int) -> np.ndarray:
            for block in self.blocks:
                np.matmul(others[block, p], adjoint[:, block], out=matrix[block, block])
            return matrix

        count = others.shape[1]
        return self._table.adjoint(map(filled, range(count))).reshape(count, -1, len(self.pairs[0]))

    def spherical(self, radial: np.ndarray) -> np.ndarray:
        """The matrix [α, β] of a spherical operator with the radial elements [f, f']."""
        matrix, (a, b) = np.zeros((self.size, self.size), radial.dtype), self._same
        matrix[a, b] = radial[self.function[a], self.function[b]]
        return matrix


_channels = cache(Channels)


def channels_of(species: Species) -> Channels:
    return _channels(species.lmax, species.lnonsphr, tuple(orbital.l for orbital in species.local_orbitals))


@dataclass(frozen=True, eq=False)
class SphereFunctions:
    """The radial functions of one atom and spin, made in the spherical potential `reference` [r]."""

    channels: Channels
    form: OnMesh
    radial: RadialBasis
    reference: np.ndarray

    @cached_property
    def products(self) -> np.ndarray:
        """The density [pair, r] of each pair."""
        return self.products_with(self, self.channels.pairs)

    def products_with(self, other: "SphereFunctions", pairs: tuple[np.ndarray, ...]) -> np.ndarray:
        """The same with the second function of each pair taken from another spin."""
        (f, g), radial, others = pairs, self.radial, other.radial
        return np.asarray((radial.large[f] * others.large[g] + radial.small[f] * others.small[g]) / self.form.mesh.r**2)

    @property
    def matching(self) -> np.ndarray:
        """[l, 2, 2]: takes a value and a slope at the radius to amounts of u and of its energy derivative."""
        boundary = np.array([self.radial.value, self.radial.slope])[:, : 2 * self.form.lmax + 2]
        return np.linalg.inv(boundary.reshape(2, -1, 2).transpose(1, 0, 2))

    def hamiltonian(self, integrals: np.ndarray) -> np.ndarray:
        """The matrix [α, β] of the kinetic energy and a potential with these radial integrals [L, pair]."""
        beyond = integrals.copy()
        beyond[0] -= self.products @ (np.sqrt(4 * np.pi) * self.reference * self.form.volumes)
        return self.channels.matrices(beyond) + self.channels.spherical(self.radial.hamiltonian)
