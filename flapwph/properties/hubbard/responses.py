"""The shells' stored responses in one cell, and what other settings change in them."""

import zlib
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.dfpt.perturbations import OnSiteShifts
from flapwph.dfpt.results import ResponseStep
from flapwph.dfpt.shell_response import ShellResponse, shell_response
from flapwph.dfpt.solver import ResponseSolver
from flapwph.model import defaults
from flapwph.model.changes import Changes
from flapwph.model.physics import Physics
from flapwph.numerics.units import HARTREE_EV
from flapwph.report.text import q_label
from flapwph.store.reading import q_name
from flapwph.store.records import Stored
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import few_responses_cost
from flapwph.workflows.probing import probe_cell, probe_cost
from flapwph.workflows.responses import raise_if_unconverged
from flapwph.workflows.sampled_changes import SampledResponse, estimate_changes
from flapwph.workflows.tasks import ResponseLoopTask, work_through

_ADAPTATION = 1.5e10
"""The cost of one atom's new radial functions and core, for one shell."""


def _digest(shifts: OnSiteShifts) -> str:
    return f"{zlib.crc32(repr(shifts.shells).encode()):08x}"


def _solver(cell: Calculation) -> ResponseSolver:
    run, density = cell.run, cell.ground_state().density
    return ResponseSolver(cell.physics, density, run.pool, symmetry=run.symmetry, max_memory=run.max_memory)


def responses_cost(physics: Physics, shifts: OnSiteShifts, qpoints: np.ndarray, adapt: bool = True) -> float:
    adaptation = adapt * _ADAPTATION * shifts.size * len(physics.atoms) * physics.spins
    return few_responses_cost(physics, qpoints, shifts.size) + adaptation if len(qpoints) else 0.0


class ShellTask(ResponseLoopTask):
    """Only with `adapt` does it have the part of the radial functions and the core."""

    kind = ShellResponse

    def __init__(self, cell: Calculation, shifts: OnSiteShifts, index: int, q: np.ndarray, adapt: bool) -> None:
        wanted = replace(cell.wanted, tolerance=defaults.HUBBARD_TOLERANCE)
        super().__init__(cell.run, cell.files, f"shells_{_digest(shifts)}{q_name(q)[1:]}", q_label(index, q), wanted)
        self._cell, self._shifts, self.q, self._adapt = cell, shifts, q, adapt

    def shortfall(self, stored: Stored[Any]) -> str:
        lacks = self._adapt and not stored.value.adaptation.size
        return "has rigid radial functions" if lacks else super().shortfall(stored)

    def note_step(self, step: ResponseStep) -> str:
        return f"error of U {step.error * HARTREE_EV:.1e} eV"

    def solve(self) -> ShellResponse:
        loop = self.loop_options()
        solver = self.run.solver.get((self.results.folder, "shells"), partial(_solver, self._cell))
        result = shell_response(solver, self.q, self._shifts, adapt=self._adapt, **loop)
        return replace(result, iterations=self.earlier + result.iterations)


def respond(tasks: list[ShellTask]) -> list[ShellResponse]:
    """Raises NotConvergedError once all have had their turn."""
    work_through(tasks)
    raise_if_unconverged([task.label for task in tasks if not task.is_done()], tasks[0].results.folder)
    return [stored.value for task in tasks if (stored := task.stored())]


def _measure(
    shifts: OnSiteShifts,
    own: ShellResponse,
    root: Calculation,
    cell: Calculation,
    physics: Physics,
    qpoints: np.ndarray,
) -> np.ndarray:
    """Only another basis adapts otherwise than the cell's `own`."""
    adapt = physics.atoms != cell.physics.atoms
    with closing(_solver(probe_cell(root, cell, physics))) as solver:
        root.run.check()
        found = shell_response(solver, qpoints[0], shifts, adapt=adapt)
    return np.array([found.rigid + (found if adapt else own).adaptation]) if found.converged else np.zeros(0)


def changes_of(cell: Calculation, shifts: OnSiteShifts, own: ShellResponse, job: float | None) -> Changes | None:
    """At the q of one response. They are estimated first, if there is the cost of a `job` that wants them."""

    def cost(physics: Physics, qpoints: np.ndarray) -> float:
        return probe_cost(physics) + responses_cost(physics, shifts, qpoints, physics.atoms != cell.physics.atoms)

    probes = SampledResponse(f"errors_shells_{_digest(shifts)}", partial(_measure, shifts, own), cost)
    if job is not None:
        estimate_changes(probes, cell, own.q[None], (own.rigid + own.adaptation)[None], job)
    stored = cell.files.load(probes.name, Changes)
    return stored.value if stored else None


def job_cost(physics: Physics, shifts: OnSiteShifts, qpoints: np.ndarray) -> float:
    return Costs(physics).ground_state + responses_cost(physics, shifts, qpoints)
