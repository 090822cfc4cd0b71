"""What every estimate of errors shares: whether it is wanted, what it may cost, and the cells that it computes in."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from flapwph.dfpt.duration import START_AND_REPORT, Costs
from flapwph.dfpt.estimate import memory_and_disk
from flapwph.errors import InputError, NotConvergedError
from flapwph.model.changes import Changes
from flapwph.model.notice import Kind, note
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.scf.results import Density, Gap
from flapwph.scf.start import with_harmonics
from flapwph.setup.probes import other_smearing
from flapwph.store.fingerprint import fingerprint
from flapwph.store.reading import PROBES, FolderReader
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.ground_state import Approach
from flapwph.workflows.run import Progress, Run
from flapwph.workflows.series import Series
from flapwph.workflows.side_by_side import memory_of

Plan = TypeVar("Plan")

FAILURES = (InputError, NotConvergedError, np.linalg.LinAlgError, MemoryError)
"""A probe that ends in one of these leaves its source not estimated, and does no other harm."""
_SHARE = 0.21
"""Of a job's cost. The rest of a quarter is for what the costs miss."""
LEAST_ALLOWANCE = 2e11
"""Some five seconds, which even the smallest job may spend on the least estimate."""
_DENSITY_TOLERANCE, _TOLERANCE = 3e-5, 0.1
_FROM_THE_INPUT = 0.2
"""The share of a ground state's cost that is left if it starts from the input's density, and stops so early."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Probes:
    """The other settings that a response is tried with.

    The larger `basis` has the k points of the `base`, which is None if they are the input's.
    """

    mesh: Physics | None = None
    smearing: Physics | None = None
    base: Physics | None = None
    basis: Physics | None = None

    @property
    def probes(self) -> list[Physics]:
        return [one for one in dict.fromkeys((self.mesh, self.smearing, self.base, self.basis)) if one]

    def changes(
        self, cell: Calculation, sample: np.ndarray, own: np.ndarray, found: Mapping[Physics, np.ndarray]
    ) -> Changes:
        """From the cell's `own` values to those `found` with each probe, which are empty if that has failed."""

        def change(probe: Physics | None, base: Physics | None = None) -> np.ndarray:
            after, before = found[probe] if probe else np.zeros(0), found[base] if base else own
            return after - before if after.size and before.size else np.zeros(0)

        physics, zero = cell.physics, np.zeros_like(own)
        mesh = change(self.mesh) if np.isfinite(period(physics)) else zero
        smearing = change(self.smearing) if other_smearing(physics, cell.stored.gap() or Gap()) else zero
        ratio = period(self.mesh) / period(physics) if self.mesh else 1.0
        return Changes(sample, own, change(self.basis, self.base), mesh, smearing, ratio, bool(cell.run.errors))


def wants_errors(calculation: Calculation, command: str) -> bool:
    """After the command's own work. Unless they are asked for, an earlier release's folder gets none."""
    run, root = calculation.run, calculation.parent or calculation
    if run.errors and root.files.predates_errors():
        (root.folder / PROBES).mkdir(exist_ok=True)
    if run.errors is None and root.files.predates_errors():
        words = f"The errors are missing: earlier releases had none. To add them: flapwph {command} INPUT --errors"
        run.progress.warn(note(Kind.MISSING, words))
        return False
    return run.errors is not False


def allowance(job: float) -> float:
    """What the estimates of a job with this cost may take by default, whether it is stored or not."""
    return _SHARE * (START_AND_REPORT + job)


def affordable(
    run: Run,
    plans: Iterable[Plan],
    probes: Callable[[Plan], list[Physics]],
    cost: Callable[[Plan], float],
    limit: float,
) -> Plan | None:
    """The first that fits into the memory and the `limit`, or else the cheapest if even a small job can bear that."""
    memory, none = memory_of(run), np.zeros((0, 3))
    possible = [plan for plan in plans if all(memory_and_disk(one, none)[0] < memory for one in probes(plan))]
    if fitting := next((plan for plan in possible if run.errors or cost(plan) <= limit), None):
        return fitting
    least = min(possible, key=cost, default=None)
    return least if least and cost(least) <= LEAST_ALLOWANCE else None


def probe_cost(physics: Physics) -> float:
    """Of the ground state of a `probe_cell`, and of a solver of responses in it."""
    costs = Costs(physics)
    return _FROM_THE_INPUT * costs.ground_state + costs.set_up.whole


class _Aside(Progress):
    """Shows that loops are running, but neither their results nor what speaks against them."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress, self.has_begun = progress, False

    def begin(self, label: str) -> None:
        self.has_begun = True
        self._progress.begin("Errors")

    def step(self, iteration: int, error: float, tolerance: float, text: str) -> None:
        self._progress.step(iteration, error, tolerance, text)


@contextmanager
def aside(calculation: Calculation) -> Iterator[Calculation]:
    """The input's own calculation, for work on errors. All that is said of that is one line at the end."""
    root, started = calculation.parent or calculation, time.monotonic()
    quiet = _Aside(root.run.progress)
    yield replace(root, run=replace(root.run, progress=quiet, fresh=False), series=Series(), lifetime=None)
    if quiet.has_begun:
        root.run.progress.say(f"Errors: estimated ({time.monotonic() - started:.1f} s)")


def quietly(root: Calculation, cells: Sequence[Calculation]) -> list[Calculation]:
    """The same cells, as those of the `root` that `aside` gives."""
    return [replace(cell, run=root.run, series=root.series, parent=root) if cell.parent else root for cell in cells]


def _start(folder: Path, old: Physics, new: Physics) -> Density | None:
    state = FolderReader(folder, old, on_damage=lambda _: None).ground_state()
    return with_harmonics(state.density, new) if state else None


def probe_cell(root: Calculation, cell: Calculation, physics: Physics) -> Calculation:
    """The `cell` with one of `setup.probes`, loosely converged from its density. `root` is what `aside` gives."""
    start = partial(_start, cell.folder, cell.physics, physics)
    return root.variant(physics, PROBES, start=start, density_tolerance=_DENSITY_TOLERANCE, tolerance=_TOLERANCE)


def copy_cell(root: Calculation, cell: Calculation) -> Calculation:
    """The same for the `cell`'s own settings, so that nothing is added to its folder."""
    physics, approach = cell.physics, Approach(start=lambda: cell.ground_state().density)
    folder, settings = root.folder / PROBES / fingerprint(physics), replace(root.settings, physics=physics)
    return replace(root, folder=folder, settings=settings, tolerance=_TOLERANCE, parent=root, approach=approach)
