"""The Hamiltonian and the overlap of one sphere, as they act on the coefficients of states."""

import numpy as np

from flapwph.numerics.precision import BothPrecisions, as_pairs, complex_like, like


def overlapping(overlap: np.ndarray, local_count: int) -> slice:
    """The first channels. Beyond those all are orthonormal, since no local orbital has their l."""
    return slice(np.flatnonzero(overlap[:local_count].any(axis=0)).max(initial=0) + 1)


def _multiply(matrix: np.ndarray, block: np.ndarray, out: np.ndarray) -> None:
    if matrix.dtype.kind == "c":
        np.matmul(matrix, block, out=out)
    else:
        np.matmul(matrix, as_pairs(block), out=as_pairs(out))


class SphereOperator:
    """The `hamiltonian` vanishes outside the `blocks`, and acts on coefficients times the `powers` [α, 1], if any."""

    def __init__(
        self,
        hamiltonian: np.ndarray,
        overlap: np.ndarray,
        blocks: list[slice],
        local_count: int,
        powers: np.ndarray | None = None,
    ) -> None:
        self._blocks = [(block, BothPrecisions(hamiltonian[block, block].copy())) for block in blocks]
        self._first, self._powers = overlapping(overlap, local_count), powers
        self._overlap = BothPrecisions(overlap[self._first, self._first].copy())

    def __call__(self, coefficients: np.ndarray) -> np.ndarray:
        """[α, column] → the overlap and the Hamiltonian times those, as [α, 2, column]."""
        vectors = np.ascontiguousarray(coefficients, complex_like(coefficients))
        result, first = np.empty((2, *vectors.shape), vectors.dtype), self._first
        result[0] = vectors
        _multiply(self._overlap.like(vectors), vectors[first], result[0, first])
        if self._powers is not None:
            vectors = vectors * like(self._powers, vectors)
        for block, matrix in self._blocks:
            _multiply(matrix.like(vectors), vectors[block], result[1, block])
        if self._powers is not None:
            result[1] *= like(self._powers.conj(), vectors)
        return result.swapaxes(0, 1)
