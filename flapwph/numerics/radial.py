"""The logarithmic radial mesh, with integrals, derivatives and the Coulomb potential on it."""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.ndimage import correlate1d

# Gregory's coefficients, which correct the trapezoidal rule by differences at its ends. All weights stay positive.
_GREGORY = (1 / 12, 1 / 24, 19 / 720, 3 / 160, 863 / 60480, 275 / 24192)
_EDGE = 3


def _lagrange(count: int) -> list[np.ndarray]:
    """The Lagrange polynomials on the points 0 .. count - 1."""
    others = [np.delete(np.arange(count, dtype=float), i) for i in range(count)]
    return [polynomial.polyfromroots(roots) / np.prod(i - roots) for i, roots in enumerate(others)]


@cache
def interval_rules(count: int) -> np.ndarray:
    """Weights [i, point] that integrate from i to i + 1 the polynomial through `count` points at unit steps."""
    return np.diff([polynomial.polyval(np.arange(count), polynomial.polyint(p)) for p in _lagrange(count)]).T


@cache
def _slope_rules() -> np.ndarray:
    """Weights [i, point] for the slope at i of the polynomial through seven points at unit steps."""
    count = 2 * _EDGE + 1
    rules = np.array([polynomial.polyval(np.arange(count), polynomial.polyder(p)) for p in _lagrange(count)]).T
    return (rules - rules[::-1, ::-1]) / 2


class RadialMesh:
    """The points r_i = radius · exp((i - points) · step), i = 1 .. points, in bohr.

    ∫ f dr = f @ weights. Every integral starts at the first point: integrands are taken to vanish below it. Methods
    act on the last axis of real or complex arrays.
    """

    def __init__(self, radius: float, points: int, step: float) -> None:
        self.radius, self.step = radius, step
        self.r = radius * np.exp(step * np.arange(1 - points, 1))

    @cached_property
    def weights(self) -> np.ndarray:
        size = len(_GREGORY) + 1
        end = np.zeros(size)
        end[0] = -0.5
        for order, coefficient in enumerate(_GREGORY, start=1):
            end[: order + 1] -= coefficient * polynomial.polypow([1, -1], order)
        weights = np.ones(len(self.r))
        weights[:size] += end
        weights[-size:] += end[::-1]
        return weights * self.step * self.r

    def _intervals(self, f: np.ndarray) -> np.ndarray:
        """∫ f dr from the point before to each point, to sixth order; zero for the first point."""
        rules = interval_rules(2 * _EDGE)
        g = f * (self.step * self.r)
        pieces = correlate1d(g, rules[_EDGE - 1], mode="constant")
        pieces[..., 0] = 0
        pieces[..., 1:_EDGE] = g[..., : 2 * _EDGE] @ rules[: _EDGE - 1].T
        pieces[..., 1 - _EDGE :] = g[..., -2 * _EDGE :] @ rules[_EDGE:].T
        return pieces

    def outward(self, f: np.ndarray) -> np.ndarray:
        """∫ f dr from the centre to each point."""
        pieces = self._intervals(f)
        return np.cumsum(pieces, axis=-1, out=pieces)

    def inward(self, f: np.ndarray) -> np.ndarray:
        """∫ f dr from each point to the radius, summed from outside."""
        pieces = self._intervals(f)
        total = np.zeros_like(pieces)
        np.cumsum(pieces[..., :0:-1], axis=-1, out=total[..., -2::-1])
        return total

    def derivative(self, f: np.ndarray) -> np.ndarray:
        """df/dr, to sixth order."""
        rules = _slope_rules()
        slope = correlate1d(f, rules[_EDGE], mode="constant")
        slope[..., :_EDGE] = f[..., : len(rules)] @ rules[:_EDGE].T
        slope[..., -_EDGE:] = f[..., -len(rules) :] @ rules[-_EDGE:].T
        slope /= self.step * self.r
        return slope

    def derivative_transposed(self, f: np.ndarray) -> np.ndarray:
        """The transpose of the matrix that `derivative` applies."""
        rules = _slope_rules()
        g = f / (self.step * self.r)
        head, tail = g[..., :_EDGE] @ rules[:_EDGE], g[..., -_EDGE:] @ rules[-_EDGE:]
        g[..., :_EDGE] = g[..., -_EDGE:] = 0
        result = correlate1d(g, -rules[_EDGE], mode="constant")
        result[..., : len(rules)] += head
        result[..., -len(rules) :] += tail
        return result

    def coulomb(self, rho: np.ndarray, l: np.ndarray) -> np.ndarray:
        """V_L(r) = 4π/(2l + 1) ∫ ρ_L(s) s² r_<^l / r_>^(l+1) ds in free space, for rho [..., L, r] and l [L]."""
        l = np.asarray(l)
        x = self.r / self.radius
        power = np.exp(np.arange(l.max() + 1)[:, None] * np.log(x))[l]
        inverse = 1 / (power * x)
        source = rho * (x * self.r)
        potential = self.outward(source * power) * inverse
        potential += self.inward(source * inverse) * power
        potential *= (4 * np.pi / (2 * l + 1))[:, None]
        return potential
