"""A Hubbard U the old way, for the ladder: from ground states in which one shell's potential is shifted.

Cococcioni and de Gironcoli, Phys. Rev. B 71, 035105. The potential of U itself stays that of the unshifted state.
"""

from contextlib import closing
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.space import Space
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.phonons.supercells import supercell
from flapwph.scf.converged import ConvergedState
from flapwph.scf.results import Density, GroundState
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import as_field, transfer_density
from flapwph.terms import total
from flapwph.terms.hubbard import Hubbard


def _shifted_term(shells: list[np.ndarray], shell: int, shift: float) -> type[Hubbard]:
    class Shifted(Hubbard):
        def __init__(self, fields: FieldSpace, density: Field) -> None:
            super().__init__(fields, Field(density.waves, density.spheres, shells))
            assert self.potential is not None
            matrix = self.potential.shells[shell][0]
            matrix += shift * np.eye(len(matrix))

    return Shifted


def _marked(physics: Physics, atom: int) -> Physics:
    """With one atom that symmetry takes for another kind."""
    atoms = list(physics.atoms)
    atoms[atom] = replace(atoms[atom], hubbard=tuple(replace(one, u=one.u + 1e-12) for one in atoms[atom].hubbard))
    return replace(physics, atoms=tuple(atoms))


def _electrons(shells: list[np.ndarray]) -> np.ndarray:
    return np.array([np.trace(shell[0]) for shell in shells])


def _column(
    physics: Physics, start: Density, frozen: tuple[np.ndarray, ...] | None, shell: int, step: float, tolerance: float
) -> np.ndarray:
    """[bare or screened, shell]: the slopes of the shells' electrons with the shift of one."""
    physics = _marked(physics, physics.hubbard_shells[shell][0])
    fields = FieldSpace.of_ground_state(Space(physics))
    unshifted, found = as_field(fields, start).shells, []
    for shift in (step, -step):
        term = _shifted_term(unshifted, shell, shift)
        with patch.object(total, "TERMS", tuple(term if kind is Hubbard else kind for kind in total.TERMS)):
            with closing(ConvergedState(physics, start, frozen=frozen)) as first:
                bare = GroundSymmetriser(fields)(first.bands.density(first.kohn_sham, first.solve_mesh())[0])
            state = solve_ground_state(physics, start=start, frozen=frozen, tolerance=tolerance)
        assert state.converged
        found.append([_electrons(bare.shells), _electrons(as_field(fields, state.density).shells)])
    return np.asarray(np.subtract(found[0], found[1]) / (2 * step))


def u_by_finite_shifts(
    physics: Physics, state: GroundState, mesh: Mesh, frozen: bool, step: float = 1e-3, tolerance: float = 1e-8
) -> np.ndarray:
    """U - J of each shell, in the supercell of this size. `frozen` keeps the radial functions and the core."""
    cells, cell = np.array(list(product(*map(range, mesh)))), physics.cell
    origins = np.tile(np.arange(len(physics.atoms)), len(cells))
    places = (cells[:, None] + cell.positions).reshape(-1, 3) @ cell.lattice
    large = supercell(physics, np.diag(mesh), places, origins)
    potentials = tuple(state.spherical_potentials[a] for a in origins) if frozen else None
    start = transfer_density(state.density, physics, large)
    start = solve_ground_state(large, start=start, frozen=potentials, tolerance=tolerance).density
    count = len(physics.hubbard_shells)
    columns = [_column(large, start, potentials, shell, step, tolerance) for shell in range(count)]
    # χ between the cells R and R' depends on R - R' alone.
    by_cell = np.stack(columns, axis=-1).reshape(2, len(cells), count, count)
    offsets = np.ravel_multi_index(tuple(np.moveaxis(cells[:, None] - cells, -1, 0)), mesh, mode="wrap")
    bare, screened = np.linalg.inv(by_cell[:, offsets].swapaxes(2, 3).reshape(2, len(cells) * count, -1))
    return np.asarray((bare - screened).diagonal()[:count])
