"""The errors of the gaps, and of the states at the Fermi level. docs/validation.md holds them against tight runs."""

import numpy as np

from flapwph.model.changes import Changes, mesh_factor
from flapwph.model.uncertain import Errors, Source, Uncertain
from flapwph.properties.electrons.edges import TOLERANCE, Edges
from flapwph.properties.electrons.structure import BandStructure, Sampled

_BASIS, _POWER, _SMEARING = 1.5, 4.0, 1.0
_OF_THE_TETRAHEDRA, _LEAST_SHARE = 0.7, 0.01


def uncertain_gaps(bands: BandStructure, edges: Edges, changes: Changes | None) -> Uncertain:
    """The fundamental and the direct one, in hartree. The larger basis of the `bands` has been tried in any case."""
    errors: Errors = {Source.LOOP: np.array(TOLERANCE)}
    if changes:
        errors |= changes.scaled(_BASIS, mesh_factor(changes.period_ratio, _POWER, metal=False), _SMEARING)
    if errors.get(Source.BASIS) is None and bands.larger_basis.size:
        larger = Edges.at(edges.points, bands.larger_basis[:, :3], bands.filled.tolist())
        errors[Source.BASIS] = _BASIS * (larger.gaps - edges.gaps)
    return Uncertain.of(edges.gaps, errors)


def uncertain_fermi_states(sampled: Sampled, changes: Changes | None) -> Uncertain:
    """Per hartree. The mesh's error is a share of what its Fourier series has changed, which may vanish by chance."""
    value = sampled.fermi_states
    of_mesh = max(_OF_THE_TETRAHEDRA * abs(sampled.unsmoothed_fermi_states - value), _LEAST_SHARE * value)
    errors: Errors = {Source.LOOP: np.array(0.0), Source.K_MESH: np.array(of_mesh)}
    if changes:
        scaled = changes.scaled(_BASIS, mesh_factor(changes.period_ratio, _POWER, metal=True), _SMEARING / 2)
        errors |= {source: None if change is None else change[0] for source, change in scaled.items()}
        errors[Source.K_MESH] = np.hypot(of_mesh, errors[Source.K_MESH] or 0.0)
    return Uncertain.of(value, errors)
