"""The second derivative of the energy by some perturbations, read by their names, and the iteration that ends in it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from flapwph.dfpt.loop import Estimate, ResponseLoop
from flapwph.dfpt.perturbations import Perturbation, PerturbationList, Selection
from flapwph.dfpt.results import ResponseStep
from flapwph.numerics.linalg import hermitian


@dataclass(frozen=True, eq=False)
class Response:
    """A loop's `estimate`, once each perturbation with a stiffness takes the amplitude that the others give it.

    `matrix` and its `error` belong to those others, the `perturbations`. `amplitudes` is [any of the loop, those].
    """

    perturbations: PerturbationList
    matrix: np.ndarray
    error: np.ndarray
    amplitudes: np.ndarray
    estimate: Estimate

    @staticmethod
    def held(loop: ResponseLoop, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `amplitudes` and the `matrix` that go with any second derivative by all of the loop's perturbations."""
        whole, following = loop.system.perturbations, list(loop.stiffnesses)
        if not following:
            return np.eye(whole.size), matrix
        driving = [member for member in whole.members if member not in following]
        stiffnesses = np.repeat(list(loop.stiffnesses.values()), [member.size for member in following])
        # a = (k - Φ_ff)⁻¹ Φ_fd for the following perturbations f, with the stiffnesses k, and the driving ones d.
        restoring = np.diag(stiffnesses) - hermitian(whole.block(matrix, following, following))
        # In a half-metal the charge and the moment are held by one and the same Fermi level.
        inverse, driving_rows = np.linalg.pinv(restoring, 1e-6, hermitian=True), whole.rows(driving)
        amplitudes = np.zeros((whole.size, len(driving_rows)), complex)
        amplitudes[driving_rows] = np.eye(len(driving_rows))
        amplitudes[whole.rows(following)] = inverse @ whole.block(matrix, following, driving)
        # Φ = Φ_dd + Φ_df a
        return amplitudes, matrix[driving_rows] @ amplitudes

    @classmethod
    def of(cls, loop: ResponseLoop, estimate: Estimate) -> "Response":
        members = loop.system.perturbations.members
        driving = PerturbationList([member for member in members if member not in loop.stiffnesses])
        amplitudes, matrix = cls.held(loop, estimate.matrix)
        return cls(driving, matrix, amplitudes.conj().T @ estimate.error @ amplitudes, amplitudes, estimate)

    def block(self, left: Selection, right: Selection) -> np.ndarray:
        """∂²F / ∂left* ∂right."""
        return self.perturbations.block(self.matrix, left, right)

    def error_of(self, selection: Selection) -> np.ndarray:
        """A positive matrix that estimates the error of `block(selection, selection)`."""
        return self.perturbations.block(self.error, selection, selection)

    def amplitudes_with(self, perturbation: Perturbation) -> np.ndarray:
        """[its row, any perturbation of the loop]: itself, and what follows it."""
        return self.amplitudes[:, self.perturbations.rows(perturbation)].T


@dataclass(frozen=True, eq=False)
class Outcome:
    """The last `response` of a loop, with its `error` in the unit of the tolerance."""

    response: Response
    converged: bool
    iterations: int
    error: float


def converge(
    loop: ResponseLoop,
    measure_error: Callable[[Response], float],
    guess: np.ndarray | None,
    tolerance: float,
    max_iterations: int,
    on_step: Callable[[ResponseStep], None] | None,
    stationary: bool = True,
) -> Outcome:
    """Iterates until the error is within the tolerance or is not a number, or `max_iterations` are done."""
    estimates = loop.estimates(guess, stationary)
    estimate = next(estimates)
    for iteration in count(1):
        response = Response.of(loop, estimate)
        error = measure_error(response)
        if on_step:
            on_step(ResponseStep(iteration, error, tolerance, estimate.density, iteration))
        if not error > tolerance or iteration >= max_iterations:
            break
        estimate = estimates.send(error / tolerance if tolerance else np.inf)
    return Outcome(response, error <= tolerance, iteration, error)
