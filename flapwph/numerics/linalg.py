"""Matrix products that NumPy would do the slow way."""

import numpy as np


def real_matmul(matrix: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A real matrix [i, j] times a complex block [j, ...], at half the cost of a complex product."""
    pairs = np.ascontiguousarray(block, complex).reshape(len(block), -1).view(float)
    return (matrix @ pairs).view(complex).reshape(len(matrix), *block.shape[1:])


def matmul_real(block: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A real or complex block [..., j] times a real matrix [j, k]."""
    rows = block.reshape(-1, block.shape[-1])
    if np.iscomplexobj(rows):
        parts = np.concatenate([rows.real, rows.imag]) @ matrix
        product = parts[: len(rows)] + 1j * parts[len(rows) :]
    else:
        product = rows @ matrix
    return product.reshape(*block.shape[:-1], matrix.shape[1])


def hermitian(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.conj().T) / 2
