"""The probes of χ_bare. Each takes one sum at each q, and no loop."""

from contextlib import closing

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.dfpt.perturbations import Zeeman
from flapwph.dfpt.solver import ResponseSolver
from flapwph.dfpt.spin_susceptibility import with_two_spins
from flapwph.model.physics import Physics
from flapwph.model.symmetry import little_group
from flapwph.properties.susceptibility.errors import ROUNDING
from flapwph.scf.start import with_harmonics
from flapwph.workflows import sampled_changes
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import few_responses_cost
from flapwph.workflows.probing import probe_cell, probe_cost

CHI_CHANGES = "errors_chi"
_MOST_POINTS = 4


def sums_cost(physics: Physics, qpoints: np.ndarray) -> float:
    """A field is one perturbation, but it acts on two spins."""
    return 2 / physics.spins * few_responses_cost(physics, qpoints, 1)


def _cost(physics: Physics, qpoints: np.ndarray) -> float:
    return (probe_cost(physics) if physics.spins == 2 else Costs(physics).set_up.whole) + sums_cost(physics, qpoints)


def _bare(root: Calculation, cell: Calculation, physics: Physics, qpoints: np.ndarray) -> np.ndarray:
    """At the cell's density. Only a magnet gets one of its own, since its moments follow the sampling."""
    run, found = root.run, []
    cell = probe_cell(root, cell, physics) if physics.spins == 2 else cell
    both = with_two_spins(physics, with_harmonics(cell.ground_state().density, physics))
    with closing(ResponseSolver(*both, run.pool, symmetry=run.symmetry, max_memory=run.max_memory)) as solver:
        for zeeman in map(Zeeman, qpoints):
            run.check()
            loop = solver.screened_loop(zeeman.q, [zeeman])
            found.append(-2 * loop.system.perturbations.block(loop.unscreened(), zeeman, zeeman).item().real)
    return np.array(found)


def _telling_order(physics: Physics, qpoints: np.ndarray, chi: np.ndarray, bare: np.ndarray) -> list[int]:
    """The point nearest to an instability, and then those with the most symmetry, which cost least."""
    places = np.flatnonzero(np.abs(bare) > ROUNDING).tolist() or [0]
    nearest = max(places, key=lambda i: round(abs(chi[i]) / max(abs(bare[i]), ROUNDING), 3))
    return sorted(places, key=lambda i: (i != nearest, -len(little_group(physics.symmetry, qpoints[i]))))


def estimate_changes(calculation: Calculation, chi: np.ndarray, bare: np.ndarray, job: float) -> None:
    """Stores what the probes change, unless what is stored serves. χ at the input's q took a `job` of this cost."""
    qpoints, response = calculation.settings.qpoints, sampled_changes.SampledResponse(CHI_CHANGES, _bare, _cost)
    order = _telling_order(calculation.physics, qpoints, chi, bare)[:_MOST_POINTS]
    sampled_changes.estimate_changes(response, calculation, qpoints[order], bare[order], job)
