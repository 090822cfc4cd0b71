"""Ground states along a mode, outwards from rest until the energy rises."""

from collections.abc import Sequence

import numpy as np

from flapwph.errors import InputError
from flapwph.input.validate import check_variant
from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.properties.distort.frozen_mode import FrozenMode
from flapwph.properties.distort.well import Well
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, ground_states

STEPS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0)
"""In bohr. The first two are always taken."""


def fits(frozen: FrozenMode, amplitude: float) -> bool:
    try:
        check_variant(frozen.distorted(amplitude), "", "")
    except InputError:
        return False
    return True


def _is_even(frozen: FrozenMode) -> bool:
    """Whether a symmetry reverses the mode."""
    moves = frozen.moves
    return any(
        np.allclose(moves @ op.cartesian.T, -moves[op.images], atol=1e-5) for op in lattice_symmetry(frozen.physics)
    )


def _energy_and_forces(cell: Calculation) -> tuple[float, np.ndarray]:
    state = cell.ground_state()
    return state.free_energy, state.forces


class Walk:
    """The ground states of one basis."""

    def __init__(self, calculation: Calculation, frozen: FrozenMode) -> None:
        self._calculation, self.frozen, self._is_even = calculation, frozen, _is_even(frozen)
        self._found: dict[float, tuple[float, float]] = {}
        self.signs = (1,) if self._is_even else (1, -1)

    def cell(self, amplitude: float) -> Calculation:
        return self._calculation.variant(self.frozen.distorted(amplitude), "scan", f"Amplitude {amplitude:g} bohr")

    def add(self, amplitudes: Sequence[float]) -> None:
        found = self._calculation.map(_energy_and_forces, [self.cell(x) for x in amplitudes])
        for x, (energy, forces) in zip(amplitudes, found, strict=True):
            slope = 0.0 if self._is_even and not x else -float(np.sum(forces * self.frozen.moves))
            self._found |= {-x: (energy, -slope)} if self._is_even else {}
            self._found[x] = energy, slope

    @property
    def well(self) -> Well:
        x = sorted(self._found)
        energies, slopes = np.transpose([self._found[one] for one in x])
        return Well(np.array(x) + 0.0, energies - self._found[0.0][0], slopes)

    def go(self, reach: float | None) -> float | None:
        """Up to the `reach`, or until the energy is back at a third of its depth. Returns where spheres stopped it."""
        steps = STEPS if reach is None else [*(x for x in STEPS if x < 0.9 * reach), reach]
        first = [sign * x for x in steps[: None if reach else 2] for sign in self.signs if fits(self.frozen, sign * x)]
        Forecast(self._calculation).tell(ground_states({self._calculation, *map(self.cell, [0.0, *first])}))
        self.add([0.0, *first])
        for sign in self.signs:
            energy, slope = 0.0, -float(sign)
            for x in (sign * step for step in steps):
                if x not in self._found:
                    if not reach and sign * slope > 0 and energy >= -self.well.depth / 3:
                        break
                    if not fits(self.frozen, x):
                        if reach or sign * slope <= 0:
                            return x
                        break
                    self.add([x])
                energy, slope = self._found[x][0] - self._found[0.0][0], self._found[x][1]
        return None
