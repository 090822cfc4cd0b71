"""The stored ground states and sketches of a guided relaxation."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.errors import InputError, NotConvergedError
from flapwph.lapw.space import Space
from flapwph.model.meshes import show
from flapwph.model.notice import Kind
from flapwph.model.physics import Physics
from flapwph.scf.results import CLOSED, Gap, GroundState, Stress
from flapwph.scf.sampling import sampling_notices
from flapwph.scf.sketch import Reading, Sketch, guiding_physics, sketch
from flapwph.scf.starts_on_a_path import Starts, distance
from flapwph.scf.stress import find_stress
from flapwph.store.fingerprint import fingerprint
from flapwph.store.reading import GROUND_STATE, STRESS
from flapwph.store.records import Conditions
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing, neighbour_cost
from flapwph.workflows.tasks import SingleStep

_TOLERANCES = {150: 1e-4, 60: 1e-5, 0: 2e-6}
"""Of a sketch's density, from so many tolerances off rest. One of 1e-5 leaves about 1e-5 Ha/bohr and 0.03 GPa."""
_LOOSEST, *_, _TIGHTEST = _TOLERANCES.values()
_TIGHTENING, _MOST_TIGHTENING = 20, 400
"""A film's stress is so many times as sensitive to the density, and so may be that of a guide that leads astray."""
_SAME_ADAPTATION = 0.01
"""The `distance` over which that part of the stress, of 0.2 GPa at most, changes by a few per cent."""
_SKETCH = 0.4
"""Its cost in ground states."""


class LostError(Exception):
    """A sketch has failed. The solver has the means to go on, or to say why not."""


class Instruments:
    """What `relax --cell` measures with. A repeated run asks the same questions, and so finds all answers stored.

    The adaptation of radial functions and core is the dearest part of a stress. It is carried from a structure to those
    near it, and an insulator's comes from the coarse mesh. So may a stress that is `far` from the pressure.
    """

    def __init__(
        self, calculation: Calculation, pressure: float, far: float, forecast: Forecast, likely_trials: int
    ) -> None:
        self._calculation, self._run, self._pressure = calculation, calculation.run, pressure
        self._far, self._forecast, self._likely_trials = far, forecast, likely_trials
        self._coarse = guiding_physics(Space(calculation.physics, calculation.run.symmetry))
        self._starts, self._sketches = Starts(), dict[str, tuple[float, bool, Sketch]]()
        self._adaptation: tuple[Physics, np.ndarray] | None = None
        self._step, self._trial, self._tightening = -1, 0, _TIGHTENING if calculation.physics.cell.film else 1

    def _before_work(self) -> None:
        physics = self._calculation.physics
        structures, trials = max(2 - max(self._step - 1, 0), 1), max(self._likely_trials - len(self._sketches), 2)
        cost = structures * neighbour_cost(physics) + trials * _SKETCH * Costs(self._coarse or physics).ground_state
        self._forecast.tell(Missing(self._calculation).ground_state() + cost, "if the cell settles as most do")

    def _on_coarse_mesh(self, physics: Physics) -> Physics:
        if (coarse := self._coarse) is None:
            return physics
        return replace(physics, kpoints=coarse.kpoints, smearing=coarse.smearing, smearing_width=coarse.smearing_width)

    def _compute_sketch(self, physics: Physics, is_coarse: bool, tolerance: float, adapted: bool) -> Sketch:
        run, started = self._run, time.monotonic()
        self._before_work()
        run.solver.release()
        space, start = Space(physics, run.symmetry), self._starts.start(physics, is_coarse)
        found, density = sketch(space, start, tolerance, run.pool, run.max_memory, adapted=adapted)
        self._starts.add(physics, is_coarse, density)
        run.deadline.longest_step = max(run.deadline.longest_step, time.monotonic() - started)
        return found

    def _sketch(self, physics: Physics, tolerance: float, *, coarse: bool, adapted: bool = False) -> Sketch:
        is_coarse = coarse and self._coarse is not None
        physics = self._on_coarse_mesh(physics) if is_coarse else physics
        key, tolerance = fingerprint(physics), tolerance / self._tightening
        if (known := self._sketches.get(key)) and known[0] <= tolerance and known[1] >= adapted:
            return known[2]
        files = self._run.open(self._calculation.folder / "relax" / f"{key}-sketch", physics)
        name, mesh = f"sketch_{tolerance:.0e}{'_adapted' * adapted}", physics.kpoints.mesh
        label = f"Step {self._step}" + (f", trial {self._trial}" if self._trial else "")
        label += f", on the {show(mesh)} k mesh" if is_coarse and mesh else ", roughly"
        make = partial(self._compute_sketch, physics, is_coarse, tolerance, adapted)
        wanted = Conditions(self._run.symmetry, tolerance)
        try:
            found: Sketch = SingleStep(self._run, files, name, label, wanted, Sketch, make).result()
        except (InputError, NotConvergedError, np.linalg.LinAlgError):
            raise LostError from None
        if not found.settled:
            raise LostError
        self._sketches[key] = tolerance, adapted, found
        return found

    def _carried(self, physics: Physics) -> np.ndarray | None:
        if self._adaptation is None:
            return None
        source, adaptation = self._adaptation
        return adaptation if source.atoms == physics.atoms and distance(source, physics) < _SAME_ADAPTATION else None

    def _adapted(self, physics: Physics) -> np.ndarray:
        if (adaptation := self._carried(physics)) is None:
            coarse = self._calculation.stored.is_insulator
            adaptation = self._sketch(physics, _TIGHTEST, coarse=coarse, adapted=True).adaptation
            self._adaptation = physics, adaptation
        return adaptation

    def _exact(self, physics: Physics) -> Reading:
        run, label, adaptation = self._run, f"Step {self._step}", self._adapted(physics)
        cell = self._calculation.variant(physics, "relax", label, start=partial(self._starts.start, physics, False))
        if is_new := bool(Missing(cell).ground_state() or Missing(cell).stress()):
            self._before_work()
        state = cell.ground_state()
        if is_new and cell.parent:
            self._starts.add(physics, False, state.density)
        if cell.parent and state.band_gap < CLOSED and not run.progress.has_warned_of(Kind.SMEARING):
            run.progress.warn(
                *(replace(each, text=f"{label}: {each.text}") for each in sampling_notices(physics, Gap()))
            )
        saved, make = cell.files.load(GROUND_STATE, GroundState), partial(find_stress, physics, state, run.pool)
        assert saved is not None
        wanted = replace(saved.conditions, symmetry=run.symmetry)
        cell.step(STRESS, "Stress", Stress, partial(make, run.symmetry, adaptation), wanted)
        return Reading(state.free_energy, state.forces, cell.stress().tensor, is_exact=True)

    def _first(self, exactly: bool) -> Reading:
        """The input has its ground state in any case. Far from rest, an insulator's stress is the coarse mesh's."""
        calculation, physics = self._calculation, self._calculation.physics
        if Missing(calculation).ground_state():
            self._before_work()
        state = calculation.ground_state()
        self._starts.add(physics, False, state.density)
        if not exactly:
            # On its own mesh the loop has nothing to do.
            stress = self._sketch(physics, _LOOSEST if self._coarse else _TIGHTEST, coarse=True).stress
            if np.abs(stress + self._pressure * np.eye(3)).max() > self._far:
                if not calculation.stored.is_insulator:
                    stress = self._sketch(physics, _TIGHTEST, coarse=False).stress
                return Reading(state.free_energy, state.forces, stress)
        return self._exact(physics)

    def _loose(self, physics: Physics) -> Reading:
        adaptation = self._adapted(physics)
        found = self._sketch(physics, _TIGHTEST, coarse=False)
        return Reading(found.free_energy, found.forces, found.stress + adaptation)

    def measure(self, physics: Physics, *, exactly: bool, again: bool = False) -> Reading:
        self._step, self._trial = self._step + (not again), 0
        later = self._exact if exactly else self._loose
        reading = later(physics) if self._step else self._first(exactly)
        largest = np.linalg.norm(reading.forces, axis=1).max()
        self._run.progress.say(f"Step {self._step}: largest force {largest:.1e} Ha/bohr")
        return reading

    def guess(self, physics: Physics, remoteness: float) -> Reading:
        tolerance = next(value for least, value in _TOLERANCES.items() if remoteness >= least)
        found = self._sketch(physics, tolerance, coarse=True)
        self._trial += 1
        return Reading(found.free_energy, found.forces, found.stress)

    def refine_guide(self) -> bool:
        was_finest = self._tightening == _MOST_TIGHTENING
        self._coarse, self._tightening = None, min(_TIGHTENING * self._tightening, _MOST_TIGHTENING)
        return not was_finest
