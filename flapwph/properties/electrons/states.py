"""The density of states by linear tetrahedra, and the Fermi level that it gives."""

import numpy as np

from flapwph.numerics.tetrahedra import states_below
from flapwph.properties.electrons.mesh import BandMesh

_AT_ONCE = 5000
_HALF_WIDTH = 1e-3
"""The density at the Fermi level is the mean within so many hartree of it."""


def counts_below(mesh: BandMesh, energies: np.ndarray, edges: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The states [part, edge] of one block, from its `energies` [k, band] and `shares` [k, band, part] on the mesh."""
    (corners, weights), below = mesh.tetrahedra, np.zeros((shares.shape[2], len(edges)))
    for levels, parts in zip(energies.T, shares.swapaxes(0, 1), strict=True):
        if levels.max() < edges[0]:
            below += (np.bincount(mesh.star.ravel()) @ parts / mesh.star.size)[:, None]
        elif levels.min() < edges[-1]:
            for run in np.array_split(np.arange(len(corners)), 1 + len(corners) // _AT_ONCE):
                held = parts[corners[run]].mean(axis=1) * weights[run, None]
                below += states_below(edges, np.sort(levels[corners[run]], axis=1), held)
    return below


def _all_below(mesh: BandMesh, energies: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.asarray(sum(counts_below(mesh, block, edges, np.ones((*block.shape, 1)))[0] for block in energies))


def fermi_level(mesh: BandMesh, energies: np.ndarray, states: float) -> float:
    """Below it the `energies` [block, k, band] have so many states. It is in the middle of a gap."""
    levels = np.sort(energies[:, mesh.star.ravel()[:: 1 + mesh.star.size // 5003]].ravel())
    place = states / (energies.shape[0] * energies.shape[2]) * len(levels)
    centre, reach = float(levels[[int(place) - 1, min(int(place), len(levels) - 1)]].mean()), 0.002
    while True:
        edges = centre + reach * np.linspace(-1, 1, 21)
        excess = _all_below(mesh, energies, edges) - states
        if (excess[0] < -1e-9 and excess[-1] > 1e-9) or reach > 10:
            return float(np.mean([np.interp(margin, excess, edges) for margin in (-1e-9, 1e-9)]))
        reach *= 4


def at_fermi_level(mesh: BandMesh, energies: np.ndarray, level: float, shares: np.ndarray | None = None) -> np.ndarray:
    """The states per hartree [block, part], with `shares` [block, k, band, part] or else of the whole cell."""
    shares, edges = np.ones((*energies.shape, 1)) if shares is None else shares, level + np.array([-1, 1]) * _HALF_WIDTH
    counts = [counts_below(mesh, block, edges, parts) for block, parts in zip(energies, shares, strict=True)]
    return np.asarray(np.diff(counts)[..., 0] / (2 * _HALF_WIDTH))
