"""The eigenstates at the irreducible k points, shared out over a pool."""

from math import ceil
from typing import Any, Literal

import numpy as np

from flapwph.errors import InputError
from flapwph.lapw.basis import BasisWaves, States
from flapwph.lapw.blocks import layout_of
from flapwph.lapw.eigensolver import Eigensolver
from flapwph.lapw.eigenvectors import Eigenvectors
from flapwph.lapw.fields import Field
from flapwph.lapw.hamiltonian import Hamiltonian, Operators
from flapwph.lapw.phases import shift_derivatives
from flapwph.lapw.products import batch_width
from flapwph.lapw.refine import StateRefiner
from flapwph.lapw.space import Space
from flapwph.lapw.stack import Stack, batches
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command
from flapwph.numerics.precision import is_single, like
from flapwph.parallel.pool import Pool, Worker, new_key
from flapwph.parallel.resources import available_memory, return_freed_memory
from flapwph.scf.occupations import Spectrum
from flapwph.scf.potential import KohnSham

Task = tuple[int, int]
"""A spin block and an irreducible k point."""

Mode = Literal["lowest", "complete", "refine", "rough"]
"""Diagonalise for the lowest states or for all, or refine the lowest from an earlier potential where that works.

Far from self-consistency the lowest need only be `rough`: good to some 1e-5 Ha.
"""

_LARGE_BASIS = 2500
"""Its matrices leave gaps between the eigenvectors, which are worth giving back."""


def memory_budget(max_memory: float | None) -> float:
    """The bytes that a pool may spend on eigenvectors that it could compute again: half of what it may use."""
    return (max_memory or available_memory()) / 2


class LocalBands:
    """One worker's part: the tasks that it owns, and their lowest states."""

    def __init__(self, space: Space, tasks: list[Task], budget: float) -> None:
        self.space, self.tasks, self._budget = space, tasks, budget
        self.room = budget
        """The bytes of the budget that are left."""
        self.layout = layout_of(space)
        self.waves = PlaneWaves.within(space.cell, np.zeros(3), space.valence_cutoff)
        self.hamiltonians: list[Hamiltonian] = []
        self.lowest: dict[Task, States] = {}
        self.complete: dict[Task, States] = {}
        """All eigenstates, for as many tasks as the budget of bytes allows."""
        self._refiners: dict[Task, StateRefiner] = {}
        self._has_room: set[Task] = set()
        self.given: dict[Task, tuple[np.ndarray, Eigenvectors]] = {}
        """All energies and eigenvectors in the potential to come, where another process has found them."""
        self._basis_waves: dict[int, BasisWaves] = {}
        self._eigensolvers: dict[int, Eigensolver] = {}
        self._least_overlap = 1.0
        """Of the eigensolvers that have been dropped."""

    def basis_waves(self, point: int) -> BasisWaves:
        if point not in self._basis_waves:
            self._basis_waves[point] = BasisWaves(self.space, self.space.irreducible_points[point])
        return self._basis_waves[point]

    def eigensolver(self, point: int) -> Eigensolver:
        if point not in self._eigensolvers:
            self._eigensolvers[point] = Eigensolver(self.layout, self.basis_waves(point))
        return self._eigensolvers[point]

    def set_potential(self, operators: list[Operators]) -> None:
        self.hamiltonians = [block.hamiltonian(self.layout, self.waves) for block in operators]

    def solve(self, operators: list[Operators], count: int, mode: Mode) -> np.ndarray:
        """The lowest eigenvalues [spin, k, band], zero for the tasks of others."""
        self.set_potential(operators)
        energies = np.zeros((self.space.spin.blocks, len(self.space.irreducible_points), count))
        if mode != "refine":
            self.complete, self._refiners, self._has_room, self.room = {}, {}, set(), self._budget
        for task in self.tasks:
            self.lowest[task] = self._solve(task, count, mode).lowest(count)
            energies[task] = self.lowest[task].energies
            if mode == "complete" and self.lowest[task].basis.size > _LARGE_BASIS:
                self._least_overlap = self.least_overlap()
                self._eigensolvers.pop(task[1], None)
                return_freed_memory()
        return energies

    def _solve(self, task: Task, count: int, mode: Mode) -> States:
        hamiltonian = self.hamiltonians[task[0]]
        if task in self.given:
            waves = self.basis_waves(task[1])
            found = States(hamiltonian.basis(waves), *self.given[task], self.layout.frame(waves))
            return self.complete.setdefault(task, found)
        solver = self.eigensolver(task[1])
        if solver.size < count:
            enough = self.space.physics.kmax * 1.2 * (count / max(solver.size, 1)) ** (1 / 3)
            raise InputError(
                f"The basis has only {solver.size} functions at one k point, too few for the occupied bands.",
                f"Raise Kmax, or lower the smearing. For the first: {init_command(kmax=round(enough + 0.05, 1))}",
            )
        refiner = self._refiners.get(task)
        if refiner and (refined := refiner.refine(hamiltonian, solver.waves, count)):
            return refined
        if mode in ("lowest", "rough") or (task not in self._has_room and solver.nbytes > self.room):
            return solver.solve(hamiltonian, count, roughly=mode == "rough")
        self.room -= 0 if task in self._has_room else solver.nbytes
        self._has_room.add(task)
        if mode == "complete":
            return self.complete.setdefault(task, solver.solve(hamiltonian))
        self._refiners.pop(task, None)
        self._refiners[task] = refiner = StateRefiner(found := solver.solve(hamiltonian, roughly=True), count)
        if is_single(found.raw.parts[0]):
            return refiner.refine(hamiltonian, solver.waves, count) or solver.solve(hamiltonian, count)
        return found

    def expectations(self, potentials: list[dict[int, np.ndarray]]) -> np.ndarray:
        count = max((len(states.energies) for states in self.lowest.values()), default=1)
        values = np.zeros((self.space.spin.blocks, len(self.space.irreducible_points), count, len(potentials)))
        spheres = {task: states.in_spheres() for task, states in self.lowest.items()}
        for p, potential in enumerate(potentials):
            for a, integrals in potential.items():
                matrices = self.layout.couplings[a].matrices(integrals)
                for (spin, point), coefficients in spheres.items():
                    values[spin, point, :, p] += (
                        (coefficients[a].conj() * (matrices[spin] @ coefficients[a])).sum(axis=0).real
                    )
        return values

    def occupied(self, spin: int, spectrum: Spectrum) -> list[tuple[States, np.ndarray]]:
        """For each own k point that has any: the states that count, and their occupations times their weight."""
        found = []
        for task in self.tasks:
            below = np.flatnonzero(spectrum.energies[task] < spectrum.filling.ceiling)
            if task[0] == spin and len(below):
                weights = spectrum.filling(spectrum.energies[task]) * spectrum.weights[task]
                found.append((self.lowest[task].lowest(below[-1] + 1), weights[: below[-1] + 1]))
        return found

    def density(self, spectrum: Spectrum) -> tuple[np.ndarray, list[np.ndarray]]:
        """Plane waves [block, ..., G], and the density matrix [block, α, β] of each sphere."""
        layout, spins = self.layout, self.space.spin.blocks
        components = (self.space.spin.components,) if self.space.spin.spinors else ()
        waves = np.zeros((spins, *components, len(self.waves)), complex)
        matrices = [np.zeros((spins, channels.size, channels.size), complex) for channels in layout.couplings]
        for spin in range(spins):
            occupied = [packed for found in self.occupied(spin, spectrum) for packed in _packed(*found)]
            for batch in batches([vectors.shape[1] for _, vectors, _ in occupied], batch_width(self.waves)):
                states, vectors, signs = zip(*occupied[batch], strict=True)
                stack = Stack([at_k.basis for at_k in states], [each.shape[1] for each in vectors])
                plane, spheres = stack.fill(vectors, list(map(States.in_spheres, states, vectors)))
                f = like(np.repeat(signs, [each.shape[1] for each in vectors]), plane)
                products = layout.wave_products(self.waves, stack.g, stack.g, plane)
                waves[spin] += products.own_density(f)
                for channels, matrix, sphere in zip(layout.couplings, matrices, spheres, strict=True):
                    for block in channels.blocks:
                        matrix[spin, block, block] += (sphere[block] * f) @ sphere[block].conj().T
        return waves / self.space.cell.volume, matrices

    def shift_derivatives(self, spectrum: Spectrum, order: int) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.space.atoms)
        gradient, hessian = np.zeros((count, 3)), np.zeros((count, 3, 3))
        for spin, hamiltonian in enumerate(self.hamiltonians):
            if occupied := self.occupied(spin, spectrum):
                first, second = shift_derivatives(hamiltonian.operators, self.waves, occupied, order)
                gradient, hessian = gradient + first, hessian + second
        return gradient, hessian

    def least_overlap(self) -> float:
        return min([self._least_overlap, *(solver.least_overlap for solver in self._eigensolvers.values())])


def _packed(states: States, weights: np.ndarray) -> list[tuple[States, np.ndarray, float]]:
    """Vectors whose densities, with a sign, have the same group average as those of the weighted states."""
    roots = {sign: np.sqrt(np.maximum(sign * weights, 0)) for sign in (1.0, -1.0)}
    return [(states, states.packed(each), sign) for sign, each in roots.items() if each.any()]


def _create(worker: Worker, key: int, physics: Physics, symmetry: bool, owners: np.ndarray, budget: float) -> None:
    tasks = [(int(s), int(k)) for s, k in np.argwhere(owners == worker.rank)]
    worker.memory[key] = LocalBands(Space(physics, symmetry), tasks, budget / worker.size)


def call_local(worker: Worker, key: int, method: str, *args: Any) -> Any:
    return getattr(worker.memory[key], method)(*args)


class Bands:
    """The bands of all workers. Each keeps only the states of its own k points, within `budget` bytes."""

    def __init__(self, space: Space, symmetry: bool, pool: Pool, budget: float) -> None:
        self.space, self.pool, self.key, self.layout = space, pool, new_key(), layout_of(space)
        self._is_open, self._has_potential = True, False
        weights = np.tile(space.irreducible_weights, space.spin.blocks)
        # Dealt out back and forth by weight, the tasks balance both in number and in the size of their stars.
        turn = np.argsort(np.argsort(-weights, kind="stable")) % (2 * pool.size)
        self.owners = np.minimum(turn, 2 * pool.size - 1 - turn).reshape(space.spin.blocks, -1)
        self._count = ceil(space.physics.valence_electrons / 2) + (3 if space.spin.axes else 1) * len(space.atoms) + 2
        self._count *= self.layout.width
        pool.run(_create, self.key, space.physics, symmetry, self.owners, budget)

    def close(self) -> None:
        """Frees all that the workers hold under `key`. A second call does nothing."""
        if self._is_open:
            self._is_open = False
            self.pool.free(self.key)

    def _sum(self, method: str, *args: Any) -> Any:
        return self.pool.sum(call_local, self.key, method, *args)

    def ensure_potential(self, kohn_sham: KohnSham) -> None:
        """Gives the workers these Hamiltonians, unless they have some already."""
        if not self._has_potential:
            self.pool.run(call_local, self.key, "set_potential", kohn_sham.operators())
            self._has_potential = True

    def solve(self, kohn_sham: KohnSham, mode: Mode) -> Spectrum:
        """Finds the occupied states, with more bands if the highest is not empty."""
        operators, is_first = kohn_sham.operators(), not self._has_potential
        while True:
            energies = self._sum("solve", operators, self._count, mode)
            self._has_potential = True
            weights = np.broadcast_to(self.space.irreducible_weights[:, None], energies.shape)
            spectrum = Spectrum.filled(self.space.physics, energies, weights)
            if spectrum.energies[..., -1].min() > spectrum.filling.ceiling:
                if (
                    mode in ("rough", "refine")
                    and is_first
                    and not self.space.spin.axes
                    and not self.space.physics.hubbard_shells
                ):
                    # The first guess is generous, and refining takes time for every band.
                    needed = (spectrum.energies < spectrum.filling.ceiling).sum(axis=-1).max()
                    self._count = min(self._count, int(needed) + 2 * self.layout.width)
                return spectrum
            self._count += max(3, self._count // 4)

    def density(self, kohn_sham: KohnSham, spectrum: Spectrum) -> tuple[Field, list[np.ndarray]]:
        """The valence density before it is symmetrised, and the spheres' density matrices."""
        waves, matrices = self._sum("density", spectrum)
        amounts = [channels.densities(matrix) for channels, matrix in zip(self.layout.couplings, matrices, strict=True)]
        blocks = [
            products.density(waves[s], [each[s] for each in amounts]) for s, products in enumerate(kohn_sham.products())
        ]
        density = Field.of_blocks(self.space.spin, blocks)
        real = Field(
            density.waves, *([part.real.copy() for part in parts] for parts in (density.spheres, density.shells))
        )
        return kohn_sham.fields.resized(real), matrices

    def shift_derivatives(self, spectrum: Spectrum, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and, for `order` 2, the on-site Hessian from the states' phases, before they are symmetrised."""
        return self._sum("shift_derivatives", spectrum, order)

    def expectations(self, potentials: list[dict[int, np.ndarray]]) -> np.ndarray:
        """The shifts [spin, k, band, potential] by potentials that are given as radial integrals in some spheres."""
        return self._sum("expectations", potentials)

    def least_overlap(self) -> float:
        """Of the matrices that the last `solve` diagonalised."""
        return min(self.pool.run(call_local, self.key, "least_overlap"))
