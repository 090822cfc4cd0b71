"""H z = ε S z for dense matrices of which only the lower triangles are set. Both may be overwritten."""

import numpy as np
from scipy import linalg

from flapwph.numerics.precision import is_single

Solution = tuple[np.ndarray, np.ndarray, float]

_SINGULAR, _SINGULAR_IN_SINGLE = 1e-15, 5e-6
"""An eigenvalue of S this small is rounding noise. In single precision, a smaller one spoils the refined states."""
_SHIFTS = 4.0 ** np.arange(2, 9)
"""In hartree. The first lies below every band, unless the potential has ghost states."""
_HIGHEST = 1e14
"""In hartree. The reciprocal of a higher energy is rounding noise."""


def _noise(matrix: np.ndarray) -> float:
    return _SINGULAR_IN_SINGLE if is_single(matrix) else _SINGULAR


def _factorised(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The Cholesky factor, and about the smallest eigenvalue, which is 0 if there is no such factor."""
    factorise, condition = linalg.get_lapack_funcs(("potrf", "pocon"), (matrix,))
    factor, failed = factorise(matrix, lower=True, overwrite_a=True)
    return factor, 0.0 if failed else float(condition(factor, 1.0, uplo="L")[0])


def _all(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By divide and conquer. The workspace that LAPACK asks for leaves none for turning complex vectors in blocks."""
    size, is_complex = len(matrix), np.iscomplexobj(matrix)
    (solve,) = linalg.get_lapack_funcs(("heevd" if is_complex else "syevd",), (matrix,))
    room = (1 if is_complex else 2) * size**2 + 70 * (size + 64)
    values, vectors, failed = solve(matrix, lower=True, lwork=room, overwrite_a=True)
    if failed:
        raise linalg.LinAlgError("The eigenvalues have not converged.")
    return values, vectors


def _lowest(matrix: np.ndarray, factor: np.ndarray, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The solutions of matrix · z = λ L L† z, for the Cholesky factor L."""
    (reduce,) = linalg.get_lapack_funcs(("hegst" if np.iscomplexobj(factor) else "sygst",), (factor,))
    standard = reduce(matrix, factor, lower=True, overwrite_a=True)[0]
    if count is None or 8 * count > len(factor):
        values, vectors = _all(standard)
    else:
        values, vectors = linalg.eigh(standard, overwrite_a=True, check_finite=False, subset_by_index=(0, count - 1))
    raw = linalg.solve_triangular(factor, vectors[:, :count], "C", lower=True, overwrite_b=True, check_finite=False)
    return values[:count], raw


def _by_overlap(h: np.ndarray, s: np.ndarray, count: int | None) -> Solution:
    factor, least = _factorised(s)
    if least < _noise(s):
        raise linalg.LinAlgError("The overlap is singular.")
    return *_lowest(h, factor, count), least


def _by_shifted_hamiltonian(h: np.ndarray, s: np.ndarray, count: int | None) -> Solution:
    """From -S z = -μ (H + σS) z, with μ = 1 / (ε + σ).

    Rounding errors are those of the largest eigenvalue. A soft cutoff over a nearly singular S makes the highest ε
    huge, which would cost the bands their digits. Among the μ, the bands themselves are the largest.
    """
    for shift in _SHIFTS[: 1 if is_single(s) else None].tolist():
        factor, least = _factorised(h + shift * s)
        if least / shift >= _noise(s):
            values, vectors = _lowest(np.negative(s, out=s), factor, count)
            raised = 1 / np.maximum(-values, 1e-7 if is_single(s) else 1 / _HIGHEST)
            vectors *= np.sqrt(raised)
            return raised - shift, vectors, least / shift
    raise linalg.LinAlgError("No shift makes the Hamiltonian positive.")


def diagonalise(h: np.ndarray, s: np.ndarray, count: int | None, soft_cutoff: bool) -> Solution:
    """The lowest `count` energies or all, their vectors, and about the smallest eigenvalue of S, or of S + H/σ.

    Raises LinAlgError if that is no more than rounding noise.
    """
    return (_by_shifted_hamiltonian if soft_cutoff else _by_overlap)(h, s, count)
