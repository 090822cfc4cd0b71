"""Linear tetrahedra on a periodic mesh. Blöchl, Jepsen and Andersen, Phys. Rev. B 49, 16223."""

from itertools import permutations, product

import numpy as np


def distinct_tetrahedra(star: np.ndarray, reciprocal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners [tetrahedron, 4] and the weights: six about the shortest diagonal of each cell of the mesh.

    `star` has the mesh's shape, and the number of the distinct point that each point is like.
    """
    edges = reciprocal / np.array(star.shape)[:, None]
    signs = min(product((1,), (1, -1), (1, -1)), key=lambda signs: float(np.linalg.norm(np.array(signs) @ edges)))
    corners = []
    for axes in permutations(range(3)):
        walk = [star]
        for axis in axes:
            walk.append(np.roll(walk[-1], signs[axis], axis))
        corners.append(np.stack(walk, axis=-1).reshape(-1, 4))
    ordered = np.sort(np.concatenate(corners), axis=1)
    size = int(star.max()) + 1
    ordered = ordered[np.lexsort([ordered[:, 1] * size + ordered[:, 0], ordered[:, 3] * size + ordered[:, 2]])]
    firsts = np.flatnonzero(np.diff(ordered, axis=0, prepend=-1).any(axis=1))
    return ordered[firsts], np.diff(firsts, append=len(ordered)) / len(ordered)


def _filled(corners: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The part of a tetrahedron in which a linear function with ascending corner values [n, 4] is below `level`.

    The level must be above the first value and not above the last. See the paper's appendix A.
    """
    e1, e2, e3, e4 = corners.T
    with np.errstate(divide="ignore", invalid="ignore"):
        over, x, under = level - e1, level - e2, e4 - level
        low = over * over * over / ((e2 - e1) * (e3 - e1) * (e4 - e1))
        bend = (e3 - e1 + e4 - e2) / ((e3 - e2) * (e4 - e2))
        middle = ((e2 - e1) ** 2 + x * (3 * (e2 - e1) + x * (3 - bend * x))) / ((e3 - e1) * (e4 - e1))
        high = 1 - under * under * under / ((e4 - e1) * (e4 - e2) * (e4 - e3))
    return np.where(level <= e2, low, np.where(level <= e3, middle, high))


def states_below(edges: np.ndarray, corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The states [part, edge] below each ascending edge, from ascending corner values [n, 4] and weights [n, part]."""
    first, beyond = np.searchsorted(edges, corners[:, [0, 3]].T, side="right")
    counts = beyond - first
    which = np.repeat(np.arange(len(corners)), counts)
    cut = np.arange(counts.sum()) + np.repeat(beyond - np.cumsum(counts), counts)
    filled, size = _filled(corners[which], edges[cut]), len(edges)
    return np.array(
        [
            np.bincount(cut, filled * part[which], size) + np.bincount(beyond, part, size + 1)[:size].cumsum()
            for part in weights.T
        ]
    )
