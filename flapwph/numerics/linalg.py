"""Matrix products that NumPy would do the slow way. Each has the precision of its block."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from flapwph.numerics.precision import is_single, like


def real_matmul(matrix: np.ndarray | sparse.csr_array, block: np.ndarray) -> np.ndarray:
    """A real matrix [i, j] times a complex block [j, ...], at half the cost of a complex product."""
    kind, real = (np.complex64, np.float32) if block.dtype.char in "fF" else (np.complex128, np.float64)
    pairs: np.ndarray = np.ascontiguousarray(block, kind).reshape(len(block), -1).view(real)
    product = ((matrix if matrix.dtype == real else matrix.astype(real)) @ pairs).view(kind)
    return product if block.ndim == 2 else product.reshape(len(product), *block.shape[1:])


def times(matrix: np.ndarray | sparse.csr_array, block: np.ndarray) -> np.ndarray:
    """matrix @ block, where a real matrix is never made complex."""
    if block.dtype.kind == "c" and matrix.dtype.kind != "c" and block.size:
        return real_matmul(matrix, block)
    return np.asarray(like(matrix, block) @ block)


def matmul_real(block: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A real or complex block [..., j] times a real matrix [j, k]."""
    rows, matrix = block.reshape(-1, block.shape[-1]), like(matrix, block)
    if np.iscomplexobj(rows):
        parts = np.concatenate([rows.real, rows.imag]) @ matrix
        product = np.empty((len(rows), matrix.shape[1]), rows.dtype)
        product.real, product.imag = parts[: len(rows)], parts[len(rows) :]
    else:
        product = rows @ matrix
    return product.reshape(*block.shape[:-1], matrix.shape[1])


def add_product(left: np.ndarray, right: np.ndarray, total: np.ndarray) -> None:
    """total += left @ right with no temporary, for a complex `total` that is contiguous."""
    multiply = blas.cgemm if is_single(total) else blas.zgemm
    multiply(1.0, right.T, like(left, total).T, 1.0, total.T, overwrite_c=True)


def row_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Σ_in left[i, μ, n]* right[i, λ, n]."""
    flat = [block.transpose(1, 0, 2).reshape(block.shape[1], -1) for block in (left, right)]
    return np.asarray(flat[0] @ flat[1].conj().T).conj()


def hermitian(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.conj().T) / 2
