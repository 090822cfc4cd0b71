"""Relaxing the positions, and perhaps the cell, by ASE's BFGS, within the moves that keep the symmetry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from ase import Atoms
from ase.calculators.singlepoint import SinglePointCalculator
from ase.optimize import BFGS
from scipy.linalg import block_diag, expm, null_space

from flapwph.errors import InputError
from flapwph.input.validate import OverlapError, check_overlap
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM, GPA, HARTREE_EV, NEWTON_PER_METRE
from flapwph.properties.relax.spheres import fills, resized
from flapwph.setup.freedom import free_directions

LONGEST_STEP = 0.2  # bohr
_STIFFNESS = 0.3  # Ha/bohr², the first guess: that of a firm bond
_HALVINGS = 4
_LONGEST_STRAIN = 0.03
_PAST_THE_PEAK, _MOST_GROWTH = 1.15, 3.0
"""Under tension, a cell gives way at these multiples of its volume at the largest stress, or of its first."""
_MODULI = {3: 150 / GPA, 2: 150 / NEWTON_PER_METRE}
"""The first guess of a crystal's stiffness, and of a film's."""
STRESS_TOLERANCES = {3: 0.03 / GPA, 2: 0.03 / NEWTON_PER_METRE}


@dataclass(frozen=True, eq=False)
class CellFreedom:
    """The cell may take the orthonormal `strains` [n, 3, 3], against a `pressure`. `stress` is called after `evaluate`.

    With `keeps_size` the strains have no trace, and the spheres keep their radii.
    """

    strains: np.ndarray
    stress: Callable[[Physics], np.ndarray]
    pressure: float = 0.0
    keeps_size: bool = False


@dataclass(frozen=True, eq=False)
class RelaxationStep:
    """One visited structure. `residual` is the largest force, in Ha/bohr, that the allowed moves can remove.

    `moves` [atom, 3] lead there from the first. A film's heights also change as its box follows it. If the
    cell is free, `residual_stress` is the largest element of the `stress` and the pressure that its strains can remove.
    """

    physics: Physics
    free_energy: float
    forces: np.ndarray
    residual: float
    moves: np.ndarray
    stress: np.ndarray | None = None
    residual_stress: float = 0.0


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The structures in order. `obstacle` is the overlap of spheres that ended the run, if one did.

    A crystal that gave way under tension has a `strength`: the largest mean stress that it held.
    """

    structures: list[RelaxationStep]
    converged: bool
    obstacle: InputError | None = None
    strength: float | None = None


def allowed_moves(
    physics: Physics, movable: np.ndarray | None, representatives: Sequence[int] | None = None
) -> np.ndarray:
    """The projector [3N, 3N] on the displacements that keep the fixed coordinates, and the symmetry that those leave.

    A rigid shift is left out, so that the crystal does not follow the small net force of the numerical grids.
    """
    size = 3 * len(physics.atoms)
    operations = physics.crystal_symmetry
    free = free_directions(np.ones((size // 3, 3)) if movable is None else movable, representatives, operations)
    operations = [op for op in operations if np.allclose(op.cartesian @ free @ op.cartesian.T, free[op.images])]
    symmetric = sum(op.on_displacements(np.zeros(3)).real for op in operations) / len(operations)
    forbidden = np.vstack([np.eye(size) - symmetric, np.eye(size) - block_diag(*free)])
    shifts = np.tile(np.eye(3), (len(physics.atoms), 1))
    free_shifts = shifts @ _annihilated(forbidden @ shifts)
    basis = _annihilated(np.vstack([forbidden, free_shifts.T]))
    return basis @ basis.T


def _annihilated(matrix: np.ndarray) -> np.ndarray:
    """The null space, as columns, of a matrix whose elements are of order one or else rounding noise."""
    return null_space(np.where(np.abs(matrix) < 1e-10, 0.0, matrix), rcond=1e-8)


class CellPath:
    """Where the optimiser stands: the `place` holds the atoms' moves, and then three rows of a strain times `length`.

    That length makes the cell about as stiff as a bond. The moves are those in the first cell.
    """

    def __init__(self, physics: Physics, cell: CellFreedom | None) -> None:
        self.physics, self.place, self._cell = physics, np.zeros((len(physics.atoms) + 3, 3)), cell
        self._first, self._first_fill = physics.cell, float(fills(physics).max())
        self.length = float(np.sqrt(physics.cell.size * _MODULI[physics.cell.dimensions] / _STIFFNESS))

    def _after(self, step: np.ndarray) -> Physics:
        place, first = self.place + step, self._first
        cell = replace(first, positions=first.positions + place[:-3] @ np.linalg.inv(first.lattice))
        if self._cell:
            cell = cell.strained(expm(place[-3:] / self.length) - np.eye(3))
        moved = self.physics.with_cell(cell.with_height(self.physics.cell.height) if cell.film else cell)
        return resized(moved, self._first_fill) if self._cell and not self._cell.keeps_size else moved

    def advance(self, step: np.ndarray) -> None:
        """By as much of the step as the spheres allow. Raises OverlapError if that is next to nothing."""
        step = step / max(np.abs(step[-3:]).max() / (_LONGEST_STRAIN * self.length), 1)
        # The radii that the message offers must leave room for the whole step, so that is tried again at the end.
        for halvings in (*range(_HALVINGS), None):
            trial = self._after(part := step / 2 ** (halvings or 0))
            try:
                check_overlap(trial.cell, trial.atoms)
            except OverlapError:
                if halvings is None:
                    raise
            else:
                self.physics, self.place = trial, self.place + part
                return


def _strength(structures: list[RelaxationStep], tension: float) -> float | None:
    """The largest mean stress so far, if it has since been falling as the cell grows, and is below the tension."""
    sizes = np.array([each.physics.cell.size for each in structures])
    stresses = np.array([0.0 if each.stress is None else each.stress.trace() / 3 for each in structures])
    is_falling = len(sizes) > 2 and (np.diff(sizes[-3:]) > 0).all() and (np.diff(stresses[-3:]) < 0).all()
    is_past = is_falling and stresses[-3] < tension and sizes[-1] > _PAST_THE_PEAK * sizes[stresses.argmax()]
    return float(stresses.max()) if tension > 0 and (is_past or sizes[-1] > _MOST_GROWTH * sizes[0]) else None


def minimise(
    settings: Settings,
    evaluate: Callable[[Physics], tuple[float, np.ndarray]],
    max_steps: int,
    cell: CellFreedom | None = None,
) -> Relaxation:
    """Follows the forces that `evaluate` returns with the energy, for at most `max_steps` moves."""
    path, structures = CellPath(settings.physics, cell), []
    strains = (cell.strains if cell else np.zeros((0, 3, 3))).reshape(-1, 9)
    projector = block_diag(allowed_moves(path.physics, settings.movable, settings.representatives), strains.T @ strains)
    atoms, alpha = Atoms(positions=path.place), _STIFFNESS * HARTREE_EV / BOHR_ANGSTROM**2
    optimiser = BFGS(atoms, logfile=None, maxstep=LONGEST_STEP * BOHR_ANGSTROM, alpha=alpha)
    while True:
        physics = path.physics
        (energy, forces), stress = evaluate(physics), cell.stress(physics) if cell and len(strains) else None
        excess = np.zeros((3, 3)) if cell is None or stress is None else stress + cell.pressure * np.eye(3)
        driving = (projector @ np.append(forces, -excess)).reshape(-1, 3)
        force, left = float(np.linalg.norm(driving[:-3], axis=1).max()), float(np.abs(driving[-3:]).max())
        structures.append(RelaxationStep(physics, energy, forces, force, path.place[:-3], stress, left))
        converged = force < settings.force_tolerance and left < STRESS_TOLERANCES[physics.cell.dimensions]
        if converged or len(structures) > max_steps:
            return Relaxation(structures, converged)
        if cell and (strength := _strength(structures, -cell.pressure)) is not None:
            return Relaxation(structures, False, strength=strength)
        # A stress that is as good as gone is mostly the basis's noise, and following it would stir up the forces.
        settled = left < STRESS_TOLERANCES[physics.cell.dimensions] / 2
        driving[-3:] *= 0 if settled else physics.cell.size / path.length
        atoms.positions = path.place * BOHR_ANGSTROM
        atoms.calc = SinglePointCalculator(
            atoms, energy=energy * HARTREE_EV, forces=driving * HARTREE_EV / BOHR_ANGSTROM
        )
        optimiser.step()
        step = (projector @ (atoms.positions / BOHR_ANGSTROM - path.place).ravel()).reshape(-1, 3)
        step[-3:] *= not settled
        try:
            path.advance(step)
        except OverlapError as error:
            return Relaxation(structures, False, error)
