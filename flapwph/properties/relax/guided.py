"""Relaxing a cell with a cheap guide, such as the crystal on a coarse k mesh.

At each structure the guide's forces and stress are shifted to the true ones. The next structure is where that shifted
guide is at rest. The shift changes little on the way, so that two or three structures are enough.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from flapwph.input.validate import OverlapError
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.properties.relax.relaxation import (
    LONGEST_STEP,
    STRESS_TOLERANCES,
    CellFreedom,
    CellPath,
    Relaxation,
    RelaxationStep,
    allowed_moves,
)
from flapwph.properties.relax.springs import spring_hessian
from flapwph.scf.sketch import Reading

_NEAR = 60
"""The structure after one that is within so many tolerances will probably be the last."""
_GAIN, _CLOSE = 10, 3
"""The guide is followed until it is so many times nearer to rest, or within so many tolerances. One more step follows
untried."""
_MOST_TRIALS = 12
_POOR_GAIN = 2
"""After the first step, a guide that brings a structure less than this much nearer to rest is no good."""


class Instruments(Protocol):
    def measure(self, physics: Physics, *, exactly: bool, again: bool = False) -> Reading:
        """The next structure with the input's settings, or the last one `again`."""

    def guess(self, physics: Physics, remoteness: float) -> Reading:
        """By the guide, for a structure that is about so many tolerances from rest."""

    def refine_guide(self) -> bool:
        """The guide has led astray. False if there is no better one."""


class _Descent:
    """BFGS within the moves and strains that are allowed. A `pull` is minus the gradient by those."""

    def __init__(self, settings: Settings, cell: CellFreedom) -> None:
        self.path, self._cell, strains = CellPath(settings.physics, cell), cell, cell.strains.reshape(-1, 9)
        moves = allowed_moves(settings.physics, settings.movable, settings.representatives)
        shares, vectors = np.linalg.eigh(moves)
        self._basis = block_diag(vectors[:, shares > 0.5], strains.T)
        self._tolerances = settings.force_tolerance, STRESS_TOLERANCES[settings.physics.cell.dimensions]
        self.forget()

    def forget(self) -> None:
        self._hessian = self._basis.T @ spring_hessian(self.path.physics.cell, self.path.length) @ self._basis
        self._is_scaled = False

    def driving(self, reading: Reading) -> np.ndarray:
        """[atom + 3, 3]: the forces, and minus the stress and the pressure, as far as they can be removed."""
        whole = np.append(reading.forces, -reading.stress - self._cell.pressure * np.eye(3))
        return np.asarray(self._basis @ (self._basis.T @ whole)).reshape(-1, 3)

    def residuals(self, driving: np.ndarray) -> tuple[float, float]:
        return float(np.linalg.norm(driving[:-3], axis=1).max()), float(np.abs(driving[-3:]).max())

    def remoteness(self, driving: np.ndarray) -> float:
        """In tolerances."""
        return float(np.divide(self.residuals(driving), self._tolerances).max())

    def _pull(self, driving: np.ndarray) -> np.ndarray:
        return np.asarray(
            self._basis.T @ np.append(driving[:-3], driving[-3:] * self.path.physics.cell.size / self.path.length)
        )

    def step(self, driving: np.ndarray) -> np.ndarray:
        """Returns the step that the spheres have allowed. Raises OverlapError if that is next to nothing."""
        before = self.path.place
        step = (self._basis @ np.linalg.solve(self._hessian, self._pull(driving))).reshape(-1, 3)
        self.path.advance(step / max(np.linalg.norm(step[:-3], axis=1).max() / LONGEST_STEP, 1))
        return np.asarray(self._basis.T @ (self.path.place - before).ravel())

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        """From the `change` of the driving forces over a step. The first sets the scale of all springs."""
        found = -self._pull(change)
        if not self._is_scaled:
            self._hessian *= np.clip(found @ step / (step @ self._hessian @ step), 0.2, 5)
            self._is_scaled = True
        expected = self._hessian @ step
        curvature = step @ expected
        # Powell's damping keeps the Hessian positive where the energy curves downwards.
        if found @ step < 0.2 * curvature:
            found = expected + 0.8 * curvature / (curvature - found @ step) * (found - expected)
        self._hessian += np.outer(found, found) / (found @ step) - np.outer(expected, expected) / curvature


class _Guide:
    """The last step to a structure is not tried, but teaches the Hessian once the guide is asked there."""

    def __init__(self, descent: _Descent, instruments: Instruments) -> None:
        self._descent, self._instruments = descent, instruments
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def _ask(self, remoteness: float) -> np.ndarray:
        descent = self._descent
        driving = descent.driving(self._instruments.guess(descent.path.physics, remoteness))
        if self._last:
            descent.learn(self._last[0], driving - self._last[1])
        return driving

    def refine(self) -> None:
        if self._instruments.refine_guide():
            self._descent.forget()
            self._last = None

    def follow(self, measured: np.ndarray) -> bool:
        """Moves to the next structure, and tells whether the guide has come to rest there."""
        descent = self._descent
        remoteness = descent.remoteness(measured)
        goal = _CLOSE if remoteness < _NEAR else min(remoteness / _GAIN, _NEAR)
        shift = measured - (guessed := self._ask(remoteness))
        self._last = descent.step(measured), guessed
        for _ in range(_MOST_TRIALS):
            guessed = self._ask(remoteness)
            try:
                self._last = descent.step(guessed + shift), guessed
            except OverlapError:
                self._last = None
                return False
            if (remoteness := descent.remoteness(guessed + shift)) < goal:
                return True
        return False


def minimise_with_guide(settings: Settings, instruments: Instruments, max_steps: int, cell: CellFreedom) -> Relaxation:
    """As `minimise`. A step is one to a structure that is measured."""
    descent, structures = _Descent(settings, cell), list[RelaxationStep]()
    path, guide, before, has_arrived = descent.path, _Guide(descent, instruments), np.inf, False
    while True:
        is_last = len(structures) == max_steps
        reading = instruments.measure(path.physics, exactly=is_last or (has_arrived and before < _NEAR))
        if not reading.is_exact and descent.remoteness(descent.driving(reading)) < 1:
            reading = instruments.measure(path.physics, exactly=True, again=True)
        driving = descent.driving(reading)
        (force, left), remoteness = descent.residuals(driving), descent.remoteness(driving)
        moves = path.place[:-3]
        structures.append(
            RelaxationStep(path.physics, reading.free_energy, reading.forces, force, moves, reading.stress, left)
        )
        if remoteness < 1 or is_last:
            return Relaxation(structures, remoteness < 1)
        if len(structures) > 2 and remoteness > before / _POOR_GAIN:
            guide.refine()
        try:
            before, has_arrived = remoteness, guide.follow(driving)
        except OverlapError as error:
            return Relaxation(structures, False, error)
