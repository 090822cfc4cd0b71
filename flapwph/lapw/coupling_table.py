"""The sparse map from the radial integrals of potentials to their matrices in a sphere, arranged to be quick."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from flapwph.numerics.linalg import times
from flapwph.numerics.precision import BothPrecisions


class CouplingTable:
    """`operators` [(α, β), integral] lacks the channels' factors `powers`, and vanishes outside the `blocks`.

    Without those it is mostly real, and if it `is_symmetric` in α and β, half of its rows are enough. They are sorted
    by their lengths, which the processor can then foresee, and each serves all potentials at once.
    """

    def __init__(
        self, operators: sparse.csr_array, powers: np.ndarray, blocks: list[slice], is_symmetric: bool
    ) -> None:
        size, lengths = len(powers), np.diff(operators.indptr)
        rows = np.argsort(lengths, kind="stable")
        a, b = np.divmod(rows, size)
        is_kept = (lengths[rows] > 0) & ((a <= b) | (not is_symmetric))
        self._rows = BothPrecisions(operators[rows[is_kept]])
        self._columns = BothPrecisions(operators[rows[is_kept]].T.conj())
        a, b = a[is_kept], b[is_kept]
        a, b = (np.array([a, b]), np.array([b, a])) if is_symmetric else (a[None], b[None])
        index, factors = np.zeros((size, size), int), np.zeros((size, size), complex)
        index[a, b], factors[a, b] = np.arange(a.shape[1]), powers[a].conj() * powers[b]
        self._blocks = [(each, index[each, each].copy(), BothPrecisions(factors[each, each].copy())) for each in blocks]
        self._places = a * size + b
        self._weights = BothPrecisions(factors[a, b].conj() / np.where(a == b, len(a), 1))

    def blocks(self, integrals: np.ndarray) -> Iterator[tuple[int, slice, np.ndarray]]:
        """For each of the potentials [p, integral] and each block: p, the block and its matrix."""
        for p, values in enumerate(times(self._rows.like(integrals), integrals.T).T):
            values = np.ascontiguousarray(values)
            for block, index, factors in self._blocks:
                yield p, block, values.take(index) * factors.like(values)

    def adjoint(self, matrices: Iterable[np.ndarray]) -> np.ndarray:
        """Matrices [α, β], of which only the blocks are read → [matrix, integral]."""
        values = np.array([(m.take(self._places) * self._weights.like(m)).sum(axis=0) for m in matrices])
        return np.ascontiguousarray(times(self._columns.like(values), values.T).T)
