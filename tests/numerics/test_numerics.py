"""The numerical tools under the LAPW method, against SciPy or their own definitions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import lebedev_rule
from scipy.special import sph_harm_y, spherical_jn

from flapwph.numerics import zernike
from flapwph.numerics.bessel import bessel_table
from flapwph.numerics.fourier import Fourier, RealFourier
from flapwph.numerics.harmonics import angular_grid, harmonics, rotation_matrices
from flapwph.numerics.krylov import Subspace
from flapwph.numerics.lda_table import LdaTable
from flapwph.numerics.lebedev import lebedev
from flapwph.numerics.mixing import Anderson
from flapwph.numerics.piecewise import Piecewise


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("asked", "degree"), [(13, 15), (17, 17), (19, 19), (21, 21), (23, 23), (25, 29), (33, 35)])
def test_lebedev_grids_are_those_of_scipy(asked, degree):
    directions, weights = lebedev(asked)
    points, wanted = lebedev_rule(degree)
    nearest = (directions @ points).argmax(axis=0)
    assert len(weights) == len(wanted) and weights.min() > 0
    assert np.abs(directions[nearest] - points.T).max() < 1e-15
    assert np.array_equal(weights[nearest], wanted)


def test_bessel_table_matches_scipy_also_at_zeros():
    x = np.concatenate([[0, 1e-9, np.pi, 2 * np.pi, 4.493409457909064, 5.763459196894550], np.linspace(0.01, 70, 300)])
    assert np.abs(bessel_table(60, x) - spherical_jn(np.arange(61)[:, None], x)).max() < 1e-14


def test_harmonics_match_scipy(rng):
    vectors = rng.normal(size=(20, 3))
    polar, azimuth = np.arccos(vectors[:, 2] / np.linalg.norm(vectors, axis=1)), np.arctan2(*vectors.T[1::-1])
    got = harmonics(12, vectors)
    for l in range(13):
        for m in range(-l, l + 1):
            wanted = sph_harm_y(l, abs(m), polar, azimuth) * ((-1) ** m * np.sqrt(2) if m else 1)
            assert got[l * l + l + m] == pytest.approx(wanted.imag if m < 0 else wanted.real, abs=1e-12)


def test_rotation_matrices_rotate_harmonics(rng):
    rotation, vectors = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.normal(size=(9, 3))
    for matrix in (rotation, -rotation):
        turned = rotation_matrices(6, matrix[None])[0] @ harmonics(6, vectors)
        assert turned == pytest.approx(harmonics(6, vectors @ matrix.T), abs=1e-12)


def test_angular_slopes_give_the_angular_momentum():
    grid = angular_grid(7)
    l = np.repeat(np.arange(8), 2 * np.arange(8) + 1)
    assert np.einsum("tan,tbn,n->ab", grid.slopes, grid.slopes, grid.weights) == pytest.approx(
        np.diag(l * (l + 1)), abs=1e-9
    )


def test_zernike_polynomials_expand_a_bessel_function():
    x, y = np.linspace(0, 1, 11), 17.0
    a = zernike.orders(5, 24)
    series = np.einsum("ln,lnx->lx", (2 * a + 1) * spherical_jn(a, y) / y, zernike.polynomials(5, 24, x))
    assert series == pytest.approx(spherical_jn(np.arange(6)[:, None], x * y), abs=1e-12)


def test_fourier_matches_the_fft(rng):
    g, shape = np.indices((3, 4, 5)).reshape(3, -1).T[::2] - 2, (7, 8, 11)
    coefficients = rng.normal(size=len(g)) + 1j * rng.normal(size=len(g))
    box = np.zeros(shape, complex)
    box[tuple(g.T)] = coefficients
    values = Fourier(g, shape).to_grid(coefficients)
    assert values == pytest.approx(np.fft.ifftn(box, norm="forward").ravel())
    assert Fourier(g, shape).from_grid(values) == pytest.approx(coefficients)


def test_subspace_solves_all_right_hand_sides_together(rng):
    matrix = 2 * np.eye(12) + rng.normal(size=(12, 12)) + 1j * rng.normal(size=(12, 12))
    none = SimpleNamespace(patterns=np.eye(3), rows=lambda rows: rows, matrix=lambda matrix: matrix)
    target, subspace = rng.normal(size=(3, 12)) + 0j, Subspace(rng.uniform(1, 2, 12), none)
    amounts, residual = subspace.project(target)
    for _ in range(4):
        amounts, residual = subspace.extend(residual, residual @ matrix, amounts, residual, 3 * residual)
    x = subspace.solution(amounts)
    assert x @ matrix == pytest.approx(target, abs=1e-8)
    assert subspace.companion(amounts) == pytest.approx(3 * x, abs=1e-8)


def test_anderson_finds_a_repelling_fixed_point_and_can_be_restored(rng):
    matrix, x, mixer = np.diag([3, -2, 0.5, 0.1]), np.zeros(4), Anderson(8)
    for number in range(9):
        mixer = Anderson(8, mixer.state)
        best, residual = mixer.best(number, x, matrix @ x + 1 - x)
        x = best + 0.5 * residual
    assert x == pytest.approx(1 / (1 - np.diag(matrix)), abs=1e-6)


def test_sums_through_nodes_equal_the_plain_ones(rng):
    x, values, table = np.sort(rng.uniform(0, 15, 500)), rng.normal(size=(2, 400)), rng.normal(size=(3, 500))
    pieces = Piecewise(x, 2.5)
    gathered = pieces.gather(values, table)
    at_nodes = np.cos(2.5 * pieces.nodes.ravel()[: gathered.shape[2]])
    assert gathered @ at_nodes == pytest.approx((table * np.cos(2.5 * x))[:, :400] @ values.T, abs=1e-8)
    other = rng.normal(size=gathered.shape)
    assert np.vdot(pieces.spread(other, table, 400), values) == pytest.approx(np.vdot(other, gathered))


def test_the_real_transform_is_the_complex_one(rng):
    g = np.indices((5, 7, 9)).reshape(3, -1).T - [2, 3, 4]
    g, shape = g[(g**2).sum(axis=1) < 17], (6, 9, 10)
    values = rng.normal(size=(2, np.prod(shape)))
    coefficients = Fourier(g, shape).from_grid(values)
    assert RealFourier(g, shape).from_grid(values) == pytest.approx(coefficients, abs=1e-14)
    assert RealFourier(g, shape).to_grid(coefficients) == pytest.approx(Fourier(g, shape).to_grid(coefficients))


def test_a_table_has_the_precision_of_its_function_also_at_a_jump_and_beyond_its_range(rng):
    asked = []

    def function(density):
        asked.append(len(density))
        root = np.cbrt(np.maximum(density, 0))
        return np.array([root**4, root + 1e-6 * (density > 0.24)])

    table = LdaTable(function)
    density = np.concatenate([10 ** rng.uniform(-5, 6, 10000), np.linspace(0.2399, 0.2401, 20), [-1, 0, 1e-9, 1e9]])
    found = table(density)
    assert asked[-1] < 40
    assert found == pytest.approx(function(density), rel=1e-12, abs=0)
