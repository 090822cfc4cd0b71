"""The static spin susceptibility: the second derivative of the energy by a Zeeman splitting b exp(iq·r), times -2."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flapwph.dfpt.perturbations import Zeeman
from flapwph.dfpt.response import Response, converge
from flapwph.dfpt.results import ResponseStep, SpinSusceptibility
from flapwph.dfpt.solver import ResponseSolver
from flapwph.model import defaults
from flapwph.model.physics import Physics
from flapwph.scf.results import Density

_LEAST = 1e-2
"""A χ below this, in μB/Ha, need not be more accurate than one of this size."""


def with_two_spins(physics: Physics, density: Density) -> tuple[Physics, Density]:
    """The same ground state in a model in which it can be magnetised."""
    if physics.spins == 2:
        return physics, density

    def halves(part: np.ndarray) -> np.ndarray:
        return np.repeat(part / 2, 2, axis=0)

    spheres, occupations = (tuple(map(halves, parts)) for parts in (density.spheres, density.occupations))
    started = tuple(replace(each, matrices=2 * halves(each.matrices)) for each in physics.starting_occupations)
    both = Density(density.g_vectors, halves(density.plane_waves), spheres, occupations)
    return replace(physics, spins=2, starting_occupations=started), both


def spin_susceptibility(
    solver: ResponseSolver,
    q: np.ndarray,
    *,
    guess: np.ndarray | None = None,
    tolerance: float = defaults.SUSCEPTIBILITY_TOLERANCE,
    max_iterations: int = defaults.RESPONSE_ITERATIONS,
    on_step: Callable[[ResponseStep], None] | None = None,
) -> SpinSusceptibility:
    """At the fractional q as it is given, for a collinear crystal with two spins. `tolerance` is relative."""
    zeeman = Zeeman(np.array(q, float))
    loop = solver.screened_loop(zeeman.q, [zeeman])

    def as_susceptibility(curvature: np.ndarray) -> float:
        # χ = -2 ∂²F/∂b* ∂b
        return -2 * float(curvature.item().real)

    def relative_error(response: Response) -> float:
        chi = as_susceptibility(response.block(zeeman, zeeman))
        bound = response.error_of(zeeman)[0, 0]
        return 2 * float(abs(bound)) / max(abs(chi), _LEAST)

    bare = as_susceptibility(loop.system.perturbations.block(loop.unscreened(), zeeman, zeeman))
    outcome = converge(loop, relative_error, guess, tolerance, max_iterations, on_step)
    chi = as_susceptibility(outcome.response.block(zeeman, zeeman))
    gain = -2 * solver.adapted(loop, outcome.response, outcome.response.amplitudes_with(zeeman)).energy
    # It acts as a change of the kernel, which Stoner's factor magnifies: 1/χ' = 1/χ - gain/χ².
    chi = chi**2 / (chi - gain) if abs(chi) > _LEAST else chi + gain
    return SpinSusceptibility(zeeman.q, chi, bare, outcome.converged, outcome.iterations, outcome.error)
