"""Third-order force constants of an insulator by the 2n+1 theorem.

The free energy is written so that it is stationary in the states z, the density ρ, the potential V and the multipliers:

    F = Σ z†(T + V)z - ⟨V, ρ - ρ_core⟩ + E[ρ] - Σ Λ_nm (z_m†Sz_n - δ_nm).

Its third derivative is then that along the straight line on which all four change by their first-order response.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from flapwph.anharmonic.band_sums import BandSums
from flapwph.anharmonic.contacts import AllContacts
from flapwph.anharmonic.exchange import CubicExchange
from flapwph.anharmonic.first_order import FirstOrder, averaged
from flapwph.anharmonic.triplets import Triplet
from flapwph.dfpt.pairs import WaveVector
from flapwph.dfpt.perturbations import Displacements
from flapwph.dfpt.response import Response, converge
from flapwph.dfpt.results import ResponseStep
from flapwph.dfpt.solver import ResponseSolver
from flapwph.lapw.sphere_products import Products
from flapwph.model import defaults
from flapwph.model.kpoints import PointIndex
from flapwph.model.symmetry import Operation, find_stars, little_group
from flapwph.parallel.pool import Worker

TOLERANCE = 1e-4
"""Of the response, relative. The constants are not stationary in it."""
_STIFFNESS = 0.1
"""In Ha/bohr². The error of the second derivative, over this, is about the square of the response's."""
_DEPENDENT = 1e-6
"""With a smaller eigenvalue of the overlap, the large terms no longer cancel in single precision."""


def _summed(
    worker: Worker, key: int, products: Products, single: bool, method: str, fields: Any, *points: np.ndarray
) -> Any:
    sums = BandSums(worker.memory[key, "states"], products, single)
    return getattr(sums, method)(fields, *(each[worker.rank :: worker.size] for each in points))


class ThirdOrderSolver(ResponseSolver):
    """For one spin with filled bands, and q that the k mesh holds."""

    @cached_property
    def _exchange(self) -> CubicExchange:
        return CubicExchange(self._kohn_sham, self._interaction.forms)

    @cached_property
    def _contacts(self) -> AllContacts:
        return AllContacts(self._kohn_sham, self._exchange.energy)

    @property
    def _single(self) -> bool:
        return self._least_overlap > _DEPENDENT

    def _over_k(self, method: str, fields: Any, corners: np.ndarray, weights: np.ndarray) -> Any:
        pool, key = self._converged.pool, self._converged.key
        return pool.sum(_summed, key, self._products[0], self._single, method, fields, corners, weights)

    def _one_wave(self, response: FirstOrder | None, operations: Sequence[Operation]) -> list[list[np.ndarray]]:
        """The curvatures and the slopes of the density, in the form of `turned_locals`."""
        kpoints, q = self._space.physics.kpoints, response.q if response else None
        stars = find_stars(kpoints.points, operations)
        ends = PointIndex(kpoints.points).find(kpoints.points[stars.distinct] + (0 if q is None else q))
        corners, weights = np.column_stack([stars.distinct, ends]), np.bincount(stars.star, kpoints.weights)
        curvatures, slopes = self._over_k("one_wave", response, corners, weights)
        parts = [each[..., None, None] for each in curvatures], slopes
        return [averaged(self._space, operations, q, [x if response else x[None] for x in part]) for part in parts]

    @cached_property
    def _at_rest(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The states' third derivatives [atom, 3, 3, 3], and the second [3, 3, L, n] of each sphere's density."""
        third, densities = self._one_wave(None, self._space.response_operations)
        return np.array(third)[:, 0, ..., 0, 0].real, [each[0].real for each in densities]

    def first_order(
        self,
        q: np.ndarray,
        *,
        guess: np.ndarray | None = None,
        tolerance: float = TOLERANCE,
        max_iterations: int = defaults.RESPONSE_ITERATIONS,
        on_step: Callable[[ResponseStep], None] | None = None,
    ) -> FirstOrder:
        """The response to each displacement at the fractional q. At Γ it has no macroscopic field."""
        space, displacements = self._space, Displacements(len(self._space.atoms))
        loop = self._loop(WaveVector.of(space, q), self._filled_bands, None, [displacements], {})

        def error(response: Response) -> float:
            return float(np.sqrt(np.abs(response.error).max() / _STIFFNESS))

        outcome = converge(loop, error, guess, tolerance, max_iterations, on_step, stationary=False)
        fields, valence = self._interaction.move_to(loop.system.wave)
        rows = outcome.response.estimate.density.astype(complex)
        displaced = self._interaction.displaced(np.eye(displacements.size), rows)
        density, potential = (fields.unflatten(each)[:, 0] for each in (rows, displaced.potential + displaced.induced))
        contacts = self._contacts.at(
            fields, density, potential, lambda i: self._exchange.energy_change(fields, density.waves[i])
        )
        found = FirstOrder(
            fields.q,
            fields.waves.g,
            density.waves,
            potential.waves[:, : len(valence.waves)] / space.cell.volume,
            tuple(form.functions for form in self._interaction.forms),
            tuple(density.spheres),
            tuple(potential.spheres),
            (),
            tuple(contacts.conjugates),
            tuple(contacts.slopes),
            (),
            outcome.converged,
            outcome.iterations,
            outcome.error,
        )
        of_states, slopes = self._one_wave(found, little_group(space.response_operations, fields.q))
        parts = zip(of_states, contacts.curvatures, potential.spheres, self._at_rest[1], strict=True)
        curvatures = (
            own + (more + np.tensordot(v, second, ((1, 2), (2, 3))))[..., None, None] for own, more, v, second in parts
        )
        return replace(found, density_slopes=tuple(slopes), curvatures=tuple(curvatures))

    def image(self, response: FirstOrder, q: np.ndarray) -> FirstOrder:
        """At the very q, which has to be in the star of the response's."""
        for op in self._space.response_operations:
            if np.abs((offset := response.q @ op.on_k - q) - np.rint(offset)).max() < 1e-6:
                return response.in_forms(self._interaction.forms).turned(self._space, op, q)
        raise ValueError(f"{q} is no image of {response.q}")

    def constants(
        self, triplet: Triplet, responses: Sequence[FirstOrder], check: Callable[[], None] = lambda: None
    ) -> np.ndarray:
        """From a response in the star of each of its q. `check` is called every few seconds, and may raise."""
        waves = [self.image(response, q) for response, q in zip(responses, triplet.qpoints, strict=True)]
        total = self._exchange.constants(waves, self._single) + _contact_terms(waves)
        for a, third in enumerate(self._contacts.third + self._at_rest[0]):
            total[(slice(3 * a, 3 * a + 3),) * 3] += third
        corners, weights = triplet.corners(self._space.physics.kpoints)
        for chosen in np.array_split(np.arange(len(weights)), len(weights) // (64 * self._converged.pool.size) + 1):
            check()
            total += self._over_k("triangles", waves, corners[chosen], weights[chosen])
        return triplet.symmetrised(total)


def _contact_terms(responses: Sequence[FirstOrder]) -> np.ndarray:
    """See `anharmonic.contacts`. The potential in a sphere and its valence density are one more such pair."""
    total = np.zeros((len(responses[0].density_waves),) * 3, complex)
    for order in permutations(range(3)):
        first, last, view = responses[order[0]], responses[order[2]], total.transpose(order)
        for a, curvatures in enumerate(first.curvatures):
            own = slice(3 * a, 3 * a + 3)
            for left, right in (first.conjugates, last.slopes), (first.potential_spheres, last.density_slopes):
                view[:, own] += np.tensordot(left[a], right[a], ((1, 2), (2, 3))).mT
            view[:, own, own] += curvatures[..., 0, 0] / 2
    return total
