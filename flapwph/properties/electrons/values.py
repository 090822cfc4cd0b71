"""The numbers of electrons.json, from a band structure."""

from typing import Any

import numpy as np

from flapwph.lapw.space import Space
from flapwph.numerics.units import HARTREE_EV
from flapwph.phonons.paths import corners_of
from flapwph.properties.electrons import states
from flapwph.properties.electrons.channels import Channels, channels_for
from flapwph.properties.electrons.reach import trusted_up_to
from flapwph.properties.electrons.route import Route, place_on_path
from flapwph.properties.electrons.structure import BandStructure, Sampled

_BIN = 0.02
_DEEP, _DEEPEST = -14.0, -25.0
"""A band that lies wholly below the first is not drawn by default. All are in eV."""


def usual_top(gap: float) -> float:
    return max(8.0, gap + 6.0)


def _window(energies: np.ndarray, gap: float, wished: tuple[float, float] | None) -> tuple[float, float]:
    """`energies` [block, k, band] are in eV from the zero. It ends where a band that was not computed could begin."""
    shown = energies.min(axis=1)[energies.max(axis=1) > _DEEP]
    low, high = wished or (max(float(shown.min()), _DEEPEST) - 1, usual_top(gap))
    return low, max(min(high, float(energies[..., -1].min())), low + 10 * _BIN)


def _by_spin(by_block: np.ndarray) -> np.ndarray:
    """[block, spin, ...] → [spin, ...]. Only one of the two axes is ever longer than 1."""
    return by_block.reshape(-1, *by_block.shape[2:])


def _densities(
    space: Space, bands: BandStructure, sampled: Sampled, channels: Channels, zero: float, top: float
) -> tuple[dict[str, Any], np.ndarray]:
    """With the states of each spin at a metal's Fermi level. One bin ends at the zero."""
    mesh, edges = sampled.mesh, bands.edges
    energies = ((sampled.within(edges, bands.filled) if edges else sampled.smooth) - zero) * HARTREE_EV
    bins = _BIN * np.arange(np.floor(energies.min() / _BIN) - 5, max(np.floor(top / _BIN), 1) + 1)
    coarse = channels.of(bands.mesh_shares, mesh.operations)
    shares = np.array([mesh.linear(block.reshape(len(block), -1)) for block in coarse])
    shares = shares.reshape(*energies.shape, *coarse.shape[3:])
    counts = [
        states.counts_below(mesh.finer, levels, bins, parts.reshape(*levels.shape, -1)).reshape(*parts.shape[2:], -1)
        for levels, parts in zip(energies, shares, strict=True)
    ]
    below = sampled.degeneracy * _by_spin(np.array(counts))
    density = np.maximum(np.diff(below) / _BIN, 0)
    at_zero = np.zeros(len(below))
    if not edges:
        at_zero = states.at_fermi_level(mesh.finer, sampled.smooth, zero, shares[..., -1]).ravel() / HARTREE_EV
    total, at_zero = density[:, -1], sampled.degeneracy * at_zero
    if not space.spin.is_collinear:
        total, at_zero = total.sum(axis=0, keepdims=True), at_zero.sum(keepdims=True)
    return {
        "mesh": mesh.size,
        "energies_ev": (bins[1:] - _BIN / 2).round(6),
        "total": total.round(6),
        "integrated": below[:, -1, 1:].sum(axis=0).round(6),
        "projected": density[:, :-1].round(6),
    }, at_zero


def _gaps(space: Space, bands: BandStructure) -> dict[str, Any]:
    names, edges = ("valence_top", "conduction_bottom", "direct_gap_at"), bands.edges
    if edges is None:
        return {"is_metal": True, "gap_ev": 0.0, "direct_gap_ev": None} | dict.fromkeys(names)
    found = (place_on_path(space.physics, space.k_rotations, k) for k in edges.points)
    places = ({"k": k, "label": label} for k, label in found)
    gap, direct = edges.gaps * HARTREE_EV
    return {"is_metal": False, "gap_ev": gap, "direct_gap_ev": direct} | dict(zip(names, places, strict=True))


def _vacuum(bands: BandStructure, zero: float) -> dict[str, Any]:
    if not bands.vacuum.size:
        return {"vacuum_level_ev": None, "from_vacuum": None}
    (above, below), edges = bands.vacuum, bands.edges
    levels = {
        "valence_top_ev": edges.top if edges else None,
        "conduction_bottom_ev": edges.bottom if edges else None,
        "fermi_level_ev": None if edges else zero,
        "vacuum_below_ev": below,
    }
    counted = {key: None if level is None else (level - above) * HARTREE_EV for key, level in levels.items()}
    return {"vacuum_level_ev": (above - zero) * HARTREE_EV, "from_vacuum": counted}


def _trusted(bands: BandStructure, zero: float) -> float | None:
    """Above a film's vacuum level, the states are those of its box."""
    if not bands.larger_basis.size:
        return None
    return (
        float(min([trusted_up_to(bands.sample_energies, bands.larger_basis, zero), *bands.vacuum]) - zero) * HARTREE_EV
    )


def of(
    space: Space,
    bands: BandStructure,
    sampled: Sampled,
    route: Route,
    split: tuple[str, ...],
    window: tuple[float, float] | None,
) -> dict[str, Any]:
    """By their keys. The path has the bands that reach below the top of the window."""
    channels, gaps = channels_for(space.physics, split), _gaps(space, bands)
    zero = bands.edges.top if bands.edges else sampled.fermi_level
    on_path = (bands.path_energies - zero) * HARTREE_EV
    everywhere = np.concatenate([(bands.mesh_energies - zero) * HARTREE_EV, on_path], axis=1)
    low, high = _window(everywhere, gaps["gap_ev"], window)
    shown = slice(int((on_path.min(axis=(0, 1)) < max(high, gaps["gap_ev"] + _BIN)).sum()))
    dos, at_zero = _densities(space, bands, sampled, channels, zero, high)
    weights = _by_spin(np.moveaxis(channels.of(bands.path_shares[:, :, shown])[..., :-1], 3, 1))
    path = {
        "distances": np.concatenate([segment.distances for segment in route.segments]),
        "k": route.points,
        "corners": corners_of(route.segments, route.ends),
        "energies_ev": on_path[..., shown].round(5),
        "weights": weights.round(4) if split else None,
    }
    return {
        **gaps,
        "dos_at_fermi_level": at_zero.sum(),
        "dos_at_fermi_level_by_spin": at_zero,
        "valence_electrons": space.physics.valence_electrons,
        "trusted_up_to_ev": _trusted(bands, zero),
        "zero": zero,
        **_vacuum(bands, zero),
        "window_ev": [low, high],
        "channels": channels.names,
        "path": path,
        "dos": dos,
    }
