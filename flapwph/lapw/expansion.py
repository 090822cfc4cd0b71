"""Plane waves seen from inside a sphere, and Weinert's pseudo-charge seen from outside.

Both work on coefficients whose phase refers to the sphere's centre, and on Zernike polynomials of r/R inside it.
"""

from collections.abc import Iterator

import numpy as np

from flapwph.lapw.space import Space
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics import zernike
from flapwph.numerics.bessel import bessel_table
from flapwph.numerics.harmonics import degrees, shell
from flapwph.numerics.linalg import matmul_real
from flapwph.numerics.piecewise import Piecewise
from flapwph.numerics.precision import BothPrecisions, is_single, like

_KEPT_BYTES, _RUN = 4e7, 1024
"""A larger table of the pseudo-charges is not kept, but made for so many waves at a time."""


class Expansion:
    """For spheres of one radius. A pseudo-charge has all of `waves`, and a density the first of them.

    `lengths` interpolates in the lengths of those of a density, and `directions` [L, G] holds the harmonics of all.
    """

    def __init__(
        self,
        space: Space,
        waves: PlaneWaves,
        lengths: Piecewise,
        directions: BothPrecisions[np.ndarray],
        radius: float,
        lmax: int,
    ) -> None:
        self.radius, self.lmax = radius, lmax
        l = degrees(lmax)
        # The pseudo-charge rˡ(R² - r²)^ν has its first Fourier zero near Gmax (Weinert, J. Math. Phys. 22, 2433).
        exponents = np.maximum(int(0.9 * space.coulomb_cutoff * radius - 4.32) - np.arange(lmax + 1), 2)
        self.terms = int(space.density_cutoff * radius + 12) // 2
        size = max(self.terms, exponents[0] + 1)
        self.bumps = zernike.bump_coefficients(tuple(exponents), size)[l]
        self.coulomb = radius**5 * zernike.coulomb_matrices(lmax, size)[l]
        self._powers = np.array([1, 1j, -1, -1j])[l % 4]
        self._directions, self._lengths = directions, lengths

        self._radial: dict[Piecewise, list[np.ndarray]] = {}
        y = waves.lengths * radius
        bessel = bessel_table(lmax + exponents[0] + 1, y)
        shapes = np.array([_bump_transform(n, int(nu), y, bessel) for n, nu in enumerate(exponents)])
        self._shapes = BothPrecisions(4 * np.pi * radius**3 / space.cell.volume * shapes)
        self._wave_count = len(waves)
        is_kept = 8 * len(l) * len(waves) < _KEPT_BYTES
        self._pseudo = BothPrecisions(self._pseudo_table(slice(None), shapes)) if is_kept else None

    def _interpolation(self, block: np.ndarray) -> tuple[Piecewise, list[np.ndarray]]:
        """With the Zernike coefficients of j_l [l][n, node]. Single precision only guides a search, and is rough."""
        lengths = self._lengths.rough if is_single(block) else self._lengths
        if lengths not in self._radial:
            a, y = zernike.orders(self.lmax, self.terms), lengths.nodes.ravel() * self.radius
            scaled = like(bessel_table(a.max(), y) / y * (4 * np.pi * (2 * np.arange(a.max() + 1)[:, None] + 1)), block)
            self._radial[lengths] = [scaled[row[0] : row[-1] + 1 : 2] for row in a]
        return lengths, self._radial[lengths]

    def _pseudo_table(self, waves: slice, block: np.ndarray) -> np.ndarray:
        """The pseudo-charge of each multipole [L, G], without its power of i, in the block's precision."""
        table = self._shapes.like(block)[degrees(self.lmax), waves]
        table *= self._directions.like(block)[: len(table), waves]
        return table

    def _pseudo_runs(self, block: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        if self._pseudo:
            yield slice(None), self._pseudo.like(block)
        else:
            for start in range(0, self._wave_count, _RUN):
                yield (run := slice(start, start + _RUN)), self._pseudo_table(run, block)

    def analyse(self, waves: np.ndarray, lmax: int | None = None) -> np.ndarray:
        """Plane waves [..., G] → Zernike coefficients [..., L, n]."""
        lengths, radial = self._interpolation(waves)
        radial, rows = radial[: None if lmax is None else lmax + 1], waves.reshape(-1, waves.shape[-1])
        directions = self._directions.like(rows)[: len(radial) ** 2]
        sums = lengths.gather(np.concatenate([rows.real, rows.imag]), directions)
        tables = (table[:, : sums.shape[2]] for table in radial)
        parts = np.concatenate([sums[shell(l)] @ table.T for l, table in enumerate(tables)])
        joined = parts[:, : len(rows)] + 1j * parts[:, len(rows) :]
        joined *= self._powers[: len(parts), None, None]
        return joined.transpose(1, 0, 2).reshape(*waves.shape[:-1], len(parts), self.terms)

    def analyse_adjoint(self, coefficients: np.ndarray, count: int) -> np.ndarray:
        """[..., L, n] → the first `count` waves [..., G]. The expansion may stop at a lower l."""
        lengths, radial = self._interpolation(coefficients)
        size, nodes = coefficients.shape[-2], lengths.node_count(count)
        powers = like(self._powers[:size, None].conj(), coefficients)
        rows = (coefficients * powers).reshape(-1, size, self.terms).transpose(1, 0, 2)
        parts, tables = np.concatenate([rows.real, rows.imag], axis=1), radial[: round(size**0.5)]
        at_nodes = np.concatenate([parts[shell(l)] @ table[:, :nodes] for l, table in enumerate(tables)])
        waves = np.empty((rows.shape[1], count), rows.dtype)
        waves.real, waves.imag = np.split(lengths.spread(at_nodes, self._directions.like(rows)[:size], count), 2)
        return waves.reshape(*coefficients.shape[:-2], -1)

    def pseudo_charge(self, moments: np.ndarray) -> np.ndarray:
        """The plane waves [..., G] of the smooth charge with the moments [..., L] of those multiples of (r/R)ˡ."""
        turned = moments * like(self._powers.conj(), moments)
        return np.concatenate([matmul_real(turned, table) for _, table in self._pseudo_runs(moments)], axis=-1)

    def pseudo_charge_adjoint(self, potential: np.ndarray) -> np.ndarray:
        parts = [matmul_real(potential[..., run], table.T) for run, table in self._pseudo_runs(potential)]
        return np.asarray(np.sum(parts, axis=0) * like(self._powers, potential))


def _bump_transform(l: int, nu: int, y: np.ndarray, bessel: np.ndarray) -> np.ndarray:
    """∫ xˡ(1 - x²)^ν j_l(xy) x² dx, scaled as `zernike.bump_coefficients`."""
    order = l + nu + 1
    # reduced = (2n + 1)!! j_n(y) / yⁿ starts at 1; its series takes over where j_n would underflow.
    wide = np.maximum(y, 0.01)
    odd = np.log(np.arange(1, 2 * order + 2, 2))
    series = 1 - y**2 / (4 * order + 6) + y**4 / (8 * (2 * order + 3) * (2 * order + 5))
    reduced = np.where(y < 0.01, series, bessel[order] * np.exp(odd.sum() - order * np.log(wide)))
    return reduced * y**l / np.exp(odd[: l + 2].sum())
