"""The states of several k points as one matrix, so that one large product serves them all."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from flapwph.lapw.basis import Basis


class Stack:
    """`g` is the union of the bases' G vectors. Basis i has `rows[i]` of their coefficients, and `columns[i]`."""

    def __init__(self, bases: Sequence[Basis], counts: Sequence[int]) -> None:
        every = np.concatenate([basis.waves.g for basis in bases]).T.copy()
        low = every.min(axis=1, keepdims=True)
        box = tuple(every.max(axis=1) - low[:, 0] + 1)
        keys = np.ravel_multi_index(tuple(every - low), box)
        is_used = np.bincount(keys) > 0
        self.g = np.transpose(np.unravel_index(np.flatnonzero(is_used), box) + low)
        spins, places = bases[0].layout.width, (np.cumsum(is_used) - 1)[keys]
        self._height, inverse = spins * len(self.g), (spins * places[:, None] + np.arange(spins)).ravel()
        self.rows = [inverse[a:b] for a, b in pairwise(accumulate((basis.count for basis in bases), initial=0))]
        self.columns = [slice(a, b) for a, b in pairwise(accumulate(counts, initial=0))]
        self.width = sum(counts)

    def fill(
        self, vectors: Sequence[np.ndarray], spheres: Sequence[list[np.ndarray]]
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The vectors' plane waves [G, column], and their given coefficients [α, column] in each sphere.

        Those set the precision.
        """
        waves = np.zeros((self._height, self.width), spheres[0][0].dtype)
        for at_k, rows, columns in zip(vectors, self.rows, self.columns, strict=True):
            waves[rows, columns] = at_k[: len(rows)]
        return waves, [np.concatenate(parts, axis=1) for parts in zip(*spheres, strict=True)]


def batches(counts: Sequence[int], width: int) -> list[slice]:
    """Cuts a list into runs whose counts add up to about `width`."""
    ends = np.cumsum(counts)
    if not len(ends):
        return []
    cuts = np.searchsorted(ends, np.linspace(0, ends[-1], -(-ends[-1] // width) + 1)[1:-1], side="right")
    edges = np.unique([0, *cuts, len(ends)])
    return [slice(int(a), int(b)) for a, b in zip(edges, edges[1:], strict=False)]
