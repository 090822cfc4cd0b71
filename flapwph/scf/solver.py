"""The self-consistent loop of the ground state."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from flapwph.errors import InputError, NotConvergedError
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.space import Space
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.model import defaults
from flapwph.model.physics import Physics
from flapwph.model.symmetry import symmetrise_vectors
from flapwph.parallel.pool import Pool, SerialPool, new_key
from flapwph.scf.bands import Bands, Mode, memory_budget
from flapwph.scf.coarse import coarse_space, smaller_basis
from flapwph.scf.converged import ConvergedState
from flapwph.scf.diagnosis import GhostWatch, core_leaks, dependent_basis
from flapwph.scf.examination import examine
from flapwph.scf.flat_bands import anticipated_density, has_open_f_shell
from flapwph.scf.mixer import DensityMixer
from flapwph.scf.moments import find_moments
from flapwph.scf.occupations import Spectrum
from flapwph.scf.potential import KohnSham
from flapwph.scf.results import Checkpoint, Density, GroundState, Step
from flapwph.scf.start import GuidedStart, as_density, as_field, lessons_of, neutral, overlapping_atoms
from flapwph.scf.vacuum import cramped_box

_NEAR = 1e-2
"""Below this residual the potential changes so little that the states need only be refined."""
_ROUGH_NOISE = 1e-4
"""A smaller residual than this is not left to rough states."""
_IN_A_SMALLER_BASIS = 2
"""The most iterations. Later ones would mislead the mixer."""
_COARSE_TOLERANCE, _COARSE_ITERATIONS = 1e-3, 10


@dataclass(frozen=True, eq=False)
class _Pass:
    """From an input density to the output one. `matrices` are the spheres' density matrices [block, α, β]."""

    kohn_sham: KohnSham
    spectrum: Spectrum
    matrices: list[np.ndarray]
    residual: Field
    distance: float
    is_exact: bool = True


class _Loop:
    """The input `density` of the next iteration, and what it takes to get from one iteration to the next.

    The workers hold the terms under `terms_key`.
    """

    def __init__(
        self,
        fields: FieldSpace,
        bands: Bands,
        terms_key: int,
        start: Density | None,
        history: dict[str, np.ndarray] | None,
        frozen: tuple[np.ndarray, ...] | None,
    ) -> None:
        self._fields, self._bands, self._terms_key, self._frozen = fields, bands, terms_key, frozen
        symmetrise = self._symmetrise = GroundSymmetriser(fields)
        f_shells = any(has_open_f_shell(atom) for atom in fields.space.atoms)
        self.mixer = DensityMixer(fields, symmetrise, history, cautious=f_shells)
        self.mixer.learn(lessons_of(start))
        self.density = neutral(fields, symmetrise(as_field(fields, start) if start else overlapping_atoms(fields)))
        self._ghosts, self._near = GhostWatch(resumed=bool(history)), start is not None
        self._previous: KohnSham | None = None
        space = None if start else smaller_basis(bands.space)
        self._smaller = Bands(space, space.uses_symmetry, bands.pool, 0.0) if space else None
        self.least_overlap = 0.0

    def leave_smaller_basis(self) -> None:
        """The first iterations from overlapping atoms are too far off to need the whole basis."""
        if self._smaller:
            self._smaller.close()
            self._smaller = None

    def _residual(self, kohn_sham: KohnSham, valence: Field) -> Field:
        return self._symmetrise(valence + kohn_sham.core_density) - self.density

    def _pass(self) -> _Pass:
        pool = self._bands.pool
        kohn_sham = KohnSham(
            self._fields, self._symmetrise, self.density, pool, self._frozen, self._previous, self._terms_key
        )
        if self._smaller and not self._near:
            with suppress(InputError):
                return replace(self._solved(kohn_sham, self._smaller, "rough"), is_exact=False)
        self.leave_smaller_basis()
        done = self._solved(kohn_sham, self._bands, "refine" if self._near else "rough")
        self.least_overlap = self.least_overlap or self._bands.least_overlap()
        return replace(done, is_exact=self._near)

    def _solved(self, kohn_sham: KohnSham, bands: Bands, mode: Mode) -> _Pass:
        spectrum = bands.solve(kohn_sham, mode)
        valence, matrices = bands.density(kohn_sham, spectrum)
        residual = self._residual(kohn_sham, valence)
        distance = self.mixer.distance(residual)
        if not np.isfinite(distance):
            raise NotConvergedError("The ground-state loop has diverged.", "Check the structure and the basis.")
        return _Pass(kohn_sham, spectrum, matrices, residual, distance)

    def solve(self, iteration: int, tolerance: float, is_last: bool = False) -> _Pass:
        """One pass. If the last step has led to a density that cannot be solved, it is taken back first."""
        if iteration > _IN_A_SMALLER_BASIS and self._smaller:
            # The states of so large a basis are worth trying to refine.
            self._near = True
        while True:
            try:
                done = self._pass()
                if not done.is_exact and (is_last or done.distance < max(tolerance, _ROUGH_NOISE)):
                    self._near = True
                    done = self._pass()
                converged = done.distance < tolerance
                by_spin = [self._bands.layout.by_spin(matrices) for matrices in done.matrices]
                self._ghosts.check(
                    done.kohn_sham, done.spectrum.energies, by_spin, self.least_overlap, iteration, converged
                )
            except (InputError, NotConvergedError):
                if not (self._ghosts.has_been_clean and self.mixer.can_retreat):
                    raise
                self.density, self._near = self.mixer.retreat(), False
            else:
                self._previous, self._near = done.kohn_sham, done.distance < _NEAR
                return done

    def mix(self, iteration: int, done: _Pass) -> None:
        mixer, residual = self.mixer, done.residual
        if not mixer.cautious and mixer.is_stalled():
            mixer.become_cautious()
        if mixer.cautious:
            valence = anticipated_density(self._bands, done.kohn_sham, self._symmetrise, done.spectrum, residual)
            residual = self._residual(done.kohn_sham, valence)
        mixer.set_pace(done.distance, done.spectrum)
        self.density = mixer.next(iteration, self.density, residual)


def _coarse_start(
    fields: FieldSpace, pool: Pool, terms_key: int, budget: float, frozen: tuple[np.ndarray, ...] | None
) -> Density | None:
    """None where no coarse mesh serves, or where the loop on it does not settle."""
    if (space := coarse_space(fields.space)) is None:
        return None
    bands = Bands(space, space.uses_symmetry, pool, budget)
    with suppress(InputError, NotConvergedError), closing(bands), ExitStack() as on_workers:
        loop = _Loop(fields, bands, terms_key, None, None, frozen)
        on_workers.callback(loop.leave_smaller_basis)
        for iteration in range(1, _COARSE_ITERATIONS + 1):
            done = loop.solve(iteration, 0.0)
            loop.mix(iteration, done)
            if done.distance < _COARSE_TOLERANCE:
                return GuidedStart.of(as_density(fields, loop.density), loop.mixer.lessons)
    return None


def solve_ground_state(
    physics: Physics,
    pool: Pool | None = None,
    *,
    symmetry: bool = True,
    tolerance: float | None = None,
    max_iterations: int = defaults.GROUND_STATE_ITERATIONS,
    start: Density | None = None,
    resume: Checkpoint | None = None,
    frozen: tuple[np.ndarray, ...] | None = None,
    max_memory: float | None = None,
    on_step: Callable[[Step], None] | None = None,
    examined: bool = False,
) -> GroundState:
    """Iterates until the residual is below `tolerance`, or `max_iterations` more iterations are done.

    `frozen` takes another run's spherical potentials, and so keeps its radial functions and core. Forces are then the
    exact slope of the free energy; otherwise they leave out the small change of those functions.
    """
    tolerance = defaults.DENSITY_TOLERANCE if tolerance is None else tolerance
    space, pool = Space(physics, symmetry), pool or SerialPool()
    fields = FieldSpace.of_ground_state(space)
    budget = memory_budget(max_memory)
    first = resume.iteration + 1 if resume else 1
    with ExitStack() as on_workers:
        terms_key = new_key()
        on_workers.callback(pool.free, terms_key)
        start = resume.density if resume else start or _coarse_start(fields, pool, terms_key, budget, frozen)
        bands = on_workers.enter_context(closing(Bands(space, symmetry, pool, budget)))
        loop = _Loop(fields, bands, terms_key, start, resume.mixer if resume else None, frozen)
        del start
        on_workers.callback(loop.leave_smaller_basis)
        last = first + max(max_iterations, 1) - 1
        for iteration in range(first, last + 1):
            done = loop.solve(iteration, tolerance, iteration == last)
            kohn_sham, spectrum = done.kohn_sham, done.spectrum
            # E = Σ f ε - ∫ Vρ + E[ρ] at the input density, and F = E - TS.
            total = kohn_sham.energy_without_bands() + spectrum.band_energy
            loop.mix(iteration, done)
            free, moments = total - spectrum.entropy, find_moments(kohn_sham, spectrum, loop.density, done.matrices)
            if on_step:
                checkpoint = Checkpoint(iteration, as_density(fields, loop.density), loop.mixer.state)
                on_step(Step(iteration, done.distance, tolerance, free, moments.cell, checkpoint))
            if done.distance < tolerance:
                break
        gradient = bands.shift_derivatives(spectrum, 1)[0] + kohn_sham.gradient()
        examination = None
        if examined and done.distance < tolerance:
            examination = examine(ConvergedState.of(kohn_sham, bands), spectrum)

    edges = spectrum.edges
    return GroundState(
        density=as_density(fields, loop.density),
        spherical_potentials=kohn_sham.spherical_potentials,
        converged=done.distance < tolerance,
        iterations=iteration,
        distance=done.distance,
        free_energy=free,
        total_energy=total,
        fermi_energy=spectrum.filling.fermi_energy,
        band_gap=edges[1] - edges[0] if edges else 0.0,
        cell_moment=moments.cell,
        moments=moments.spheres,
        forces=-symmetrise_vectors(gradient, space.operations),
        notices=tuple(
            core_leaks(kohn_sham) + dependent_basis(physics, loop.least_overlap) + cramped_box(fields, loop.density)
        ),
        examination=examination,
        moment_vectors=moments.vectors,
        orbital_moments=moments.orbital,
        splitting=float(spectrum.offsets[0] - spectrum.offsets[-1]),
    )
