"""What other settings change in the gaps, or in a metal's states at the Fermi level.

By default the gaps are taken at the density after one pass with those settings, which costs two iterations. With
--errors each has a ground state of its own.
"""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from flapwph.lapw.space import Space
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.model.changes import Changes
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.properties.electrons.edges import Edges
from flapwph.properties.electrons.levels import BandSolver
from flapwph.properties.electrons.mesh import BandMesh
from flapwph.properties.electrons.structure import BandStructure, Sampled
from flapwph.scf.bands import Bands
from flapwph.scf.converged import ConvergedState
from flapwph.scf.results import Density, Gap
from flapwph.scf.start import as_density
from flapwph.setup.probes import enlarged_basis, other_meshes, other_smearing
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.probing import FAILURES, probe_cell

_NOTHING = np.zeros(0)


def _measure(
    root: Calculation, bands: BandStructure, physics: Physics, density: Density, splitting: float
) -> np.ndarray:
    """The two gaps, or the states at the Fermi level. Another basis may have other valence shells."""
    space = Space(physics, root.run.symmetry)
    more = round(
        (physics.valence_electrons - root.physics.valence_electrons) / space.spin.degeneracy / space.spin.blocks
    )
    with closing(ConvergedState(physics, density, root.run.pool, symmetry=root.run.symmetry)) as converged:
        solver = BandSolver(converged, bands.mesh_energies.shape[2] + more, splitting)
        if bands.edges:
            return Edges.at(bands.edge_points, solver.energies(bands.edge_points), (bands.filled + more).tolist()).gaps
        mesh = BandMesh(physics.cell, physics.cell.flat(bands.mesh), space.k_operations)
        return np.array([Sampled(space, mesh, solver.energies(mesh.points)).fermi_states])


def _self_consistent(root: Calculation, bands: BandStructure, physics: Physics) -> np.ndarray:
    state = probe_cell(root, root, physics).ground_state()
    return _measure(root, bands, physics, state.density, state.splitting)


def _after_one_pass(
    root: Calculation, bands: BandStructure, converged: Callable[[], ConvergedState], physics: Physics
) -> np.ndarray:
    kohn_sham, run = converged().kohn_sham, root.run
    with closing(Bands(Space(physics, run.symmetry), run.symmetry, run.pool, 0.0)) as others:
        valence = others.density(kohn_sham, others.solve(kohn_sham, "rough"))[0]
    density = as_density(kohn_sham.fields, GroundSymmetriser(kohn_sham.fields)(valence + kohn_sham.core_density))
    return _measure(root, bands, root.physics, density, root.ground_state().splitting)


def find_changes(
    root: Calculation, bands: BandStructure, values: np.ndarray, converged: Callable[[], ConvergedState]
) -> Changes:
    """In the `values` of `_measure`. `root` is what `aside` gives."""
    physics, thorough = root.physics, bool(root.run.errors)
    measure = partial(_self_consistent, root, bands) if thorough else partial(_after_one_pass, root, bands, converged)

    def change(other: Physics | None, otherwise: np.ndarray = _NOTHING) -> np.ndarray:
        try:
            return np.asarray(measure(other) - values) if other else otherwise
        except FAILURES:
            return _NOTHING

    meshes = other_meshes(physics, np.zeros((0, 3)))
    coarser = [each for each in meshes if period(each) < period(physics)]
    mesh = next(iter(meshes if thorough else coarser[:1] or meshes), None)
    basis = change(enlarged_basis(physics)) if thorough else _NOTHING
    smearing = change(other_smearing(physics, root.stored.gap() or Gap()), 0 * values)
    ratio = period(mesh) / period(physics) if mesh else 1.0
    of_mesh = change(mesh, _NOTHING if np.isfinite(period(physics)) else 0 * values)
    return Changes(np.zeros((0, 3)), values, basis, of_mesh, smearing, ratio, thorough)
