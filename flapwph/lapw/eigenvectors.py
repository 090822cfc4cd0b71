"""The matrix of eigenvectors [basis function, state] in a frame, held whole or by sector of symmetry."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from flapwph.numerics.linalg import times
from flapwph.numerics.precision import BothPrecisions, like


class Eigenvectors:
    """Its products are with complex or real blocks [row, column]."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self.nbytes, self.is_real = matrix, matrix.nbytes, not np.iscomplexobj(matrix)

    def lowest(self, count: int | None = None) -> np.ndarray:
        return self._matrix[:, :count]

    def times(self, amounts: np.ndarray) -> np.ndarray:
        return times(self._matrix, amounts)

    def transposed_times(self, vectors: np.ndarray) -> np.ndarray:
        return times(self._matrix.T, vectors)


class SectorEigenvectors(Eigenvectors):
    """Sector s has the vectors `waves[s]` and then `local[s]`, and `parts[s]` holds its eigenvectors in those.

    `ranks[s]` gives the place of each of them among all states.
    """

    def __init__(
        self,
        waves: Sequence[sparse.csr_array],
        local: Sequence[np.ndarray],
        parts: Sequence[np.ndarray],
        ranks: Sequence[np.ndarray],
    ) -> None:
        joined, self._local, self._parts, self._ranks = sparse.hstack(waves, "csr"), np.hstack(local), parts, ranks
        self._waves, self._transposed = BothPrecisions(joined), BothPrecisions(sparse.csr_array(joined.T))
        ends = np.cumsum([0, *(vectors.shape[1] for vectors in (*waves, *local))])
        runs = [np.arange(a, b) for a, b in zip(ends, ends[1:], strict=False)]
        self._rows = [np.concatenate(pair) for pair in zip(runs, runs[len(waves) :], strict=False)]
        self._count, self._size = joined.shape[0], int(ends[-1])
        self.nbytes = sum(part.nbytes for part in parts) + self._local.nbytes
        self.is_real = not any(np.iscomplexobj(matrix) for matrix in (joined, *parts))

    def _from_sectors(self, vectors: np.ndarray) -> np.ndarray:
        waves = times(self._waves.like(vectors), vectors[: self._count])
        return np.vstack([waves, times(self._local, vectors[self._count :])])

    def lowest(self, count: int | None = None) -> np.ndarray:
        kept = [ranks[ranks < (self._size if count is None else count)] for ranks in self._ranks]
        vectors = np.zeros((self._size, sum(map(len, kept))), self._parts[0].dtype)
        for rows, ranks, part in zip(self._rows, kept, self._parts, strict=True):
            vectors[np.ix_(rows, ranks)] = part[:, : len(ranks)]
        return self._from_sectors(vectors)

    def times(self, amounts: np.ndarray) -> np.ndarray:
        vectors = np.empty((self._size, amounts.shape[1]), np.result_type(amounts, like(self._parts[0][:0], amounts)))
        for rows, ranks, part in zip(self._rows, self._ranks, self._parts, strict=True):
            vectors[rows] = times(part, amounts[ranks])
        return self._from_sectors(vectors)

    def transposed_times(self, vectors: np.ndarray) -> np.ndarray:
        waves = times(self._transposed.like(vectors), vectors[: self._count])
        within = np.vstack([waves, times(self._local.T, vectors[self._count :])])
        kind = np.result_type(within, like(self._parts[0][:0], within))
        amounts = np.empty((sum(map(len, self._ranks)), vectors.shape[1]), kind)
        for rows, ranks, part in zip(self._rows, self._ranks, self._parts, strict=True):
            amounts[ranks] = times(part.T, within[rows])
        return amounts
