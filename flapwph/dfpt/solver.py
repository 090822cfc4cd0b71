"""Force constants at any q, Born charges and the dielectric tensor, from a converged density."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from flapwph.dfpt.adaptation import Adapted, adapted
from flapwph.dfpt.dielectric import Probes, Scope
from flapwph.dfpt.directions import SMALL_Q
from flapwph.dfpt.interaction import Interaction, Wave
from flapwph.dfpt.long_waves import fit_long_waves
from flapwph.dfpt.loop import ResponseLoop
from flapwph.dfpt.pairs import WaveVector, plan
from flapwph.dfpt.perturbations import Displacements, MacroscopicPotential, Perturbation, PerturbationList, Zeeman
from flapwph.dfpt.perturbed_system import PerturbedSystem
from flapwph.dfpt.potential_change import PotentialChange
from flapwph.dfpt.response import Response, converge
from flapwph.dfpt.results import Dielectric, FieldResponse, ForceConstants, ResponseStep, Slopes
from flapwph.dfpt.shared_states import SharedStates, publish_states, take_states
from flapwph.dfpt.states import keep_states, lowest_states
from flapwph.dfpt.sternheimer import Sampling
from flapwph.dfpt.susceptibility import Susceptibility, Work
from flapwph.errors import InputError
from flapwph.lapw.coulomb_kernel import long_wave_limit, longest_wave, short_wave
from flapwph.lapw.fields import Field
from flapwph.lapw.radial_forms import Compact
from flapwph.model import defaults
from flapwph.model.elements import mass
from flapwph.model.physics import Physics
from flapwph.model.symmetry import symmetrise_tensors, symmetrise_vectors
from flapwph.numerics import zernike
from flapwph.numerics.linalg import hermitian
from flapwph.numerics.units import INVERSE_CM
from flapwph.parallel.pool import Pool, closing_on_error
from flapwph.scf.adaptation import Adaptation
from flapwph.scf.bands import memory_budget
from flapwph.scf.converged import ConvergedState
from flapwph.scf.occupations import Filling, Spectrum
from flapwph.scf.results import Density

_SOFTEST = 0.05
"""A mode below this frequency, in cm⁻¹, needs no more accurate an eigenvalue than one at it."""
_NO_STATES = 1e-7
"""Fewer states per hartree at the Fermi level screen nothing."""
_LOOSEST_FOR_SOUND = 0.03
"""A tolerance that leaves a stiffness within 1 GPa. A long wave's frequency is too low for a looser one."""
_NO_CARRIERS = 1e-10
_COARSE_SMEARING = 0.015
"""The least smearing of a metal on the coarse sample of k points, in hartree."""


class ResponseSolver:
    """Diagonalises once, at the irreducible k points, for all the responses that follow.

    `frozen` is that of the ground state. Past `max_memory` bytes, eigenvectors are computed again instead of stored.
    Unless it serves any q `on_mesh`, the lowest states are enough. The workers keep the states until `close`.
    `shared` has those of another solver of the same density.
    """

    def __init__(
        self,
        physics: Physics,
        density: Density,
        pool: Pool | None = None,
        *,
        symmetry: bool = True,
        frozen: tuple[np.ndarray, ...] | None = None,
        max_memory: float | None = None,
        on_mesh: bool = True,
        shared: SharedStates | None = None,
    ) -> None:
        budget = memory_budget(max_memory)
        converged = ConvergedState(physics, density, pool, symmetry=symmetry, frozen=frozen, budget=budget)
        self._converged, self._space = converged, converged.space
        self._kohn_sham, self._bands = converged.kohn_sham, converged.bands
        self.work = Work()
        with closing_on_error(self):
            if shared:
                converged.pool.run(take_states, converged.key, shared.addresses)
            spectrum = converged.solve_mesh("complete" if on_mesh else "lowest")
            self._filling, self._edges, self._offsets = spectrum.filling, spectrum.edges, spectrum.offsets
            self._fermi_states = float(np.abs(spectrum.fermi_states).sum())
            self._spectrum = spectrum
            self._on_site = shared.on_site if shared else self._on_site_curvature(spectrum)
            self._least_overlap = shared.least_overlap if shared else self._bands.least_overlap()
            self._share_lowest_states()
            whole, space = self._kohn_sham.products(), self._space
            forms = {a: self._compact_form(a, [block.spanning(a) for block in whole]) for a in space.orbits}
            self._products = self._kohn_sham.products(forms)
            self._interaction = Interaction(converged, [forms[a] for a in space.representatives])

    def close(self) -> None:
        """Frees all that the workers hold for this solver, which is then of no more use. A second call does nothing."""
        self._converged.close()

    @cached_property
    def shared_states(self) -> SharedStates | None:
        """For other solvers in the pool's processes, if those can have them."""
        return publish_states(self._converged.pool, self._converged.key, self._on_site, self._least_overlap)

    def _residual(self, spectrum: Spectrum) -> Field:
        """Before it is symmetrised."""
        kohn_sham = self._kohn_sham
        return self._bands.density(kohn_sham, spectrum)[0] + kohn_sham.core_density - kohn_sham.density

    def _on_site_curvature(self, spectrum: Spectrum) -> np.ndarray:
        """The part of the force constants that is the same at every q."""
        space, bands, kohn_sham = self._space, self._bands, self._kohn_sham
        # What is left of the ground state's residual enters the second derivative of the Harris-Foulkes energy through
        # the curvature of the potential, taken here to move with all atoms alike. This is zero at self-consistency.
        residual = self._residual(spectrum)
        unsettled = kohn_sham.fields.waves.shift_derivatives(residual.waves, kohn_sham.potential.waves)[1]
        hessians = bands.shift_derivatives(spectrum, 2)[1] + unsettled / len(space.atoms)
        return np.asarray(block_diag(*symmetrise_tensors(hessians, space.operations)))

    def _share_lowest_states(self) -> None:
        """Gives every worker the states that respond, on the mesh or on its coarse sample."""
        pool, key = self._converged.pool, self._converged.key
        ceiling = max(self._filling.ceiling, self._coarse(self._filling)[1])
        parts = pool.run(lowest_states, key, ceiling + self._offsets)
        pool.run(keep_states, key, {task: lowest for part in parts for task, lowest in part.items()})

    def _compact_form(self, a: int, products: list[np.ndarray]) -> Compact:
        """The radial functions that a density response in atom a's sphere is made of. A constant keeps its charge."""
        space, mesh = self._space, self._space.meshes[a]
        spanning = [*products, np.ones((1, len(mesh.r)))]
        if space.physics.core_tails:
            terms = self._kohn_sham.fields.expansions[a].terms
            spanning += list(zernike.polynomials(space.physics.core_tail_lmax, terms, mesh.r / mesh.radius))
        return Compact(mesh, space.atoms[a].lmax, np.concatenate(spanning))

    def _coarse(self, filling: Filling) -> tuple[Filling, float]:
        """The filling and ceiling for the coarse sample. A metal's few points need a wider smearing."""
        if self._edges:
            return filling, min(filling.ceiling, filling.fermi_energy + 8 * filling.width)
        wide = replace(filling, width=max(filling.width, _COARSE_SMEARING))
        if filling.kind == "cold":
            # On few points, its negative weights could make the sample's response point the wrong way.
            wide = replace(filling, kind="fermi", width=max(filling.width / 2, _COARSE_SMEARING))
        return wide, min(wide.ceiling, wide.fermi_energy + 6 * wide.width)

    def _loop(
        self,
        wave: WaveVector,
        filling: Filling,
        long_range: float | None,
        driving: Sequence[Perturbation],
        stiffnesses: dict[Perturbation, float],
    ) -> ResponseLoop:
        """The rows of the `driving` perturbations come first, and then those that have `stiffnesses`."""
        of_fields = Wave(wave.q, wave.cutoff_centre, long_range)
        perturbations = PerturbationList([*driving, *stiffnesses])
        system = PerturbedSystem(self._kohn_sham, self._interaction, of_fields, perturbations)
        group, representation = system.group, system.representation
        plans = [plan(self._space, wave, group.operations, representation)]
        if group.needs_both_halves:
            plans.append(plan(self._space, wave.reversed(), group.operations, representation.conj()))
        samplings = [
            [
                Sampling(fine, filling, filling.ceiling),
                *([Sampling(coarse, *self._coarse(filling), True)] if coarse else []),
            ]
            for fine, coarse in plans
        ]
        fields, symmetrise = system.fields, system.symmetrise
        chi = Susceptibility(self._bands, fields, symmetrise, self._products, samplings, self._offsets, self.work)
        return ResponseLoop(system, chi, stiffnesses, self._least_overlap)

    def screened_loop(self, q: np.ndarray, perturbations: Sequence[Perturbation]) -> ResponseLoop:
        """The loop at the fractional q. It adds what holds a fixed moment, and the macroscopic field of a long wave."""
        space = self._space
        wave = WaveVector.of(space, q)
        length = float(np.linalg.norm(wave.q @ space.cell.reciprocal))
        limit, stand_in = long_wave_limit(space.cell), short_wave(space.cell)
        apart = length < limit and len(space.cell.reciprocal_points(2 * limit, wave.q)) == 1
        external = self._external_amplitude(length) if apart else 0.0
        stiffnesses: dict[Perturbation, float] = {}
        drives_moment = any(isinstance(perturbation, Zeeman) for perturbation in perturbations)
        if space.physics.fixed_moment and external and not length and not drives_moment:
            stiffnesses[Zeeman(np.zeros(3))] = 0.0
        if external:
            # The inverse of the interaction that the loop leaves out, between the external potential's charges.
            left_out = longest_wave(space.cell, length) - stand_in if length else np.inf
            stiffnesses[MacroscopicPotential(external)] = external**2 * space.cell.volume / left_out
        return self._loop(wave, self._filling, stand_in if apart else None, perturbations, stiffnesses)

    @cached_property
    def adaptation(self) -> Adaptation:
        return Adaptation(self._kohn_sham, self._interaction.forms, self._interaction.spherical_kernel)

    def adapted(
        self, loop: ResponseLoop, response: Response, amplitudes: np.ndarray, atom: int | None = None
    ) -> Adapted:
        """See `dfpt.adaptation`. It is for the newest loop, and one row of `amplitudes` of its applied potentials."""
        system = loop.system
        fields, density = system.fields, system.from_stored(response.estimate.density)
        assert density is not None
        changes = density, system.potential + system.kernel(density), system.potential
        density_change, potential, applied = (fields.unflatten(amplitudes @ rows)[0] for rows in changes)
        halves = 2 if system.group.needs_both_halves else 1
        return adapted(self.adaptation, self._bands, fields, halves, density_change, potential, applied, atom)

    def force_constants(
        self,
        q: np.ndarray,
        *,
        guess: np.ndarray | None = None,
        tolerance: float | None = None,
        max_iterations: int = defaults.RESPONSE_ITERATIONS,
        on_step: Callable[[ResponseStep], None] | None = None,
        on_potential: Callable[[PotentialChange], None] | None = None,
    ) -> ForceConstants:
        """At the fractional point q. `tolerance` is in cm⁻¹. `on_potential` is called once, at the end."""
        tolerance = defaults.FREQUENCY_TOLERANCE if tolerance is None else tolerance
        asked = np.array(q, float)
        comoving = WaveVector.of(self._space, asked).is_comoving(self._space)
        displacements = Displacements(len(self._space.atoms), comoving)
        loop = self.screened_loop(asked, [displacements])

        def frequency_error(response: Response) -> float:
            matrix = response.block(displacements, displacements) + self._on_site
            return self._frequency_error(matrix, response.error_of(displacements))

        outcome = converge(loop, frequency_error, guess, tolerance, max_iterations, on_step)
        response, status = outcome.response, (outcome.converged, outcome.iterations, outcome.error)
        if on_potential:
            rows = response.amplitudes_with(displacements) @ response.estimate.potential()
            on_potential(PotentialChange.of(loop.system.fields, rows, *status))
        matrix = response.block(displacements, displacements)
        antihermitian = matrix - hermitian(matrix)
        asymmetry = float(np.abs(antihermitian).max())
        return ForceConstants(asked, hermitian(matrix + self._on_site), *status, asymmetry)

    def _external_amplitude(self, length: float) -> float:
        """The amplitude of exp(iq·r) that gives a response of order 1. An insulator at Γ needs none.

        All perturbations share the loop's subspace. A faint response, as that of a few carriers across a gap, would
        bring its rounding errors into it, and the others would stall.
        """
        if self._fermi_states > _NO_STATES:
            # A fixed moment's splitting is settled together with it, and so both keep one scale.
            return 1.0 if self._space.physics.fixed_moment else 1 / min(max(self._fermi_states, length), 1.0)
        return 1 / length if length else 0.0

    def _frequency_error(self, matrix: np.ndarray, bound: np.ndarray) -> float:
        """The most that a frequency, in cm⁻¹, changes if the force constants change by `bound`."""
        masses = [mass(max(atom.atomic_number, 1)) for atom in self._space.atoms]
        scale = INVERSE_CM / np.sqrt(np.repeat(masses, 3))
        # D = Φ / √(M M'), with the eigenvalues ω² and the eigenvectors e.
        by_masses = np.outer(scale, scale)
        squares, modes = np.linalg.eigh(hermitian(matrix) * by_masses)
        frequencies = np.sqrt(np.abs(squares))
        # δω = e† δD e / 2ω
        changes = np.einsum("im,ij,jm->m", modes.conj(), bound * by_masses, modes).real
        return float(np.max(changes / (2 * np.maximum(frequencies, _SOFTEST))))

    def field_response(
        self,
        direction: np.ndarray,
        *,
        guess: np.ndarray | None = None,
        tolerance: float | None = None,
        max_iterations: int = defaults.RESPONSE_ITERATIONS,
        on_step: Callable[[ResponseStep], None] | None = None,
        scope: Scope = Scope.CHARGES,
    ) -> FieldResponse:
        """At a small q. Unless the scope is a metal's, it has no macroscopic field and bands filled up to the gap.

        The errors of ε∞ (relative) and Z* are brought below a hundredth of `tolerance`, and reported times a hundred.
        """
        space, tolerance = self._space, defaults.FREQUENCY_TOLERANCE if tolerance is None else tolerance
        tolerance = min(tolerance, _LOOSEST_FOR_SOUND) if scope.has_sound else tolerance
        probes, q = Probes(space, scope), SMALL_Q * direction @ np.linalg.inv(space.cell.reciprocal)
        if scope is Scope.METAL:
            loop = self.screened_loop(q, probes.applied)
        else:
            loop = self._loop(WaveVector(q, np.zeros(3), False), self._filled_bands, 0.0, probes.applied, {})
        outcome = converge(loop, probes.error, guess, tolerance, max_iterations, on_step, not probes.passive)
        response = outcome.response
        matrix, estimate = response.block(probes.applied, probes.applied), response.estimate
        mixed = matrix[:0]
        if probes.passive:
            both = PerturbationList([*probes.passive, *loop.system.perturbations.members])
            moving = PerturbedSystem(self._kohn_sham, self._interaction, loop.system.wave, both)
            mixed = loop.with_moves(moving, estimate.potential()) @ response.amplitudes
        if scope.has_sound:
            # It is real once the phases are taken out, and so only the second moment needs it.
            on_site = self._on_site if scope is Scope.METAL else self._on_site_of_filled_bands
            matrix[:3, :3] += on_site.reshape(-1, 3, len(space.atoms), 3).sum(axis=(0, 2))
        if scope in (Scope.QUADRUPOLES, Scope.SLOPES):
            # Over q², it would pass for a quadrupole.
            false = probes.along_q.amplitude * self._unsettled_charges
            mixed[: false.size, -1] -= (false * np.exp(2j * np.pi * space.cell.positions @ q)[:, None]).ravel()
            (matrix[:3] if scope.has_sound else mixed[-3:])[:, -1] -= false.sum(axis=0)
        return FieldResponse(direction, matrix, mixed, estimate.density, outcome.converged, outcome.iterations)

    @property
    def _filled_bands(self) -> Filling:
        if self._edges is None:
            raise InputError(
                "The crystal is a metal: its electrons screen a static field, so ε∞ and Born charges are not defined.",
                "Its phonons need no LO-TO splitting; use dfpt alone.",
            )
        return Filling("fermi", (self._edges[1] - self._edges[0]) / 100, float(np.mean(self._edges)))

    @cached_property
    def _unsettled_charges(self) -> np.ndarray:
        """The electrons [atom, 3] that a cell gains as a sphere sweeps over the residual of the filled bands' density.

        There is one on any other k mesh than the ground state's.
        """
        space, waves = self._space, self._kohn_sham.fields.waves
        residual = self._residual(replace(self._spectrum, filling=self._filled_bands)).charge().waves[0]
        swept = [waves.shift_derivatives(residual, waves.hole(a, radius))[0] for a, radius in enumerate(space.radii)]
        return -space.cell.volume * symmetrise_vectors(np.array(swept), space.operations)

    @cached_property
    def _on_site_of_filled_bands(self) -> np.ndarray:
        """A long wave costs so little that the few carriers of a smearing would show."""
        filled = replace(self._spectrum, filling=self._filled_bands)
        if np.abs(filled.electrons - self._spectrum.electrons).sum() < _NO_CARRIERS:
            return self._on_site
        return self._on_site_curvature(filled)

    def long_waves(
        self,
        scope: Scope,
        *,
        guess: np.ndarray | None = None,
        on_step: Callable[[ResponseStep], None] | None = None,
        known: Mapping[int, FieldResponse] | None = None,
        **limits: Any,
    ) -> Dielectric | Slopes:
        """From the `field_response` along each of the scope's directions, of which some may be `known` by number."""
        directions = scope.directions(self._space)
        guesses, finished = Probes(self._space, scope).guesses(guess), list[FieldResponse]()

        def report(step: ResponseStep) -> None:
            """Counts through the loops of all directions, and joins their guesses."""
            if on_step:
                iteration = sum(each.iterations for each in finished) + step.iteration
                densities = np.vstack([*(each.density for each in finished), step.guess])
                on_step(replace(step, iteration=iteration, guess=densities, loop=(len(finished) + 1, len(directions))))

        for number, direction in enumerate(directions):
            start = guesses[number] if number < len(guesses) else None
            finished.append(
                (known or {}).get(number)
                or self.field_response(direction, guess=start, on_step=report, scope=scope, **limits)
            )
        return fit_long_waves(self._space, scope, finished)

    def dielectric(self, *, charges: bool = True, **options: Any) -> Dielectric:
        """Without `charges` no atom is moved, which is quicker. The options are those of `long_waves`."""
        found = self.long_waves(Scope.CHARGES if charges else Scope.TENSOR, **options)
        assert isinstance(found, Dielectric)
        return found
