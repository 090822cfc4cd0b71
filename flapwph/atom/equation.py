"""The radial equation, integrated by an implicit Adams rule as one banded triangular solve.

With P = r·u, Q = c × the small component, M = 1 + (E - V)/2c² and x = ln r:

    dP/dx = -κ P + 2Mr Q
    dQ/dx = [(l(l+1) - κ(κ+1)) / 2Mr + r(V - E)] P + κ Q

This is the Dirac equation if κ belongs to l, the scalar-relativistic one if κ = -1, and Schrödinger's if 1/c = 0.
"""

from dataclasses import dataclass
from functools import cache
from math import exp, sqrt

import numpy as np
from scipy.linalg.blas import dtbsv
from scipy.linalg.lapack import dgesv

from flapwph.numerics.radial import RadialMesh, interval_rules

# In atomic units; the value that FLEUR and the NIST atomic tables use.
LIGHT_SPEED = 137.0359895
# The rule uses this many earlier points, and its order is one higher.
HISTORY = 6
_BELOW_THE_START = np.add.outer(np.arange(2 * HISTORY + 2), np.arange(2 * HISTORY)) >= 2 * HISTORY


@cache
def _adams() -> np.ndarray:
    """β_j in y_n - y_(n-1) = Σ_j β_j y'_(n-j)."""
    return interval_rules(HISTORY + 1)[-1, ::-1]


@cache
def _band_pattern() -> np.ndarray:
    """Maps a point's (D_00, D_01, D_10, D_11, 1) to its two columns of the matrix in LAPACK's band storage."""
    beta = _adams()
    factors = beta[1:] / beta[0]
    factors[0] += 1
    pattern = np.zeros((5, 2, 2 * HISTORY + 2))
    for row, column in np.ndindex(2, 2):
        pattern[2 * row + column, column, 2 * np.arange(1, HISTORY + 1) + row - column] = -factors
    pattern[4, :, 2] = -1
    return pattern.reshape(5, -1)


@cache
def _start_pattern() -> np.ndarray:
    """W in y_i = y_0 + Σ_j W_ij y'_j on the first points."""
    return np.vstack([np.zeros(HISTORY), np.cumsum(interval_rules(HISTORY), axis=0)])


class _Stepper:
    """Solves y' = A y + s on unit steps, for A = [[a, b], [c, -a]] and y [2, point].

    In the unknowns z = (1 - β₀A) y the implicit rule is a unit triangular system. Its columns hold only
    D = (1 - β₀A)⁻¹ - 1, since y = z + Dz and Ay = Dz/β₀.
    """

    def __init__(self, a: float, b: np.ndarray, c: np.ndarray) -> None:
        self._slopes = np.empty((HISTORY, 2, 2))
        self._slopes[:, 0, 0], self._slopes[:, 1, 1] = a, -a
        self._slopes[:, 0, 1], self._slopes[:, 1, 0] = b[:HISTORY], c[:HISTORY]
        beta = _adams()[0]
        square = beta * (a * a + b * c)
        d = np.empty((5, len(b)))
        d[0], d[1], d[2], d[3], d[4] = square + a, b, c, square - a, 1.0
        d[:4] *= beta / (1 - beta * square)
        self._d = d
        self._band = (d.T @ _band_pattern()).reshape(2 * len(b), -1).T
        # The first points are given, so their rows hold only the diagonal.
        self._band[:, : 2 * HISTORY] *= _BELOW_THE_START

    def _solve(self, right: np.ndarray) -> np.ndarray:
        z = dtbsv(2 * HISTORY + 1, self._band, right.ravel(), lower=1, diag=1, overwrite_x=1)
        p, q, d = z[0::2], z[1::2], self._d
        return np.array([p + d[0] * p + d[1] * q, q + d[2] * p + d[3] * q])

    def growing(self) -> np.ndarray:
        """The solution without a source that starts along the growing eigenvector of A."""
        (a, b), (c, _) = self._slopes[0].tolist()
        rate = sqrt(max(a * a + b * c, 0.0))
        count = self._d.shape[1]
        right = np.zeros((count, 2))
        right[:HISTORY] = (rate + a, c) if a > 0 else (b, rate - a)
        right[:HISTORY] *= exp(-min(rate * count / 2, 500.0))  # Keeps the square of r^l within range.
        coupling = _start_pattern()[:, None, :, None] * self._slopes.transpose(1, 0, 2)
        matrix = np.eye(2 * HISTORY) - coupling.reshape(2 * HISTORY, -1)
        y = dgesv(matrix, right[:HISTORY].ravel())[2].reshape(HISTORY, 2, 1)
        right[:HISTORY] = (y - _adams()[0] * self._slopes @ y)[..., 0]
        return self._solve(right)

    def driven(self, source: np.ndarray) -> np.ndarray:
        """The solution that starts from zero."""
        right = np.stack([np.convolve(part, _adams())[: len(part)] for part in source], axis=1)
        right[:HISTORY] = 0
        return self._solve(right)


@dataclass(frozen=True, eq=False)
class RadialEquation:
    """The equation for one l and κ in the potential V [r]. Solutions are (P, Q) [2, r], not normalised."""

    mesh: RadialMesh
    potential: np.ndarray
    l: int
    kappa: int = -1
    inverse_c: float = 1 / LIGHT_SPEED

    @property
    def _barrier(self) -> int:
        return self.l * (self.l + 1) - self.kappa * (self.kappa + 1)

    def mass(self, energy: float, points: slice = slice(None)) -> np.ndarray:
        # M = 1 + (E - V) / 2c²
        return 1 + (energy - self.potential[points]) * (self.inverse_c**2 / 2)

    def _stepper(self, energy: float, points: slice) -> _Stepper:
        step = self.mesh.step * (points.step or 1)
        dr = step * self.mesh.r[points]
        b = 2 * self.mass(energy, points) * dr
        c = (self.potential[points] - energy) * dr
        if self._barrier:
            c += self._barrier * step**2 / b
        return _Stepper(-self.kappa * step, b, c)

    def outward(self, energy: float, last: int) -> np.ndarray:
        """The regular solution up to the point `last`."""
        return self._stepper(energy, slice(last + 1)).growing()

    def inward(self, energy: float, first: int, last: int) -> np.ndarray:
        """The decaying solution on the points `first` (at least 1) to `last`."""
        return self._stepper(energy, slice(last, first - 1, -1)).growing()[:, ::-1]

    def energy_series(self, energy: float, order: int) -> np.ndarray:
        """The Taylor coefficients in E of the regular solution, [order + 1, 2, r]."""
        stepper = self._stepper(energy, slice(None))
        r, mass = self.mesh.r, self.mass(energy)
        # 1/M is a geometric series in E, with this ratio.
        ratio = -(self.inverse_c**2) / (2 * mass)
        series = [stepper.growing()]
        barrier_terms = np.zeros_like(r)
        for _ in range(order):
            p, q = series[-1]
            barrier_terms = ratio * (barrier_terms + self._barrier / (2 * mass * r) * p)
            source = np.array([self.inverse_c**2 * r * q, barrier_terms - r * p])
            series.append(stepper.driven(self.mesh.step * source))
        return np.array(series)
