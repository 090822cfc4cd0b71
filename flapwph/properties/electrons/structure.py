"""All that is computed of one ground state's bands, in the form in which it is stored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flapwph.lapw.space import Space
from flapwph.model.at_once import AtOnce
from flapwph.model.meshes import Mesh
from flapwph.model.periods import mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.properties.electrons import states
from flapwph.properties.electrons.edges import Edges, measures
from flapwph.properties.electrons.mesh import BandMesh
from flapwph.scf.results import CLOSED

_LEAST_PERIOD = 36.0
"""In bohr. A coarser mesh is too poor a guide to the band edges."""


@dataclass(frozen=True, eq=False)
class BandStructure(AtOnce):
    """The `Levels` on a mesh and along a path, all below the `ceiling` that was asked for. Energies are in hartree.

    With a gap, so many bands of each block are `filled`, and `edge_energies` are those at the `Edges`' points.
    `larger_basis` has the energies at the `sample` of points beside the `sample_energies`, unless it was unusable.
    `vacuum` has a film's levels above and below it.
    """

    mesh: np.ndarray
    mesh_energies: np.ndarray
    mesh_shares: np.ndarray
    path: np.ndarray
    path_energies: np.ndarray
    path_shares: np.ndarray
    ceiling: float
    filled: np.ndarray
    edge_points: np.ndarray
    edge_energies: np.ndarray
    sample_energies: np.ndarray
    larger_basis: np.ndarray
    vacuum: np.ndarray

    @property
    def edges(self) -> Edges | None:
        """None in a metal."""
        if not self.filled.size:
            return None
        found = Edges.at(self.edge_points, self.edge_energies, self.filled.tolist())
        return found if found.gaps[0] >= CLOSED else None


def default_mesh(physics: Physics) -> Mesh:
    """The ground state's, unless that is too coarse."""
    least = mesh_with_period(physics, _LEAST_PERIOD)
    if physics.kpoints.mesh is None:
        return mesh_with_period(physics, max(min(period(physics), 200), _LEAST_PERIOD))
    return physics.kpoints.mesh if period(physics) >= _LEAST_PERIOD else least


def has_gap(energies: np.ndarray, filled: list[int]) -> bool:
    return bool(measures(energies, filled)[:2].min(axis=1).sum() >= CLOSED)


class Sampled:
    """The `energies` [block, k, band] on a mesh, and what follows from them on a finer one."""

    def __init__(self, space: Space, mesh: BandMesh, energies: np.ndarray) -> None:
        self.mesh, self.energies, self.degeneracy = mesh, energies, space.spin.degeneracy
        self._states = space.physics.valence_electrons / self.degeneracy

    @cached_property
    def smooth(self) -> np.ndarray:
        return np.array([self.mesh.smooth(block) for block in self.energies])

    def within(self, edges: Edges, filled: np.ndarray) -> np.ndarray:
        """The same with no state in the gap, into which a Fourier series may overshoot."""
        is_filled = np.arange(self.energies.shape[2]) < filled[:, None, None]
        return np.where(is_filled, np.minimum(self.smooth, edges.top - 1e-9), np.maximum(self.smooth, edges.bottom))

    @cached_property
    def fermi_level(self) -> float:
        return states.fermi_level(self.mesh.finer, self.smooth, self._states)

    @property
    def fermi_states(self) -> float:
        """Per hartree."""
        return self.degeneracy * float(states.at_fermi_level(self.mesh.finer, self.smooth, self.fermi_level).sum())

    @property
    def unsmoothed_fermi_states(self) -> float:
        level = states.fermi_level(self.mesh, self.energies, self._states)
        return self.degeneracy * float(states.at_fermi_level(self.mesh, self.energies, level).sum())
