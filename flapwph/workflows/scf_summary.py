"""scf.json: the result of a ground state, which every cell has. It also keeps an examination that scf.h5 lacks."""

from contextlib import suppress
from dataclasses import asdict, fields

import numpy as np

from flapwph.charts.sketches import bars
from flapwph.model.input_notices import physics_notices
from flapwph.model.notice import Kind, alarm
from flapwph.report.magnetism import order_notices
from flapwph.report.measures import stress_keys, stress_notices
from flapwph.scf.results import BasisError, Canting, Examination, Gap, GroundState, Saddle, Stress
from flapwph.store.hdf5 import DamagedFileError
from flapwph.store.reading import GROUND_STATE, STRESS
from flapwph.store.result import Draft, Result, Sketches, missing_result
from flapwph.store.typed_json import record
from flapwph.workflows.reader import Reader, examination_notices

_OF_THE_STATE = (
    *("converged", "iterations", "distance", "free_energy", "total_energy", "fermi_energy", "band_gap"),
    *("cell_moment", "moments", "moment_vectors", "orbital_moments", "splitting", "forces"),
)
_NOT_CONVERGED = alarm(Kind.NOT_CONVERGED, "The ground state has NOT CONVERGED. Run `flapwph scf` again.")


@record
class GroundStateResult(Result):
    """Energies, forces, moments and the gap, in hartree, bohr and Bohr magnetons."""

    NAME = COMMAND = GROUND_STATE

    converged: bool
    iterations: int
    distance: float
    tolerance: float
    symmetry: bool
    free_energy: float
    total_energy: float
    fermi_energy: float
    band_gap: float
    gap: Gap | None
    cell_moment: float
    moments: np.ndarray
    moment_vectors: np.ndarray
    orbital_moments: np.ndarray
    splitting: float
    forces: np.ndarray
    stress_gpa: np.ndarray | None
    stress_n_per_m: np.ndarray | None = None
    occupation_eigenvalues: tuple[np.ndarray, ...]
    basis_errors: tuple[BasisError, ...] | None
    saddle: Saddle | None
    canting: Canting | None
    work_functions: np.ndarray | None
    work_function_level: str | None

    def _sketches(self) -> Sketches:
        names, forces = [str(a + 1) for a in range(len(self.forces))], dict(zip("xyz", self.forces.T, strict=True))
        sketches = {"moments": lambda: bars(names, {"": self.moments}, "Moment of each atom (μB)")}
        of_forces = {"forces": lambda: bars(names, forces, "Force on each atom (Ha/bohr)")}
        return sketches | of_forces if self.moments.any() else of_forces


def _stored_stress(stored: Reader) -> Stress | None:
    with suppress(DamagedFileError):
        if found := stored.files.load(STRESS, Stress):
            return found.value
    return None


def ground_state_draft(stored: Reader, examination: Examination | None) -> Draft[GroundStateResult]:
    """From scf.h5 and stress.h5, converged or not."""
    if (saved := stored.files.load(GROUND_STATE, GroundState)) is None:
        raise missing_result(stored.folder, GroundStateResult)
    physics, state, stress = stored.physics, saved.value, _stored_stress(stored)
    values = {key: getattr(state, key) for key in _OF_THE_STATE}
    values |= asdict(examination) if examination else {field.name: None for field in fields(Examination)}
    values |= stress_keys(physics.cell, stress.tensor if stress else None)
    values["occupation_eigenvalues"] = state.density.occupation_eigenvalues
    values |= {"tolerance": saved.conditions.density_tolerance, "symmetry": saved.conditions.symmetry}
    notices = [*physics_notices(stored.settings), *state.notices, *order_notices(physics, state)]
    notices += examination_notices(physics, examination)
    if stress:
        notices += stress_notices(physics, stress)
    if not state.converged:
        notices.append(_NOT_CONVERGED)
    return Draft(GroundStateResult, values, notices, provenance=saved.provenance)
