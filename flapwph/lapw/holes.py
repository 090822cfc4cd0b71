"""How the step function between two bases changes as one of its holes moves.

A basis function's phase exp(iK·τ) is taken out here, so the hole lies at the origin. Moving it along j changes the
matrix between the waves K' and K by i(K - K')_j times the hole's. By Gauss' theorem that is also an integral over the
sphere's surface,

    -(R² / Ω) ∮ n_j exp(i(K - K')·R n) dn,

in which a few hundred harmonics stand for any number of plane waves.
"""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import sparse

from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.bessel import bessel_table
from flapwph.numerics.harmonics import degrees, direction_integrals, harmonics
from flapwph.numerics.linalg import real_matmul, row_products
from flapwph.numerics.precision import in_precision, like

_BEYOND = 4.2
"""Past l = KR + this times (KR)^⅓, j_l(KR) is below 1e-5. It enters squared, and times the faintest waves."""
_SURFACE_FROM = 1.3
"""So many times as many plane waves as harmonics make the surface the quicker way."""


def _highest_degree(product: float) -> int:
    return int(product + _BEYOND * product ** (1 / 3)) + 1


@cache
def _across_surface(lmax: int, single: bool) -> sparse.csr_array:
    """i^(l - l' + 1) ∮ n_j Y_L' Y_L dn, which is real, with the rows (L', j)."""
    l, integrals = degrees(lmax), direction_integrals(lmax)
    return in_precision(sparse.csr_array((integrals * (l[:, None] - l)).swapaxes(0, 1).reshape(-1, len(l))), single)


class MovingHoles(ABC):
    """Between the waves `bra` and `ket`, for holes of the given radii."""

    flops_per_column: float

    @staticmethod
    def of(
        differences: PlaneWaves, bra: PlaneWaves, ket: PlaneWaves, radii: list[float], single: bool
    ) -> "MovingHoles":
        lmax = _highest_degree(max(radii) * max(bra.lengths.max(), ket.lengths.max()))
        if len(ket) > _SURFACE_FROM * (lmax + 1) ** 2:
            return _BySurface(bra, ket, radii, single)
        return _ByMatrix(differences, bra, ket, radii, single)

    @abstractmethod
    def apply(self, radius: float, vectors: np.ndarray) -> np.ndarray:
        """[ket's G, column] → [bra's G, j, column]."""

    def elements(self, radius: float, vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The products [j, p] of that with others [bra's G, p, column], summed over the columns."""
        return row_products(self.apply(radius, vectors), others)


class _ByMatrix(MovingHoles):
    def __init__(
        self, differences: PlaneWaves, bra: PlaneWaves, ket: PlaneWaves, radii: list[float], single: bool
    ) -> None:
        index = differences.differences(bra.g, ket.g)
        self._holes = {r: in_precision(differences.padded_ball(r), single).take(index) for r in set(radii)}
        self._bra, self._ket = (in_precision(1j * waves.vectors[:, :, None], single) for waves in (bra, ket))
        self.flops_per_column = 16.0 * index.size

    def apply(self, radius: float, vectors: np.ndarray) -> np.ndarray:
        plain = vectors[:, None]
        balls = real_matmul(self._holes[radius], np.concatenate([plain, self._ket * plain], axis=1))
        return np.asarray(self._bra * balls[:, :1] - balls[:, 1:])


class _BySurface(MovingHoles):
    def __init__(self, bra: PlaneWaves, ket: PlaneWaves, radii: list[float], single: bool) -> None:
        longest = max(bra.lengths.max(), ket.lengths.max())
        self._single, self._degrees = single, {radius: _highest_degree(radius * longest) for radius in set(radii)}
        self._ket = self._tables(ket)
        self._bra = self._ket if np.array_equal(bra.vectors, ket.vectors) else self._tables(bra)
        self.flops_per_column = 4.0 * (3 * len(bra) + len(ket)) * np.mean([len(self._ket[r]) for r in radii])

    def _tables(self, waves: PlaneWaves) -> dict[float, np.ndarray]:
        """For each radius, (4πR / √Ω) j_l(KR) Y_L(K) as [L, G]."""
        directions = harmonics(max(self._degrees.values()), in_precision(waves.vectors, self._single))
        tables = {}
        for radius, lmax in self._degrees.items():
            bessel = 4 * np.pi * radius / np.sqrt(waves.cell.volume) * bessel_table(lmax, waves.lengths * radius)
            tables[radius] = np.repeat(like(bessel, directions), 2 * np.arange(lmax + 1) + 1, axis=0)
            tables[radius] *= directions[: (lmax + 1) ** 2]
        return tables

    def _across(self, radius: float, vectors: np.ndarray) -> np.ndarray:
        on_surface = real_matmul(self._ket[radius], vectors)
        across = real_matmul(_across_surface(self._degrees[radius], self._single), 1j * on_surface)
        return across.reshape(len(on_surface), 3, -1)

    def apply(self, radius: float, vectors: np.ndarray) -> np.ndarray:
        return real_matmul(self._bra[radius].T, self._across(radius, vectors))

    def elements(self, radius: float, vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
        return row_products(self._across(radius, vectors), real_matmul(self._bra[radius], others))
