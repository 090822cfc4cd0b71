"""The self-consistent response, as a linear system, and the second derivative of the energy that is stationary in it.

With the kernel K and the susceptibility χ, a start ρ₀ that leaves the residual r₀ is mended by the x that solves
(1 - χK) x = r₀. For any x with the residual r, the second derivative is

    Φ = Φ(ρ₀) + ⟨r₀, Kx⟩ + ⟨Kx, r⟩ + ⟨r, K (1 - χK)⁻¹ r⟩.

Only the last term is not known exactly. It is quadratic in r, and its estimate is also the estimate of the error.
A coarse sample of the k points gives the start and the approximate inverse, in single precision; the mesh itself is
then summed only a few times. Those sums have single precision too, once all that they add is small.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas

from flapwph.dfpt.perturbations import Perturbation
from flapwph.dfpt.perturbed_system import PerturbedSystem
from flapwph.dfpt.susceptibility import Susceptibility
from flapwph.numerics.krylov import Subspace
from flapwph.numerics.linalg import add_product, hermitian
from flapwph.numerics.precision import in_precision
from flapwph.parallel.resources import return_freed_memory

_REDUCTION = 1e-2
"""Of the residual, by a step on the coarse sample. That is seldom a better likeness of the mesh."""
_LAST_REDUCTION, _WELL_WITHIN = 0.3, 0.03
"""Enough for a step that only has to estimate an error, which is expected to be that share of the tolerance."""
_COARSE_STEPS, _STALLED = 25, 0.8
"""The most steps, and the share of the squared residual that three of them must not leave."""
_LARGE = 5e7
"""Bytes. Blocks of this size are worth setting aside during a sum, and leave gaps that are worth giving back."""
_DEPENDENT = 1e-6
"""With a smaller eigenvalue of the overlap, the large terms of a move no longer cancel in single precision."""
_SINGLE_WITHIN = 3e5
"""Terms of up to so many tolerances may have single precision. Their relative error is 1e-6 at most."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The second derivative `matrix` so far, a positive matrix that estimates its `error`, and the density response.

    That is flattened and resolved by spin, as checkpoints store it. It serves as the `guess` of a later loop.
    `potential` gives the whole change of the potential that goes with it, flattened.
    """

    matrix: np.ndarray
    error: np.ndarray
    density: np.ndarray
    potential: Callable[[], np.ndarray]


def _pair(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray(blas.zgemm(1.0, left.T, right.T, trans_a=2))


class ResponseLoop:
    """Its densities are those of the valence states.

    Some amplitudes are not given, but follow the others: see `Response`. `stiffnesses` has that of a macroscopic field
    for them, or zero for one that holds a number of electrons.
    """

    def __init__(
        self,
        system: PerturbedSystem,
        susceptibility: Susceptibility,
        stiffnesses: dict[Perturbation, float],
        least_overlap: float,
    ) -> None:
        self._moves_in_single = least_overlap > _DEPENDENT
        self.system, self._chi, self.stiffnesses = system, susceptibility, stiffnesses
        self._first_sum: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None
        """The potential, density and band energy of the sum with this loop's moves, if `with_moves` is to follow."""
        self._fine = Subspace(system.metric, system.symmetrise)
        self._coarse = Subspace(in_precision(system.metric, single=True), system.symmetrise)

    def _on_the_sample(self, residual: np.ndarray, reduction: float) -> np.ndarray:
        """(1 - χK)⁻¹ residual for the coarse sample's χ. What it cannot solve is left for the whole mesh to work on."""
        if not (self._chi.has_coarse and (size := float(np.linalg.norm(residual)))):
            return residual
        kernel, coarse, rest = self.system.kernel, self._coarse, in_precision(residual / size, single=True)
        goal, before = reduction**2 * np.trace(coarse.gram(rest)).real, [np.inf] * 3
        amounts, rest = coarse.project(rest)
        for _ in range(_COARSE_STEPS):
            before.append(np.trace(coarse.gram(rest)).real)
            if before[-1] <= goal or before[-1] > _STALLED * before[-4]:
                break
            amounts, rest = coarse.extend(rest, rest - self._chi.respond(1, kernel(rest))[0], amounts, rest)
        solution = coarse.solution(amounts)
        return size * in_precision(solution if before[-1] <= goal else solution + rest, single=False)

    def _invert(self, residual: np.ndarray, reduction: float, rough: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """About (1 - χK)⁻¹ residual, and its potential. A `rough` one is enough for an estimate, but not to go on."""
        step = self._on_the_sample(residual, reduction)
        self._close_gaps()
        # A small residual is a difference of large vectors, whose rounding errors have no symmetry.
        step = self.system.symmetrise.rows(step)
        return step, in_precision(self.system.kernel(in_precision(step, rough)), single=False)

    def _close_gaps(self) -> None:
        if self.system.potential.nbytes > _LARGE:
            return_freed_memory()

    def _start(self, guess: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        system = self.system
        if guess is not None and (start := system.from_stored(guess)) is not None:
            return start, system.kernel(start)
        if not self._chi.has_coarse:
            return np.zeros_like(system.potential), np.zeros_like(system.potential)
        bare = self._chi.respond(1, in_precision(system.potential, self._moves_in_single), system.moves)[0]
        return self._invert(bare, _REDUCTION)

    def _whole(self, part: Callable[[np.ndarray], np.ndarray], amounts: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """A part of the fine subspace, plus the block whose patterns have the rows `rest`."""
        total = part(amounts)
        add_product(self.system.symmetrise.patterns.conj().T, rest, total)
        return self.system.symmetrise.rows(total)

    def _set_aside(self, block: np.ndarray) -> Callable[[], np.ndarray]:
        """What gives it back. Of a large one only the patterns' rows are held."""
        symmetrise = self.system.symmetrise
        if block.nbytes > _LARGE:
            return partial(symmetrise.from_patterns, symmetrise.patterns @ block)
        return lambda: block

    def _respond(self, potential: np.ndarray, moves: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        self._close_gaps()
        return self._chi.respond(0, potential, moves)

    def unscreened(self) -> np.ndarray:
        """The second derivative by the applied potentials if nothing but those changed."""
        return _pair(self.system.potential, self._chi.respond(0, self.system.potential)[0])

    def unscreened_with(self, potential: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same by other potentials, which have the symmetry of those: mixed with those, and by themselves."""
        density = self._chi.respond(0, potential)[0]
        return _pair(self.system.potential, density), _pair(potential, density)

    def with_moves(self, moving: PerturbedSystem, potential: np.ndarray) -> np.ndarray:
        """The second derivatives [any other of `moving`, any of this loop], from the converged potential of the latter.

        `moving` ends in this loop's perturbations. No response to the others is needed, but the error is of first order
        in that of the potential. If this loop moves atoms, its first sum has most of it.
        """
        assert moving.moves is not None
        others = len(moving.moves) - len(potential)
        if self._first_sum is None:
            density, by_moves = self._chi.respond(0, potential, moving.moves[others:])
        else:
            start, density, by_moves = self._first_sum
            count = 3 * len(moving.fields.space.atoms)
            rest = in_precision(potential - start, self._moves_in_single and self._chi.has_coarse)
            more, by_rest = self._chi.respond(0, rest, np.zeros((len(rest), count)))
            density, by_moves = density + more, by_moves[:count] + by_rest
        whole = np.zeros_like(moving.curvature)
        whole[:, others:] = moving.moves[:, : len(by_moves)].conj() @ by_moves
        mixed = (moving.curvature + moving.symmetrise.matrix(whole))[:others, others:]
        return np.asarray(mixed + _pair(moving.potential[:others], density))

    def estimates(self, guess: np.ndarray | None, stationary: bool = True) -> Generator[Estimate, float, None]:
        """One after each sum over the whole mesh, without end. Each is answered with its error over the tolerance.

        Unless only the `stationary` matrix is wanted, the last step is as thorough as the others.
        """
        system, fine = self.system, self._fine
        start, induced = self._start(guess)
        potential, own_interaction = system.potential + induced, _pair(start, induced)
        # Blocks are large. Their patterns' rows are enough to restore them.
        few, average = system.symmetrise.patterns, system.symmetrise.matrix
        start, held_start = few @ start, self._set_aside(start)
        del induced
        density, by_moves = self._respond(potential, system.moves)
        bands = _pair(potential, density)
        if system.moves is not None:
            bands += average(system.moves.conj() @ by_moves)
            if not stationary:
                self._first_sum = potential, density.copy(), by_moves
        # Φ(ρ₀) = curvature + ⟨V, χV⟩ - ⟨ρ₀, Kρ₀⟩, in the potential V that goes with ρ₀.
        at_start = system.curvature + bands - own_interaction
        density -= held_start()
        potential, first = few @ potential, self._set_aside(density)
        amounts, residual = fine.project(density)
        del density, held_start
        # A long series of plain steps would magnify rounding errors, and so would the macroscopic field of a long wave.
        bears_single = self._chi.has_coarse and not (self.stiffnesses and system.fields.q.any())
        excess_per_square, largest = np.inf, 0.0
        while True:
            squares = fine.gram(residual)
            square = float(np.trace(squares).real) + 1e-300
            is_settled = stationary and excess_per_square * square < _WELL_WITHIN
            wanted = _LAST_REDUCTION if is_settled else _REDUCTION
            seems_last = stationary and bears_single and excess_per_square * square < 1
            step, step_potential = self._invert(residual, wanted, rough=seems_last)
            # Φ(ρ₀) + ⟨r₀, Kx⟩ + ⟨Kx, r⟩, and then the rest ⟨r, K (1 - χK)⁻¹ r⟩.
            x_potential = fine.companion(amounts)
            known = at_start + average(_pair(first(), x_potential) + _pair(x_potential, residual))
            del x_potential
            rest = hermitian(_pair(residual, step_potential))
            # Repulsion and exchange can cancel in that term by chance; the residual's own norm cannot.
            sizes, directions = np.linalg.eigh(rest)
            error = (directions * np.abs(sizes)) @ directions.conj().T + squares
            stored = system.stored(self._whole(fine.solution, amounts, start + few @ step))
            whole = partial(self._whole, fine.companion, amounts, potential + few @ step_potential)
            excess = yield Estimate(known + rest, error, stored, whole)
            del stored
            step_potential = system.kernel(step) if seems_last else step_potential
            excess_per_square, largest = excess / square, max(largest, square)
            # The rounding errors of this sum enter Φ times all of x.
            single = bears_single and excess_per_square * np.sqrt(square * largest) < _SINGLE_WITHIN
            held_step, held_residual = self._set_aside(step), self._set_aside(residual)
            del step, residual
            image = self._respond(in_precision(step_potential, single))[0]
            np.subtract(step := held_step(), image, out=image)
            amounts, residual = fine.extend(step, image, amounts, held_residual(), step_potential, rough=single)
            del step, step_potential, image, held_step, held_residual
