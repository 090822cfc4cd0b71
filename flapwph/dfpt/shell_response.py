"""How the electrons in some shells respond to a shift of those shells' potentials, and the U that follows from it.

With χ₀ and χ before and after self-consistency, U is the mean over q of the diagonal of χ₀⁻¹ - χ⁻¹. That is the U of
the supercell which the q mesh stands for: Timrov, Marzari and Cococcioni, Phys. Rev. B 98, 085127.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flapwph.dfpt.loop import ResponseLoop
from flapwph.dfpt.perturbations import OnSiteShifts
from flapwph.dfpt.response import Response, converge
from flapwph.dfpt.results import ResponseStep
from flapwph.dfpt.solver import ResponseSolver
from flapwph.model import defaults
from flapwph.numerics.linalg import hermitian


@dataclass(frozen=True, eq=False)
class ShellResponse:
    """`chi_bare` and `chi` [shell, shell] are in electrons per hartree, with rigid radial functions and core.

    At Γ both keep the number of electrons, and `chi_open` is the bare one at a fixed Fermi level. `adaptation` [shell]
    is what U gains as the functions and the core follow, with the `higher_orders` in it; both may be empty. `error`
    is the loop's, in U.
    """

    q: np.ndarray
    chi_bare: np.ndarray
    chi_open: np.ndarray
    chi: np.ndarray
    adaptation: np.ndarray
    higher_orders: np.ndarray
    converged: bool
    iterations: int
    error: float

    @property
    def rigid(self) -> np.ndarray:
        return _inverse_diagonal(self.chi_bare) - _inverse_diagonal(self.chi)

    @property
    def step_at_gamma(self) -> np.ndarray:
        """By how much a metal's term differs from its limit for a small q, at which χ₀ need not keep the electrons."""
        return _inverse_diagonal(self.chi_bare) - _inverse_diagonal(self.chi_open)


def _inverse_diagonal(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.inv(matrix).diagonal().real)


def _self_energies(
    solver: ResponseSolver, loop: ResponseLoop, shifts: OnSiteShifts, unscreened: np.ndarray, charges: list[np.ndarray]
) -> np.ndarray:
    """Of a spherical charge about each shell. The valence states screen it, while all shells keep their electrons."""
    fields, rows = loop.system.fields, loop.system.perturbations.rows(shifts)
    potentials, bare = fields.zeros(len(unscreened), fields.components), np.zeros(len(rows))
    for i, ((atom, _), charge) in enumerate(zip(shifts.shells, charges, strict=True)):
        form = fields.radial[atom]
        weighted = solver.adaptation.own_potential(atom, charge) * form.volumes
        potentials.spheres[atom][rows[i], 0, 0] = np.sqrt(4 * np.pi) * form.values_transposed(weighted)
        bare[i] = 4 * np.pi * weighted @ charge
    mixed, alone = loop.unscreened_with(fields.flatten(potentials))
    held = alone - mixed.conj().T @ np.linalg.pinv(hermitian(unscreened), 1e-6, hermitian=True) @ mixed
    return _geometric(bare, held.diagonal().real[rows])


def _geometric(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum of the alternating series that begins with these two terms."""
    return np.asarray(first / (1 + np.abs(second / first)))


def _adaptation(
    solver: ResponseSolver, loop: ResponseLoop, shifts: OnSiteShifts, unscreened: np.ndarray, response: Response
) -> np.ndarray:
    """[2, shell]: what U gains, and the part of that beyond the first order."""
    # These shifts put one electron into a shell, and none into the others.
    amplitudes = np.linalg.inv(hermitian(response.block(shifts, shifts))).T @ response.amplitudes_with(shifts)
    found = [
        solver.adapted(loop, response, row[None], a) for row, (a, _) in zip(amplitudes, shifts.shells, strict=True)
    ]
    images = np.transpose([shifts.images(op) for op in loop.system.group.operations])
    first = np.array([each.energy for each in found])[images].mean(axis=1)
    charges = [np.mean([found[other].charge for other in alike], axis=0) for alike in images]
    whole = _geometric(first, _self_energies(solver, loop, shifts, unscreened, charges))
    return np.array([whole, whole - first])


def shell_response(
    solver: ResponseSolver,
    q: np.ndarray,
    shifts: OnSiteShifts,
    *,
    adapt: bool = True,
    guess: np.ndarray | None = None,
    tolerance: float = defaults.HUBBARD_TOLERANCE,
    max_iterations: int = defaults.RESPONSE_ITERATIONS,
    on_step: Callable[[ResponseStep], None] | None = None,
) -> ShellResponse:
    """At the fractional q. The `tolerance` is that of U, in hartree."""
    q = np.array(q, float)
    loop = solver.screened_loop(q, [shifts])

    def error_of_u(response: Response) -> float:
        # δ(χ⁻¹) = -χ⁻¹ δχ χ⁻¹
        inverse = np.linalg.inv(hermitian(response.block(shifts, shifts)))
        return float(np.abs((inverse @ response.error_of(shifts) @ inverse).diagonal()).max())

    unscreened = loop.unscreened()
    at_fixed_level = hermitian(loop.system.perturbations.block(unscreened, shifts, shifts))
    bare = at_fixed_level if loop.system.fields.q.any() else hermitian(Response.held(loop, unscreened)[1])
    outcome = converge(loop, error_of_u, guess, tolerance, max_iterations, on_step)
    chi = hermitian(outcome.response.block(shifts, shifts))
    gain, higher = np.zeros((2, 0))
    if adapt and outcome.converged:
        gain, higher = _adaptation(solver, loop, shifts, unscreened, outcome.response)
    status = outcome.converged, outcome.iterations, outcome.error
    return ShellResponse(q, bare, at_fixed_level, chi, gain, higher, *status)
