"""The stress σ = (1/Ω) ∂F/∂ε at a fixed Kmax, from a converged density. A film has its area for Ω.

F is stationary in the density and in the states. So it is evaluated in slightly strained cells with the same
coefficients of both, and the same G vectors. Spheres, radial functions and core stay as they are, as for the forces.

Two terms make it the slope of the energies that `eos` finds.

- With fixed G vectors the cutoff shrinks as the cell grows. The Pulay stress makes up for that. With a soft cutoff it
  is the slope of the penalty, and exact. With a sharp one it is an estimate: its trace is dF/d ln Kmax, from a larger
  and a smaller basis, and is shared among the directions as the states fill the last waves.
- Radial functions and core adapt to the strain, and a few iterations in each strained cell show how. With a sharp
  cutoff only the volume counts, and only in a basis without local orbitals of the second energy derivative.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from flapwph.lapw.basis import BasisWaves, States
from flapwph.lapw.blocks import layout_of
from flapwph.lapw.eigensolver import Eigensolver
from flapwph.lapw.hamiltonian import Operators
from flapwph.lapw.soft_cutoff import penalty_gradient
from flapwph.lapw.space import Space
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.physics import Physics
from flapwph.model.strain import symmetric_strains
from flapwph.parallel.pool import Pool, SerialPool, Worker
from flapwph.scf.bands import Bands, LocalBands
from flapwph.scf.converged import converged_potential
from flapwph.scf.occupations import Spectrum
from flapwph.scf.potential import KohnSham
from flapwph.scf.results import GroundState, Stress
from flapwph.scf.solver import solve_ground_state
from flapwph.scf.start import transfer_density

_STRAIN = 2e-6
"""Of a forward difference. Its error is half the stiffness times this, and about as large as that of rounding."""
_EXPANSION, _ROUGHLY, _NUDGE = 0.005, 2e-5, 1e-3
"""The strain of such a cell, the residual at which its loop stops (half that with a soft cutoff, whose stress has no
larger error), and the share of its change that is applied."""
_SHELL = 0.04
"""The two bases differ from the input's by this much in ln Kmax."""
_SAMPLE = 24
"""At most so many k points measure the Pulay stress of a sharp cutoff."""


def _band_energy(worker: Worker, key: int, spectrum: Spectrum, strain: np.ndarray, operators: list[Operators]) -> float:
    """Σ f z†(H - εS)z in the strained cell, which is zero without a strain."""
    bands: LocalBands = worker.memory[key]
    space, total = bands.space.strained(strain), 0.0
    layout, waves = layout_of(space), PlaneWaves(space.cell, np.zeros(3), bands.waves.g)
    for block, of_block in enumerate(operators):
        hamiltonian = of_block.hamiltonian(layout, waves)
        for states, weights in bands.occupied(block, spectrum):
            basis = hamiltonian.basis(BasisWaves(space, states.basis.waves.q, states.basis.waves.g))
            h, s = hamiltonian.operator(basis, states.frame)(states.raw.packed(np.ones(len(weights))))
            left, right = (states.raw.packed(factors) for factors in (weights, weights * states.energies))
            total += float((np.vdot(left, h) - np.vdot(right, s)).real)
    return total


def _penalty_slope(worker: Worker, key: int, spectrum: Spectrum) -> np.ndarray:
    """Σ f |z|² ∂p/∂ε [3, 3], where a strain takes K to (1 - ε) K."""
    bands: LocalBands = worker.memory[key]
    slope = np.zeros((3, 3))
    for block in range(bands.space.spin.blocks):
        for states, weights in bands.occupied(block, spectrum):
            vectors = states.basis.waves.vectors
            slope -= (penalty_gradient(bands.space.physics, vectors).T * _filling(states, weights)) @ vectors
    return slope


def _filling(states: States, weights: np.ndarray) -> np.ndarray:
    """Σ f |z|² of each plane wave."""
    squares = np.abs(states.vectors()[: states.basis.count]) ** 2
    by_spin = (squares @ weights).reshape(len(states.basis.waves), -1)
    return np.asarray(by_spin.sum(axis=1))


def _cutoff_gain(
    worker: Worker, key: int, spectrum: Spectrum, shares: np.ndarray, operators: list[Operators], g: np.ndarray
) -> tuple[float, np.ndarray]:
    """The band energy of the larger basis less that of the smaller, and Σ f |z|² K K / K² over the waves between them.

    `shares` [k] are the weights of the sample, and `g` the vectors of the operators' potential.
    """
    bands: LocalBands = worker.memory[key]
    space, gain, directions = bands.space, 0.0, np.zeros((3, 3))
    hamiltonians = [block.hamiltonian(bands.layout, PlaneWaves(space.cell, np.zeros(3), g)) for block in operators]
    for point in np.flatnonzero(shares)[worker.rank :: worker.size]:
        k, cutoffs = space.irreducible_points[point], space.physics.kmax * np.exp([_SHELL, -_SHELL])
        larger, smaller = (BasisWaves(space, k, space.cell.reciprocal_points(cutoff, k)) for cutoff in cutoffs)
        solvers, units = (
            [Eigensolver(bands.layout, waves) for waves in (larger, smaller)],
            larger.vectors[len(smaller) :],
        )
        units = units / np.linalg.norm(units, axis=1, keepdims=True)
        for hamiltonian, energies in zip(hamiltonians, spectrum.energies[:, point], strict=True):
            weights = shares[point] * spectrum.filling(energies[energies < spectrum.filling.ceiling])
            if len(weights):
                many, few = (solver.solve(hamiltonian, len(weights)) for solver in solvers)
                gain += float((many.energies - few.energies) @ weights)
                directions += (units.T * _filling(many, weights)[len(smaller) :]) @ units
    return gain, directions


def _estimated_pulay(bands: Bands, spectrum: Spectrum, state: GroundState) -> np.ndarray:
    """∂F/∂ε [3, 3] from the waves that a sharp cutoff lets in as the cell grows."""
    space = bands.space
    physics = replace(space.physics, kmax=space.physics.kmax * np.exp(_SHELL))
    larger = _kohn_sham(Space(physics, space.uses_symmetry), state)
    potential = larger.operators(), larger.fields.valence_waves.g
    gain, directions = bands.pool.sum(_cutoff_gain, bands.key, spectrum, _sample(space.irreducible_weights), *potential)
    return np.asarray(directions * gain / (2 * _SHELL * np.trace(directions) or np.inf))


def _adapted(bands: Bands, state: GroundState, strained: Physics) -> tuple[GroundState, KohnSham]:
    """A rough ground state of the strained cell, and the cell at rest with its references `_NUDGE` of the way there."""
    space = bands.space
    start = transfer_density(state.density, space.physics, strained)
    tolerance = _ROUGHLY / 2 if strained.soft_cutoff else _ROUGHLY
    after = solve_ground_state(
        strained, bands.pool, symmetry=space.uses_symmetry, start=start, tolerance=tolerance, max_iterations=8
    )
    pairs = zip(state.spherical_potentials, after.spherical_potentials, strict=True)
    nudged = replace(state, spherical_potentials=tuple(old + _NUDGE * (new - old) for old, new in pairs))
    return after, _kohn_sham(space, nudged)


def _valence_gain(bands: Bands, spectrum: Spectrum, nudged: KohnSham) -> float:
    return float(bands.pool.sum(_band_energy, bands.key, spectrum, np.zeros((3, 3)), nudged.operators())) / _NUDGE


def _adaptations(
    bands: Bands, spectrum: Spectrum, state: GroundState, strains: np.ndarray, start: float
) -> list[float]:
    """The slopes that come from new radial functions and a new core. `start` is the energy without the bands."""
    space, slopes = bands.space, []
    freezing = _kohn_sham(space, state, frozen=False).freezing_energy()
    for strain in _EXPANSION * strains:
        strained = replace(space.physics, cell=space.cell.strained(strain))
        after, nudged = _adapted(bands, state, strained)
        core = (nudged.energy_without_bands() - start) / _NUDGE
        core += freezing - _kohn_sham(space.strained(strain), after, frozen=False).freezing_energy()
        slopes.append((_valence_gain(bands, spectrum, nudged) + core) / _EXPANSION)
    return slopes


def _adaptation_to_size(bands: Bands, spectrum: Spectrum, state: GroundState) -> float:
    """For a sharp cutoff, as all lengths grow. Beside its noise, that of a flexible basis does not count."""
    physics = bands.space.physics
    if all(any(orbital.derivative > 1 for orbital in atom.local_orbitals) for atom in physics.atoms):
        return 0.0
    larger = replace(physics, cell=physics.cell.strained(_EXPANSION * np.diag(physics.cell.periodic)))
    if not physics.cell.film:
        # This keeps the G vectors, so that no single wave that enters the basis passes for an adaptation.
        larger = replace(larger, kmax=physics.kmax / (1 + _EXPANSION), gmax=physics.gmax / (1 + _EXPANSION))
    return _valence_gain(bands, spectrum, _adapted(bands, state, larger)[1]) / _EXPANSION


def _sample(weights: np.ndarray) -> np.ndarray:
    """The weights of a few points that are evenly spread through the list."""
    if len(weights) <= _SAMPLE:
        return weights
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(_SAMPLE) + 0.5) / _SAMPLE * weights.sum())
    return np.bincount(chosen, minlength=len(weights)) * weights.sum() / _SAMPLE


def _kohn_sham(space: Space, state: GroundState, frozen: bool = True) -> KohnSham:
    """On the caller alone, strained or not, so that rounding errors cancel in the differences."""
    return converged_potential(space, state.density, state.spherical_potentials if frozen else None)


def find_stress(physics: Physics, state: GroundState, pool: Pool | None = None, symmetry: bool = True) -> Stress:
    space, pool = Space(physics, symmetry), pool or SerialPool()
    strains, at_rest = symmetric_strains(space.cell, space.operations), _kohn_sham(space, state)
    with closing(Bands(space, symmetry, pool, 0.0)) as bands:
        spectrum, start, slopes = bands.solve(at_rest, "lowest"), at_rest.energy_without_bands(), []
        for strain in _STRAIN * strains:
            strained = _kohn_sham(space.strained(strain), state)
            change = pool.sum(_band_energy, bands.key, spectrum, strain, strained.operators())
            slopes.append((strained.energy_without_bands() - start + change) / _STRAIN)
        if physics.soft_cutoff:
            # The strained Hamiltonians have held the Pulay stress already.
            pulay = np.tensordot(strains, pool.sum(_penalty_slope, bands.key, spectrum))
            whole = np.add(slopes, _adaptations(bands, spectrum, state, strains, start))
        else:
            pulay = np.tensordot(strains, _estimated_pulay(bands, spectrum, state))
            growth = np.einsum("nii->n", strains) / space.cell.dimensions
            whole = slopes + pulay + growth * _adaptation_to_size(bands, spectrum, state)
    # σ = (1/Ω) Σ_n (∂F/∂ε_n) ε_n over the symmetric strains ε_n.
    return Stress(*(np.tensordot(parts, strains, 1) / space.cell.size for parts in (whole, pulay)))
