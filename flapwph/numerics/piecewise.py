"""Sums over many points of smooth functions of one coordinate, through their values at a few nodes."""

from functools import cached_property
from itertools import count, pairwise
from math import factorial

import numpy as np

from flapwph.numerics.precision import like

_PRECISION, _ROUGHLY = 1e-10, 1e-4
_PIECE = 0.6
"""The length of a piece, in radians of the fastest oscillation."""


class Piecewise:
    """Chebyshev interpolation on runs of the points x, which ascend more or less, of waves up to `frequency`.

    A function f is Σ_j weights[j, i] f(nodes[p, j]) at the points i of `pieces[p]`.
    """

    def __init__(self, x: np.ndarray, frequency: float, precision: float = _PRECISION) -> None:
        self._x, self._frequency = x, frequency
        steps = np.floor(np.maximum.accumulate(x) * frequency / _PIECE)
        starts = np.unique([0, min(1, len(x) - 1), *np.flatnonzero(np.diff(steps)) + 1])
        self.pieces = [slice(int(a), int(b)) for a, b in pairwise([*starts, len(x)])]
        low, sizes = np.minimum.reduceat(x, starts), np.diff([*starts, len(x)])
        half = np.maximum(np.maximum.reduceat(x, starts) - low, 1e-4) / 2
        order = next(n for n in count(2) if 2 * (half.max() * frequency / 2) ** n / factorial(n) < precision)
        roots = np.polynomial.chebyshev.chebpts1(order)
        self.nodes = (low + half)[:, None] + half[:, None] * roots
        scaled = (x - np.repeat(low + half, sizes)) / np.repeat(half, sizes)
        vandermonde = np.polynomial.chebyshev.chebvander
        self.weights = np.linalg.inv(vandermonde(roots, order - 1).T) @ vandermonde(scaled, order - 1).T

    @cached_property
    def rough(self) -> "Piecewise":
        """With half the nodes."""
        return Piecewise(self._x, self._frequency, _ROUGHLY)

    def _first(self, size: int) -> list[slice]:
        return [slice(piece.start, min(piece.stop, size)) for piece in self.pieces if piece.start < size]

    def gather(self, values: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Σ_i values[row, i] table[L, i] times each node's weight, as [L, row, node], over the first points only."""
        pieces, order = self._first(values.shape[1]), len(self.weights)
        sums = np.empty((len(pieces), len(values) * order, len(table)), values.dtype)
        weights = like(self.weights[:, : values.shape[1]], values)
        for piece, target in zip(pieces, sums, strict=True):
            weighted = values[:, None, piece] * weights[:, piece]
            np.matmul(weighted.reshape(len(target), -1), table[:, piece].T, out=target)
        by_piece = sums.reshape(-1, len(values), order, len(table))
        return by_piece.transpose(3, 1, 0, 2).reshape(len(table), len(values), -1)

    def node_count(self, size: int) -> int:
        """How many nodes the first `size` points have."""
        return len(self._first(size)) * len(self.weights)

    def spread(self, at_nodes: np.ndarray, table: np.ndarray, size: int) -> np.ndarray:
        """The transpose of `gather`: [L, row, node] → [row, i]."""
        rows, order = at_nodes.shape[1], len(self.weights)
        by_piece = at_nodes.reshape(len(table), rows, -1, order).transpose(2, 1, 3, 0)
        sources = by_piece.reshape(-1, rows * order, len(table))
        values, weights = np.empty((rows, size), at_nodes.dtype), like(self.weights[:, :size], at_nodes)
        for piece, source in zip(self._first(size), sources, strict=True):
            terms = (source @ table[:, piece]).reshape(rows, order, -1)
            np.einsum("rji,ji->ri", terms, weights[:, piece], out=values[:, piece])
        return values
