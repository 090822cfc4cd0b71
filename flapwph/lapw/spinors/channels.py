"""How fields couple to spinors in a sphere."""

from functools import cache

import numpy as np
from scipy import sparse

from flapwph.lapw.channels import Channels
from flapwph.lapw.spinors.elements import elements
from flapwph.model.species import Species
from flapwph.model.spin import Spin
from flapwph.numerics.harmonics import degrees


class OrderedChannels(Channels):
    """Between two spins, whose radial functions differ, so that `pairs` has both orders.

    After the L come the rows `shell_rows[l]` for each l with a U. They hold the elements (m, m') of its potential, or
    of Re n + Im n: the multipoles of the charge would not tell Im n.
    """

    def __init__(self, lmax: int, lnonsphr: int, local: tuple[int, ...], shells: tuple[int, ...]) -> None:
        super().__init__(lmax, lnonsphr, local)
        first, second = self.pairs
        unequal = first != second
        self.pairs = np.append(first, second[unequal]), np.append(second, first[unequal])
        ends = np.cumsum([(lmax + 1) ** 2, *((2 * l + 1) ** 2 for l in shells)]).tolist()
        self.shell_rows = {l: slice(a, b) for l, a, b in zip(shells, ends, ends[1:], strict=False)}
        self.rows = ends[-1]

    def _operators(self) -> sparse.csr_array:
        parts, count = [super()._operators()], len(self.pairs[0])
        for l in self.shell_rows:
            in_shell = np.flatnonzero(degrees(self._lmax)[self.harmonic] == l)
            a, b = np.repeat(in_shell, len(in_shell)), np.tile(in_shell, len(in_shell))
            m, n, pair = (
                self.harmonic[a] - l * l,
                self.harmonic[b] - l * l,
                self._numbers[self.function[a], self.function[b]],
            )
            columns = np.concatenate([(m * (2 * l + 1) + n) * count + pair, (n * (2 * l + 1) + m) * count + pair])
            values, shape = np.repeat([0.5 - 0.5j, 0.5 + 0.5j], len(a)), (self.size**2, (2 * l + 1) ** 2 * count)
            parts.append(sparse.csr_array((values, (np.tile(a * self.size + b, 2), columns)), shape))
        return sparse.csr_array(sparse.hstack(parts))


_ordered = cache(OrderedChannels)


class SpinorChannels:
    """Radial integrals and densities have an axis of `elements` before that of L."""

    def __init__(self, species: Species, spin: Spin) -> None:
        local, shells = (tuple(each.l for each in given) for given in (species.local_orbitals, species.hubbard))
        self.ordered = _ordered(species.lmax, species.lnonsphr, local, shells)
        self.elements = elements(spin, species.free_moment or any(shell.spin_mixing for shell in species.hubbard))
        self.size = 2 * self.ordered.size
        self.blocks = [slice(2 * block.start, 2 * block.stop) for block in self.ordered.blocks]

    def matrices(self, integrals: np.ndarray) -> np.ndarray:
        parts = self.ordered.matrices(integrals)
        whole = np.zeros((*integrals.shape[:-3], self.size, self.size), complex)
        for e, element in enumerate(self.elements):
            for row, column in element:
                whole[..., row::2, column::2] = parts[..., e, :, :]
        return whole

    def densities(self, matrices: np.ndarray) -> np.ndarray:
        parts = [np.sum([matrices[..., row::2, column::2] for row, column in e], axis=0) for e in self.elements]
        return self.ordered.densities(np.stack(parts, axis=-3))

    def apply(self, integrals: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        applied = np.zeros((self.size, len(integrals), coefficients.shape[1]), coefficients.dtype)
        for e, element in enumerate(self.elements):
            results = self.ordered.apply(integrals[:, e], np.hstack([coefficients[column::2] for _, column in element]))
            for (row, _), result in zip(element, np.split(results, len(element), axis=2), strict=True):
                applied[row::2] += result
        return applied

    def products(self, others: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        amounts = [
            self.ordered.products(
                np.concatenate([others[row::2] for row, _ in element], axis=2),
                np.hstack([coefficients[column::2] for _, column in element]),
            )
            for element in self.elements
        ]
        return np.stack(amounts, axis=1)
