"""The model of a command that needs the phonons between the computed q."""

import numpy as np

from flapwph.model.qmesh import find_mesh
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.mesh_reach import MeshReach
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.film_stress import stored_film_stress, with_stored_stress
from flapwph.workflows.stored_phonons import ModelChoice, stored_model


def input_reach(calculation: Calculation) -> MeshReach | None:
    """That of the input's q mesh, if it has one."""
    mesh = find_mesh(calculation.settings)
    return MeshReach(calculation.physics, np.diag(mesh)) if mesh else None


def prepare_interpolation(calculation: Calculation) -> None:
    """Computes the stress of a film whose q mesh will be interpolated."""
    if calculation.physics.cell.film and (reach := input_reach(calculation)) and not reach.is_void:
        calculation.stress()


def interpolating_model(calculation: Calculation, choice: ModelChoice, what: str | None = None) -> HarmonicModel:
    """Raises InputError if the stored mesh cannot carry the sum `what`. A film that lacks its stress gets it now."""
    model = stored_model(calculation, choice)
    if what:
        model.phonons.reach.need(what)
    stored = calculation.stored
    if model.phonons.rotational_rules and stored_film_stress(stored.files) is None and stored.ground_state():
        calculation.stress()
    return with_stored_stress(model, stored.files)
