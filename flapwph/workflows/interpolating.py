"""The model of a command that needs the phonons between the computed q."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from flapwph.errors import InputError
from flapwph.model.notice import Kind, note
from flapwph.model.qmesh import find_mesh
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.mesh_reach import MeshReach, takes_slopes
from flapwph.scf.results import Stress
from flapwph.scf.stress import find_stress
from flapwph.store.reading import RIGID_STRESS, FolderReader
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.film_stress import is_flexural_wave, stored_film_stress, with_stored_stress
from flapwph.workflows.stored_phonons import ModelChoice, stored_model


def input_reach(calculation: Calculation) -> MeshReach | None:
    """That of the input's q mesh, if it has one."""
    mesh = find_mesh(calculation.settings)
    return MeshReach(calculation.physics, np.diag(mesh)) if mesh else None


def _finished_without_slopes(cell: Calculation) -> bool:
    """By a release that had none."""
    files = FolderReader(cell.folder, cell.physics, on_damage=lambda _: None)
    return files.slopes() is None and files.predates_long_waves(cell.settings.qpoints)


def wants_slopes(calculation: Calculation, cells: Sequence[Calculation], asked: bool | None, command: str) -> bool:
    """Whether the cells get their slopes. Unless they are `asked` for, an earlier release's work stays as it is."""
    if not takes_slopes(calculation.settings):
        if asked:
            cause = "--slopes needs a q mesh that can be interpolated, and a cell with no vacuum but a film's."
            raise InputError(cause, "Leave the option out.", calculation.input_file)
        return False
    calculation.files.check_physics()
    if asked is None and all(map(_finished_without_slopes, cells)):
        words = (
            f"The slopes at Gamma are missing: earlier releases had none. To add them: flapwph {command} INPUT --slopes"
        )
        calculation.run.progress.warn(note(Kind.MISSING, words))
        return False
    return asked is not False


def prepare_interpolation(calculation: Calculation) -> None:
    """Computes the stress of a film whose q mesh will be interpolated, or which has long waves among its q."""
    physics, run = calculation.physics, calculation.run
    has_long_waves = any(is_flexural_wave(physics, q) for q in calculation.settings.qpoints)
    if has_long_waves or (physics.cell.film and (reach := input_reach(calculation)) and not reach.is_void):
        calculation.stress()
    if has_long_waves:
        rigid = partial(find_stress, physics, calculation.ground_state(), run.pool, run.symmetry, np.zeros((3, 3)))
        calculation.step(RIGID_STRESS, "Stress of the response", Stress, rigid)


def interpolating_model(calculation: Calculation, choice: ModelChoice, what: str | None = None) -> HarmonicModel:
    """Raises InputError if the stored mesh cannot carry the sum `what`. A film that lacks its stress gets it now."""
    model = stored_model(calculation, choice)
    if what:
        model.phonons.reach.need(what)
    stored = calculation.stored
    if model.phonons.rotational_rules and stored_film_stress(stored.files) is None and stored.ground_state():
        calculation.stress()
    return with_stored_stress(model, stored.files)
