"""An ASE calculator. An inp.xml gives the basis, functional and k mesh, and ASE's Atoms the structure.

atoms = Flapwph("inp.xml").structure()
BFGS(atoms).run(fmax=0.001)
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes
from ase.stress import full_3x3_to_voigt_6_stress

from flapwph.errors import InputError, NotConvergedError
from flapwph.input.reader import read_input
from flapwph.model.cell import Cell
from flapwph.model.input_notices import input_notices
from flapwph.model.notice import warn_in_python
from flapwph.model.physics import Physics
from flapwph.model.remedy import Addressee, init_command
from flapwph.numerics.units import BOHR_ANGSTROM, HARTREE_EV
from flapwph.parallel.start import open_pool
from flapwph.report.magnetism import order_notices
from flapwph.scf.results import GroundState
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import transfer_density
from flapwph.scf.stress import find_stress
from flapwph.setup.ase_atoms import as_atoms
from flapwph.setup.from_atoms import physics_of
from flapwph.setup.matching import as_it_is
from flapwph.workflows.calculation import density_tolerance
from flapwph.workflows.reader import examination_notices

__all__ = ["Flapwph"]


class Flapwph(Calculator):
    """Energies, forces, stress and moments in ASE's units. It writes no files, and starts from the last density.

    `free_energy` is the energy that the forces are the slope of, and `energy` its extrapolation to zero smearing.
    The input's crystal is recognised with other lattice vectors, in another order and turned. Other atoms, a
    supercell for instance, take the input's species by element and need `kpts`: the
    size of their k mesh. That mesh has the shift of the input's, and is not ASE's Monkhorst-Pack mesh: if the input's
    goes through Γ, so does (2, 2, 2). `jobs` is the number of processes.

    The atoms' initial moments, if any, replace the input's. With a non-collinear input they are vectors. With a
    film, the atoms have pbc=(True, True, False), and their third lattice vector only sets the volume of the stress.
    """

    implemented_properties = ["energy", "free_energy", "forces", "stress", "magmom", "magmoms"]
    discard_results_on_any_change = True
    default_parameters = {"kpts": None}

    def __init__(self, input_file: str | PathLike[str], *, kpts: Sequence[int] | None = None, jobs: int = 1) -> None:
        super().__init__(kpts=kpts)
        self._settings, self._jobs = read_input(Path(input_file)), jobs
        self._last: tuple[Physics, GroundState] | None = None
        self._match = as_it_is(len(self._settings.physics.atoms))
        self._addressee = Addressee(Path(input_file), self._settings)
        warn_in_python(self._addressee.notices(input_notices(self._settings)))

    def set(self, **changes: object) -> dict[str, object]:
        if unknown := changes.keys() - self.default_parameters.keys():
            raise InputError(f"The calculator has no parameter {min(unknown)!r}.", "Set it in the input file.")
        return super().set(**changes)

    def structure(self) -> Atoms:
        """The input's own crystal, with its moments, masses and fixed atoms, and with this calculator attached."""
        atoms = as_atoms(self._settings)
        atoms.calc = self
        return atoms

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        assert self.atoms is not None
        if system_changes or "forces" not in self.results:
            physics, self._match = physics_of(self.atoms, self._settings.physics, self.parameters["kpts"])
            with self._addressee.errors():
                self.results = self._results(self._solve(physics))
        if "stress" in properties:
            self.results["stress"] = self._stress(self.atoms)

    def _stress(self, atoms: Atoms) -> np.ndarray:
        assert self._last is not None
        if not (volume := abs(np.linalg.det(atoms.cell.array))):
            raise InputError("ASE's stress is per volume, and the film's cell has none.", "Give it any third vector.")
        with open_pool(self._jobs) as pool:
            stress = self._match.rotation @ find_stress(*self._last, pool).tensor @ self._match.rotation.T
        return np.asarray(full_3x3_to_voigt_6_stress(stress * self._last[0].cell.size * HARTREE_EV / volume))

    def _results(self, state: GroundState) -> dict[str, Any]:
        """In the order and the axes of ASE's atoms."""
        match, has_vectors = self._match, bool(self._settings.physics.moment_axes)
        moments = state.moment_vectors @ match.spin_rotation.T if has_vectors else state.moments
        return {
            "energy": state.without_smearing(self._settings.physics.smearing) * HARTREE_EV,
            "free_energy": state.free_energy * HARTREE_EV,
            "forces": state.forces[match.sources] @ match.rotation.T * HARTREE_EV / BOHR_ANGSTROM,
            "magmom": state.cell_moment,
            "magmoms": moments[match.sources],
        }

    def _solve(self, physics: Physics) -> GroundState:
        start = None
        kinds = physics.atoms, physics.moment_axes
        if (
            self._last
            and (self._last[0].atoms, self._last[0].moment_axes) == kinds
            and _is_near(self._last[0].cell, physics.cell)
        ):
            start = transfer_density(self._last[1].density, self._last[0], physics)
        tolerance, limit = density_tolerance(self._settings), self._settings.max_iterations
        with open_pool(self._jobs) as pool:
            state = solve_ground_state(
                physics, pool, tolerance=tolerance, max_iterations=limit, start=start, examined=self._last is None
            )
        notices = [*state.notices, *order_notices(physics, state), *examination_notices(physics, state.examination)]
        warn_in_python(self._addressee.notices(notices))
        if not state.converged:
            raise NotConvergedError(
                f"The density still changes by {state.distance:.1e} e/bohr³ after {state.iterations} iterations.",
                f"Widen the smearing, use more k points, or iterate longer: {init_command({'itmax': 2 * limit})}",
            )
        self._last = physics, state
        return state


def _is_near(old: Cell, new: Cell) -> bool:
    """Whether the old density is a better start than overlapping atoms: under 10 % of strain and half a bohr moved."""
    moves = new.positions - old.positions
    strain = np.linalg.solve(old.lattice, new.lattice) - np.eye(3)
    shortest_moves = (moves - np.round(moves)) @ new.lattice
    return bool(np.abs(strain).max() < 0.1 and np.abs(shortest_moves).max() < 0.5)
