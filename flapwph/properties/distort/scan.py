"""What `distort --scan` finds: the well along the mode, its minimum and its curvature, with their errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.input.validate import check_variant
from flapwph.model.uncertain import Errors, Source, Uncertain, propagate
from flapwph.properties.distort.frozen_mode import FrozenMode
from flapwph.properties.distort.walk import STEPS, Walk
from flapwph.properties.distort.well import Well
from flapwph.properties.relax.spheres import fills, with_radii_times
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.energy_errors import energy_errors
from flapwph.workflows.probing import wants_errors

_ROOM, _FILL = 2.0, 0.995
"""Spheres in the way shrink until they span this share of a bond at so many times the amplitude."""
_SMALLEST_SPHERE = 0.8
"""As a share of the input's."""
_CLOSE = 0.003
"""A minimum this near to a computed amplitude gets no ground state of its own."""
_OF_FIT = 0.2
"""The error of the curvature over what the second neighbours add to it."""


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


def _changes(calculation: Calculation, walk: Walk) -> dict[Source, np.polynomial.Polynomial | None]:
    """What would take each error out of the energy, as an even polynomial through three amplitudes."""
    if not wants_errors(calculation, "distort"):
        return {}
    well = walk.well
    side = np.sort(np.abs(well.amplitudes[well.amplitudes * (sign := np.sign(well.best) or 1) > 0]))
    far = max(int(np.searchsorted(side, max(abs(well.best), STEPS[2]) - 1e-9).clip(max=len(side) - 1)), 1)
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
    walk = Walk(calculation, frozen)
    for sign in walk.signs:
        check_variant(frozen.distorted(sign * STEPS[0]), "At the scan's first step", "Give the input smaller spheres.")
    stopped, own = walk.go(reach), walk.well
    while stopped and (smaller := _with_room(frozen, reach or abs(stopped), 1 if reach else _ROOM)):
        if smaller.physics.kmax <= walk.frozen.physics.kmax:
            break
        calculation.run.progress.say(f"The spheres touch at {abs(stopped):g} bohr. Starting again with smaller ones.")
        stopped = (walk := Walk(calculation, smaller)).go(reach)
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
