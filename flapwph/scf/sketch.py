"""Forces and stress from a loose loop, to find the way to a structure at rest.

The stress takes the states of the last iteration, which saves a diagonalisation. The loop has none of the solver's
guards, and so is for a crystal with one state, from a density near it.
"""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.space import Space
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.model.physics import Physics
from flapwph.model.symmetry import symmetrise_vectors
from flapwph.parallel.pool import Pool
from flapwph.scf.bands import Bands, memory_budget
from flapwph.scf.coarse import has_several_states, with_fewer_points
from flapwph.scf.mixer import DensityMixer
from flapwph.scf.potential import KohnSham
from flapwph.scf.results import Density
from flapwph.scf.start import GuidedStart, as_density, as_field, lessons_of, neutral
from flapwph.scf.stress import Slopes

_ITERATIONS = 20
_PERIODS, _SAVING = (24.0, 20.0, 17.0), 2.5
"""Of the coarse meshes, in bohr. The first with so many times fewer points is taken."""


@dataclass(frozen=True, eq=False)
class Sketch:
    """`stress` lacks the `adaptation`, which is zero unless it was asked for. Nothing holds unless it has `settled`."""

    settled: bool
    iterations: int
    free_energy: float
    forces: np.ndarray
    stress: np.ndarray
    adaptation: np.ndarray

    @property
    def converged(self) -> bool:
        """A loop that has failed is not tried again."""
        return True


@dataclass(frozen=True, eq=False)
class Reading:
    """Of a sketch or a ground state. Only one that `is_exact` can end a relaxation."""

    free_energy: float
    forces: np.ndarray
    stress: np.ndarray
    is_exact: bool = False


def can_sketch(physics: Physics) -> bool:
    """A sharp cutoff's stress is too noisy."""
    return bool(physics.soft_cutoff) and not has_several_states(physics)


def guiding_physics(space: Space) -> Physics | None:
    """The crystal on a coarse k mesh, if one saves enough. Forces need a finer one than a starting density does."""
    coarse = with_fewer_points(space, _PERIODS, _SAVING)
    return coarse.physics if coarse else None


def sketch(
    space: Space, start: Density, tolerance: float, pool: Pool, max_memory: float | None, *, adapted: bool = False
) -> tuple[Sketch, Density]:
    """Also gives the best density."""
    fields, kohn_sham = FieldSpace.of_ground_state(space), None
    symmetrise, nothing = GroundSymmetriser(fields), np.zeros((3, 3))
    mixer = DensityMixer(fields, symmetrise, None, cautious=False)
    mixer.learn(lessons_of(start))
    density = neutral(fields, symmetrise(as_field(fields, start)))
    with closing(Bands(space, space.uses_symmetry, pool, memory_budget(max_memory))) as bands:
        for iteration in range(1, _ITERATIONS + 1):
            kohn_sham = KohnSham(fields, symmetrise, density, pool, None, kohn_sham, bands.key)
            spectrum = bands.solve(kohn_sham, "refine")
            residual = symmetrise(bands.density(kohn_sham, spectrum)[0] + kohn_sham.core_density) - density
            mixer.set_pace(distance := mixer.distance(residual), spectrum)
            density = mixer.next(iteration, density, residual)
            if distance < tolerance:
                break
        else:
            return Sketch(False, iteration, 0.0, np.zeros((len(space.atoms), 3)), nothing, nothing), start
        free_energy = kohn_sham.energy_without_bands() + spectrum.band_energy - spectrum.entropy
        forces = -symmetrise_vectors(bands.shift_derivatives(spectrum, 1)[0] + kohn_sham.gradient(), space.operations)
        slopes, is_insulating_crystal = Slopes(bands, spectrum, kohn_sham), bool(spectrum.edges) and not space.cell.film
        best = GuidedStart.of(as_density(fields, density), mixer.lessons)
        adaptation = slopes.adaptation(settles_fast=is_insulating_crystal, lessons=best.lessons) if adapted else nothing
        return Sketch(True, iteration, free_energy, forces, slopes.rigid(), adaptation), best
