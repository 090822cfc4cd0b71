"""Real spherical harmonics Y_L, in the order L = l² + l + m, with their products, rotations and quadratures.

Y_lm goes as cos(mφ) for m > 0 and sin(|m|φ) for m < 0, with no Condon-Shortley sign.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from flapwph.numerics.lebedev import lebedev
from flapwph.numerics.precision import like


@cache
def degrees(lmax: int) -> np.ndarray:
    """l of each L."""
    return np.repeat(np.arange(lmax + 1), 2 * np.arange(lmax + 1) + 1)


def shell(l: int) -> slice:
    """The L of one l."""
    return slice(l * l, (l + 1) ** 2)


def harmonics(lmax: int, vectors: np.ndarray) -> np.ndarray:
    """Y[L, n] in the directions of vectors [n, 3]. A zero vector gets finite values."""
    x, y, z = vectors.T / np.sqrt((vectors**2).sum(axis=1) + 1e-37)
    values = np.empty(((lmax + 1) ** 2, len(x)), x.dtype)
    cosines, sines, legendre, lower = (np.zeros((lmax + 1, len(x)), x.dtype) for _ in range(4))
    cosines[0] = 1
    for l, (rise, fall, corner) in enumerate(_legendre_steps(lmax, x.real.dtype.char)):
        if l:
            cosines[l], sines[l] = x * cosines[l - 1] - y * sines[l - 1], x * sines[l - 1] + y * cosines[l - 1]
            # The associated Legendre functions of all m < l go from the two l before to this one.
            lower[:l] = rise * (z * legendre[:l] - fall * lower[:l])
            lower, legendre = legendre, lower
        legendre[l] = corner
        np.multiply(legendre[: l + 1], cosines[: l + 1], out=values[l * l + l : (l + 1) ** 2])
        np.multiply(legendre[l:0:-1], sines[l:0:-1], out=values[l * l : l * l + l])
    return values


@cache
def _legendre_steps(lmax: int, kind: str) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """For each l, the two factors [m, 1] of the recurrence, and the value for m = l."""
    steps, corner = [], np.sqrt(1 / (4 * np.pi))
    for l in range(lmax + 1):
        m = np.arange(l)[:, None]
        corner *= np.sqrt((2 * l + 1) / (2 * l) * (2 if l == 1 else 1)) if l else 1
        rise = np.sqrt((4 * l * l - 1) / (l * l - m * m))
        fall = np.sqrt(((l - 1) ** 2 - m * m) / abs(4 * (l - 1) ** 2 - 1))
        steps.append((rise.astype(kind), fall.astype(kind), float(corner)))
    return steps


def _product_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions [n, 3] and weights that integrate every polynomial up to `degree` over the unit sphere."""
    heights, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    z, phi = (a.ravel() for a in np.meshgrid(heights, 2 * np.pi * np.arange(degree + 1) / (degree + 1), indexing="ij"))
    ring = np.sqrt(1 - z * z)
    directions = np.stack([ring * np.cos(phi), ring * np.sin(phi), z], axis=1)
    return directions, np.repeat(weights, degree + 1) * 2 * np.pi / (degree + 1)


@cache
def gaunt(lmax: int, lmax_third: int) -> sparse.csr_array:
    """∫ Y_A Y_B Y_C dΩ, with the rows (A, B) up to `lmax` and the columns C up to `lmax_third`.

    It is an integral over the height times one over the azimuth, and the second vanishes for most m.
    """
    top, degree = max(lmax, lmax_third), 2 * lmax + lmax_third
    heights, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    l = degrees(top)
    m = np.arange(len(l)) - l * (l + 1)
    meridian = harmonics(top, np.stack([np.sqrt(1 - heights**2), 0 * heights, heights], axis=1))[l * (l + 1) + abs(m)]
    orders = np.arange(-top, top + 1)[:, None]
    angles = abs(orders) * 2 * np.pi * np.arange(degree + 1) / (degree + 1)
    circle = np.where(orders < 0, np.sin(angles), np.cos(angles))
    around = (circle[:, None] * circle) @ circle.T * (2 * np.pi / (degree + 1))
    first, third = slice((lmax + 1) ** 2), slice((lmax_third + 1) ** 2)
    integrals = (meridian[first, None] * meridian[first] * weights) @ meridian[third].T
    integrals *= around[np.ix_(m[first] + top, m[first] + top, m[third] + top)]
    integrals[np.abs(integrals) < 1e-12] = 0
    return sparse.csr_array(integrals.reshape(-1, third.stop))


@cache
def direction_integrals(lmax: int) -> np.ndarray:
    """∫ n_j Y_L Y_L' dΩ for the unit vector n, as [j, L, L']."""
    directions, weights = _product_rule(2 * lmax + 1)
    values = harmonics(lmax, directions)
    integrals = np.zeros((3, len(values), len(values)))
    for l in range(lmax):
        integrals[:, shell(l), shell(l + 1)] = (values[shell(l)] * (directions.T * weights)[:, None]) @ values[
            shell(l + 1)
        ].T
    integrals[np.abs(integrals) < 1e-12] = 0
    return np.asarray(integrals + integrals.mT)


@cache
def shell_gaunt(l: int) -> np.ndarray:
    """∫ Y_lm Y_lm' Y_L dΩ as [m, m', L], up to the degree 2l."""
    up_to_l = gaunt(l, 2 * l).toarray().reshape((l + 1) ** 2, (l + 1) ** 2, -1)
    return np.asarray(up_to_l[shell(l), shell(l)])


@cache
def _projector(lmax: int) -> tuple[np.ndarray, np.ndarray]:
    directions, weights = _product_rule(2 * lmax)
    return directions, (harmonics(lmax, directions) * weights).T


def rotation_matrices(lmax: int, rotations: np.ndarray) -> np.ndarray:
    """D[g, L, L'] with Y(R_g r) = D_g Y(r), for proper or improper Cartesian rotations [g, 3, 3]."""
    directions, projector = _projector(lmax)
    turned = harmonics(lmax, (directions @ rotations.transpose(0, 2, 1)).reshape(-1, 3))
    matrices = (turned.reshape(-1, len(directions)) @ projector).reshape(-1, len(rotations), projector.shape[1])
    return np.ascontiguousarray(matrices.transpose(1, 0, 2)) * (degrees(lmax)[:, None] == degrees(lmax))


@cache
def angular_momentum(lmax: int) -> np.ndarray:
    """⟨Y_L| L_j |Y_L'⟩ as [j, L, L']. It is imaginary."""
    directions, projector = _projector(lmax)
    # A step along the imaginary axis gives the slope of an analytic function to machine precision.
    slopes = [harmonics(lmax, directions + 1e-20j * np.cross(axis, directions)).imag * 1e20 for axis in np.eye(3)]
    return np.asarray(-1j * (np.array(slopes) @ projector).mT * (degrees(lmax)[:, None] == degrees(lmax)))


def rotate(matrix: np.ndarray, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """A rotation matrix times real values [..., L, n], skipping most of the zeros between different l."""
    result, matrix = np.empty_like(values) if out is None else out, like(matrix, values)
    for block in _blocks(values.shape[-2]):
        np.matmul(matrix[block, block], values[..., block, :], out=result[..., block, :])
    return result


@cache
def _blocks(size: int) -> list[slice]:
    edges = [0, *(l * l for l in range(6, round(size**0.5), 2)), size]
    return [slice(start, stop) for start, stop in pairwise(edges)]


@dataclass(frozen=True, eq=False)
class AngularGrid:
    """Directions [n, 3], weights [n], harmonics [L, n] and their slopes [2, L, n] along two orthogonal tangents."""

    directions: np.ndarray
    weights: np.ndarray
    values: np.ndarray
    slopes: np.ndarray

    def equivalents(self, rotations: np.ndarray) -> np.ndarray:
        """For each direction, the first one that a rotation of the group [g, 3, 3] takes it to."""
        hits = self.directions @ rotations.transpose(0, 2, 1) @ self.directions.T > 1 - 1e-13
        return hits.any(axis=0).argmax(axis=1)


@cache
def angular_grid(lmax: int) -> AngularGrid:
    """A Lebedev grid, which has cubic symmetry, for nonlinear functions of an expansion up to lmax."""
    directions, weights = lebedev(2 * lmax + 5)
    first = np.cross(directions, [0.36, 0.48, 0.8])
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    # A step along the imaginary axis gives the slope of an analytic function to machine precision.
    slopes = [harmonics(lmax, directions + 1e-20j * t).imag * 1e20 for t in (first, np.cross(directions, first))]
    return AngularGrid(directions, weights, harmonics(lmax, directions), np.array(slopes))
