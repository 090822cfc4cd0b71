"""The matrix of eigenvectors [basis function, state] in a frame, held whole or by sector of symmetry.

States of different sectors can share one column, and so can two real ones as its real and imaginary part. A symmetric
operator keeps such *packed* states apart, and a group average takes their mixed terms out of a density.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from flapwph.numerics.linalg import times
from flapwph.numerics.precision import BothPrecisions, as_pairs, complex_like, like


class Eigenvectors:
    """Its products are with complex or real blocks [row, column], and have their precision.

    `parts` holds the eigenvectors of each sector, and `ranks` the place of each of them among all states.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self.parts: Sequence[np.ndarray] = [matrix]
        self.ranks: Sequence[np.ndarray] = [np.arange(matrix.shape[1])]
        self.nbytes, self.is_real = matrix.nbytes, not np.iscomplexobj(matrix)

    def with_parts(self, parts: Sequence[np.ndarray], ranks: Sequence[np.ndarray]) -> "Eigenvectors":
        """Other vectors in the same sectors."""
        return Eigenvectors(parts[0])

    def _joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """The sum over the sectors of equally many columns in each."""
        return parts[0]

    def _split(self, vectors: np.ndarray) -> list[np.ndarray]:
        """The transpose of `_joined`."""
        return [vectors]

    def truncated(self, count: int) -> "Eigenvectors":
        """A copy of the lowest."""
        ranks = [each[each < count] for each in self.ranks]
        return self.with_parts([p[:, : len(r)].copy() for p, r in zip(self.parts, ranks, strict=True)], ranks)

    def lowest(self, count: int | None = None) -> np.ndarray:
        return self.parts[0][:, :count]

    def times(self, amounts: np.ndarray) -> np.ndarray:
        return times(self.parts[0], amounts)

    def transposed_times(self, vectors: np.ndarray) -> np.ndarray:
        return times(self.parts[0].T, vectors)

    def pack(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Any columns in each sector, as a few complex ones in the frame."""
        in_one = 1 if np.iscomplexobj(parts[0]) else 2
        width = -(-max(part.shape[1] for part in parts) // in_one)
        packed = [np.zeros((len(part), width), complex_like(part)) for part in parts]
        for part, target in zip(parts, packed, strict=True):
            (as_pairs(target) if in_one == 2 else target)[:, : part.shape[1]] = part
        return self._joined(packed)

    def unpack(self, vectors: np.ndarray, parts: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The inverse of `pack`, for columns such as `parts`."""
        split = (np.ascontiguousarray(each.conj()) for each in self._split(vectors.conj()))
        return [
            (each if np.iscomplexobj(part) else as_pairs(each))[:, : part.shape[1]]
            for each, part in zip(split, parts, strict=True)
        ]

    def packed(self, factors: np.ndarray) -> np.ndarray:
        """All states, each times its real factor."""
        return self.pack(
            [part * like(factors[ranks], part) for part, ranks in zip(self.parts, self.ranks, strict=True)]
        )


class SectorBasis:
    """Sector s has the vectors `waves[s]` and then `local[s]`."""

    def __init__(self, waves: Sequence[sparse.csr_array], local: Sequence[np.ndarray]) -> None:
        joined, self._local = sparse.hstack(waves, "csr"), np.hstack(local)
        self._waves, self._transposed = BothPrecisions(joined), BothPrecisions(sparse.csr_array(joined.T))
        ends = np.cumsum([0, *(vectors.shape[1] for vectors in (*waves, *local))])
        runs = [np.arange(a, b) for a, b in zip(ends, ends[1:], strict=False)]
        self._rows = [np.concatenate(pair) for pair in zip(runs, runs[len(waves) :], strict=False)]
        self._count, self._size, self.is_real = joined.shape[0], int(ends[-1]), not np.iscomplexobj(joined)

    @property
    def sizes(self) -> list[int]:
        return list(map(len, self._rows))

    def blocks(self, matrix: np.ndarray) -> list[np.ndarray]:
        """Of a whole Hermitian matrix that keeps the sectors apart."""
        # With the vectors U, the two steps give Uᵀ M* = (U† M)*, and Uᵀ (U† M)ᵀ = (U† M U)ᵀ.
        return [self.split(rows.conj().T)[s].T for s, rows in enumerate(self.split(matrix.conj()))]

    def joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        vectors = np.empty((self._size, parts[0].shape[1]), parts[0].dtype)
        for rows, part in zip(self._rows, parts, strict=True):
            vectors[rows] = part
        waves = times(self._waves.like(vectors), vectors[: self._count])
        return np.vstack([waves, times(self._local, vectors[self._count :])])

    def split(self, vectors: np.ndarray) -> list[np.ndarray]:
        waves = times(self._transposed.like(vectors), vectors[: self._count])
        within = np.vstack([waves, times(self._local.T, vectors[self._count :])])
        return [within[rows] for rows in self._rows]


class SectorEigenvectors(Eigenvectors):
    def __init__(self, sectors: SectorBasis, parts: Sequence[np.ndarray], ranks: Sequence[np.ndarray]) -> None:
        self._sectors, self.parts, self.ranks, self._count = sectors, parts, ranks, sum(map(len, ranks))
        self.nbytes = sum(part.nbytes for part in parts)
        self.is_real = sectors.is_real and not np.iscomplexobj(parts[0])

    def with_parts(self, parts: Sequence[np.ndarray], ranks: Sequence[np.ndarray]) -> Eigenvectors:
        return SectorEigenvectors(self._sectors, parts, ranks)

    def _joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        return self._sectors.joined(parts)

    def _split(self, vectors: np.ndarray) -> list[np.ndarray]:
        return self._sectors.split(vectors)

    def lowest(self, count: int | None = None) -> np.ndarray:
        count = self._count if count is None else min(count, self._count)
        spread = [np.zeros((len(part), count), part.dtype) for part in self.parts]
        for target, ranks, part in zip(spread, self.ranks, self.parts, strict=True):
            kept = ranks[ranks < count]
            target[:, kept] = part[:, : len(kept)]
        return self._joined(spread)

    def times(self, amounts: np.ndarray) -> np.ndarray:
        return self._joined([times(part, amounts[ranks]) for part, ranks in zip(self.parts, self.ranks, strict=True)])

    def transposed_times(self, vectors: np.ndarray) -> np.ndarray:
        within = self._split(vectors)
        kind = np.result_type(within[0], like(self.parts[0][:0], vectors))
        amounts = np.empty((self._count, vectors.shape[1]), kind)
        for each, ranks, part in zip(within, self.ranks, self.parts, strict=True):
            amounts[ranks] = times(part.T, each)
        return amounts


def ranked(levels: Sequence[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The energies of all sectors in ascending order, and the place of each sector's among them."""
    energies = np.concatenate(levels)
    order = np.argsort(energies, kind="stable")
    return energies[order], np.split(np.argsort(order), np.cumsum([len(each) for each in levels])[:-1])
