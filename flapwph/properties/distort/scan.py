"""What `distort --scan` adds: ground states along the mode, outwards from rest until the energy rises."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.errors import InputError
from flapwph.input.validate import check_variant
from flapwph.model.lattice_symmetry import lattice_symmetry
from flapwph.model.uncertain import Errors, Source, Uncertain, propagate
from flapwph.properties.distort.frozen_mode import FrozenMode
from flapwph.properties.distort.well import Well
from flapwph.properties.relax.spheres import fills, with_radii_times
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.energy_errors import energy_errors
from flapwph.workflows.forecast import Forecast, ground_states
from flapwph.workflows.probing import wants_errors

_STEPS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0)
"""In bohr. The first two are always taken."""
_ROOM, _FILL = 2.0, 0.995
"""Spheres in the way shrink until they span this share of a bond at so many times the amplitude."""
_SMALLEST_SPHERE = 0.8
"""As a share of the input's."""
_CLOSE = 0.003
"""A minimum this near to a computed amplitude gets no ground state of its own."""
_OF_FIT = 0.2
"""The error of the curvature over what the second neighbours add to it."""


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


class _Walk:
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
        steps = _STEPS if reach is None else [*(x for x in _STEPS if x < 0.9 * reach), reach]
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


def _with_room(frozen: FrozenMode, amplitude: float, room: float) -> FrozenMode | None:
    """With smaller spheres, if any will do, for `room` times the amplitude if possible.

    All shrink alike, lest the largest bring the basis near linear dependence. Those that define a U's shell stay.
    """
    physics = frozen.physics
    for reach in () if physics.hubbard_shells else (room * amplitude, amplitude):
        factor = _FILL / max(fills(frozen.distorted(sign * reach)).max() for sign in (1, -1))
        if _SMALLEST_SPHERE < factor < 1:
            return replace(frozen, physics=with_radii_times(physics, np.full(len(physics.atoms), factor)))
    return None


@dataclass(frozen=True, eq=False)
class Scan:
    """The `well` of the `frozen` mode, whose spheres may be smaller than the input's, and its `quantities` by key."""

    frozen: FrozenMode
    well: Well
    quantities: dict[str, Uncertain]


def _changes(calculation: Calculation, walk: _Walk) -> dict[Source, np.polynomial.Polynomial | None]:
    """What would take each error out of the energy, as an even polynomial through three amplitudes."""
    if not wants_errors(calculation, "distort"):
        return {}
    well = walk.well
    side = np.sort(np.abs(well.amplitudes[well.amplitudes * (sign := np.sign(well.best) or 1) > 0]))
    far = max(int(np.searchsorted(side, max(abs(well.best), _STEPS[2]) - 1e-9).clip(max=len(side) - 1)), 1)
    amplitudes = np.array([0, side[np.abs(side[:far] - 0.6 * side[far]).argmin()], side[far]])
    cells, job = [walk.cell(sign * x + 0.0) for x in amplitudes], len(side) * Costs(walk.frozen.physics).ground_state
    changes: dict[Source, np.polynomial.Polynomial | None] = {}
    for source, errors in energy_errors(calculation, cells, job, smeared=True).items():
        in_squares = None if errors is None else np.polynomial.polynomial.polyfit(amplitudes**2, -errors, 2)
        changes[source] = None if in_squares is None else np.polynomial.Polynomial(np.insert(in_squares, [1, 2], 0))
    return changes


def _no_less_than(change: np.polynomial.Polynomial | None, curvature: float) -> np.polynomial.Polynomial:
    """Single passes miss much of a soft mode's error, which lies in the screening."""
    is_enough = change is not None and abs(change.deriv(2)(0.0)) > curvature
    return change if change is not None and is_enough else np.polynomial.Polynomial([0, 0, curvature / 2])


def scan_mode(calculation: Calculation, frozen: FrozenMode, reach: float | None, of_dfpt: Errors) -> Scan:
    """The frequency is that with the input's own spheres, as DFPT has them. No error is less than that `of_dfpt`."""
    walk = _Walk(calculation, frozen)
    for sign in walk.signs:
        check_variant(frozen.distorted(sign * _STEPS[0]), "At the scan's first step", "Give the input smaller spheres.")
    stopped, own = walk.go(reach), walk.well
    while stopped and (smaller := _with_room(frozen, reach or abs(stopped), 1 if reach else _ROOM)):
        if smaller.physics.kmax <= walk.frozen.physics.kmax:
            break
        calculation.run.progress.say(f"The spheres touch at {abs(stopped):g} bohr. Starting again with smaller ones.")
        stopped = (walk := _Walk(calculation, smaller)).go(reach)
    before = walk.well
    if np.abs(before.amplitudes - before.best).min() > _CLOSE:
        walk.add([before.best])
    well, changes = walk.well, _changes(calculation, walk) if len(walk.well.amplitudes) > 4 else {}
    known = {source: float(given) for source in changes if (given := of_dfpt.get(source)) is not None}
    for source, error in known.items():
        changes[source] = _no_less_than(changes[source], 4 * abs(frozen.energy(1) / (frozen.frequency or 1)) * error)

    def uncertain(of: Well, derive: Callable[[Well], float], of_fit: float) -> Uncertain:
        found = propagate(
            derive, of, {source: None if one is None else of.changed_by(one) for source, one in changes.items()}
        )
        return Uncertain.of(found.value, {**found.errors, Source.LOOP: 0.0, Source.FIT: of_fit})

    frequency, rough = (frozen.frequency_of(own.curvature(neighbours)) for neighbours in (2, 1))
    quantities = {
        "frequency": uncertain(own, lambda one: frozen.frequency_of(one.curvature()), _OF_FIT * (frequency - rough)),
        "amplitude": uncertain(well, lambda one: one.best, well.best - before.best),
        "depth": uncertain(well, lambda one: one.depth, well.depth - before.depth),
    }
    # The root makes too much of a change of the curvature that passes through zero.
    errors = dict(quantities["frequency"].errors) | {
        source: error for source, error in known.items() if error > abs(frequency) / 4
    }
    quantities["frequency"] = Uncertain.of(frequency, errors)
    return Scan(walk.frozen, well, quantities)
