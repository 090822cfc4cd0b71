"""A collinear functional carried over to a magnetisation that may point anywhere, point by point.

The two spins have the densities (n ± |m|)/2. A GGA also needs the gradients' products. With A = ∇n·∇n, B = ∇m∘∇m and
the vector g = ∇n·∇m, those of a collinear magnet are

    σ↑↑, σ↓↓ = (A + B)/4 ± x/2,    σ↑↓ = (A - B)/4,

where x is |g| if g points along m, and -|g| if against it. Scalmani and Frisch (J. Chem. Theory Comput. 8, 2193) take
the nearer of these two cases, which makes the energy jump. Here both count, with the weights (1 ± cos θ)/2 for the
angle θ between g and m. The energy is then a smooth function of m∘m, g∘g and m∘g, so its kernel is finite at the nodes
of m. For collinear m it is the collinear GGA.
"""

from functools import cached_property

import numpy as np

from flapwph.numerics import libxc
from flapwph.terms.local_xc import DistinctPoints

_LEAST = 1e-4
"""|m| and |g| are rounded off below this share of n and of A + B. The energy changes by its square."""
_FLAT = 1e-8
"""Times n², it rounds |g| off where all gradients vanish."""
_STEP = 1e-30
"""Along the imaginary axis. Such a step gives the slope of an analytic function to machine precision."""
_BLOCK = 4096


class _Variables:
    """libxc's `values` [variable, case, point] from a density [component, channel, point], which may be complex."""

    def __init__(self, density: np.ndarray) -> None:
        n, m = self._n, self._m = density[0, 0], density[1:, 0]
        self._size = np.sqrt((m * m).sum(axis=0) + (_LEAST * n) ** 2 + 1e-40)
        spins = [(n + self._size) / 2, (n - self._size) / 2]
        self._slopes = density[:, 1:]
        if not self._slopes.size:
            self.values, self.weights = np.array(spins)[:, None], np.ones((1, 1))
            return
        squares = (self._slopes**2).sum(axis=1)
        a, b, flat = squares[0], squares[1:].sum(axis=0), _FLAT * n * n
        self._g, self._least = (self._slopes[1:] * self._slopes[0]).sum(axis=1), _LEAST * (a + b) + flat + 1e-40
        self._x = np.sqrt((self._g**2).sum(axis=0) + self._least**2)
        self._cosine = (m * self._g).sum(axis=0) / (self._size * self._x)
        # σ↑↑, σ↓↓ = (A + B)/4 ± x/2 and σ↑↓ = (A - B)/4, for both signs of x.
        high, low = (a + b) / 4 + (flat + self._x) / 2, (a + b) / 4 + (flat - self._x) / 2
        self.values = np.array([*([spin] * 2 for spin in spins), [high, low], [(a - b) / 4] * 2, [low, high]])
        # (1 ± cos θ) / 2
        self.weights = np.array([1 + self._cosine, 1 - self._cosine]) / 2

    def potential(self, energies: np.ndarray, first: np.ndarray) -> np.ndarray:
        """The derivative by the density, from each case's energy and its derivatives by the variables."""
        n, m, size, mean = self._n, self._m, self._size, (first * self.weights).sum(axis=1)
        potential = np.zeros((4, 1 + self._slopes.shape[1], len(n)), n.dtype)
        by_size = (mean[0] - mean[1]) / 2
        if self._slopes.size:
            by_cosine, odd = (energies[0] - energies[1]) / 2, (first[2] - first[4]) * self.weights
            by_size = by_size - by_cosine * self._cosine / size
            by_x = ((odd[0] - odd[1]) / 2 - by_cosine * self._cosine / self._x) / self._x
            by_product, by_least = by_cosine / (size * self._x), by_x * self._least
            by_g, by_both = by_x * self._g + by_product * m, (mean[2] + mean[4]) / 2 + 2 * _LEAST * by_least
            potential[0, 0], potential[1:, 0] = _FLAT * n * (2 * by_least + mean[2] + mean[4]), by_product * self._g
            potential[0, 1:] = (by_both + mean[3] / 2) * self._slopes[0] + (by_g[:, None] * self._slopes[1:]).sum(
                axis=0
            )
            potential[1:, 1:] = (by_both - mean[3] / 2) * self._slopes[1:] + by_g[:, None] * self._slopes[0]
        potential[0, 0] += (mean[0] + mean[1]) / 2 + by_size / size * _LEAST**2 * n
        potential[1:, 0] += by_size / size * m
        return potential


class VectorXC:
    """As `LocalXC`, for a density [component, channel, point] of the charge and three components of m."""

    def __init__(self, functional: libxc.Evaluator, density: np.ndarray, equivalents: np.ndarray | None = None) -> None:
        self._functional, self._density, self._points = functional, density, DistinctPoints(equivalents)
        variables = _Variables(density)
        self._values = self._points.select(variables.values)
        result = self._evaluate(1)
        self._energies, self._first = self._by_case(result.energy), self._by_case(result.first)
        self.energy = (variables.weights * self._energies).sum(axis=0)
        self.potential = variables.potential(self._energies, self._first)

    def _evaluate(self, order: int) -> libxc.Derivatives:
        return self._functional(self._values.reshape(len(self._values), -1), 2, order)

    def _by_case(self, values: np.ndarray) -> np.ndarray:
        return self._points.spread(values.reshape(*values.shape[:-1], *self._values.shape[1:]))

    @cached_property
    def _second(self) -> np.ndarray:
        second = self._evaluate(2).second
        assert second is not None
        return self._by_case(second)

    def kernel(self, change: np.ndarray, weights: np.ndarray) -> None:
        for start in range(0, len(weights), _BLOCK):
            at = slice(start, start + _BLOCK)
            for block in change[..., at]:
                variables = _Variables(self._density[..., at] + 1j * _STEP * block.astype(float))
                step, first = variables.values.imag, self._first[..., at]
                energies = self._energies[:, at] + 1j * (first * step).sum(axis=0)
                first = first + 1j * np.einsum("vwcp,wcp->vcp", self._second[..., at], step)
                block[:] = variables.potential(energies, first).imag * (weights[at] / _STEP)
