"""Radial Zernike polynomials of the unit ball, Z_nl(x) = (-1)ⁿ xˡ P_n^(0, l+½)(2x² - 1).

They suit smooth charge in a sphere. With a = l + 2n + 1:

    ∫ Z_nl Z_n'l x² dx = δ_nn' / (2a + 1)        ∫ Z_nl(x) j_l(xy) x² dx = j_a(y) / y

So a plane wave expands in closed form, only n = 0 has a multipole moment, and the Coulomb matrix is tridiagonal.
"""

from functools import cache

import numpy as np
from scipy.special import eval_jacobi


def orders(lmax: int, count: int) -> np.ndarray:
    """a[l, n]."""
    return np.arange(lmax + 1)[:, None] + 2 * np.arange(count) + 1


def polynomials(lmax: int, count: int, x: np.ndarray) -> np.ndarray:
    """Z[l, n, x]."""
    l, n = np.arange(lmax + 1)[:, None, None], np.arange(count)[:, None]
    return (-1.0) ** n * x**l * eval_jacobi(n, 0.0, l + 0.5, 2 * x * x - 1)


@cache
def coulomb_matrices(lmax: int, count: int) -> np.ndarray:
    """(Z_nl Y_L | Z_n'l Y_L) = 8 ∫ j_a j_a' / y² dy, as [l, n, n']. It grows with the fifth power of the radius."""
    a, n = orders(lmax, count), np.arange(count)
    matrices = np.zeros((lmax + 1, count, count))
    matrices[:, n, n] = 8 * np.pi / ((2 * a - 1) * (2 * a + 1) * (2 * a + 3))
    beside = (4 * np.pi / ((2 * a + 1) * (2 * a + 3) * (2 * a + 5)))[:, :-1]
    matrices[:, n[:-1], n[1:]] = matrices[:, n[1:], n[:-1]] = beside
    return matrices


@cache
def bump_coefficients(exponents: tuple[int, ...], count: int) -> np.ndarray:
    """The expansion [l, n] of xˡ (1 - x²)^exponents[l], scaled to have the multipole moment of Z_0l."""
    lmax = len(exponents) - 1
    nodes, weights = np.polynomial.legendre.leggauss(lmax + max(exponents) + count + 2)
    x, l = (nodes + 1) / 2, np.arange(lmax + 1)[:, None]
    bumps = x**l * (1 - x * x) ** np.array(exponents)[:, None]
    expansion = np.einsum("lnx,lx->ln", polynomials(lmax, count, x), bumps * x * x * weights)
    expansion *= 2 * orders(lmax, count) + 1
    return expansion / expansion[:, :1]
