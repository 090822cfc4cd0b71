"""The potential of a converged density, and its eigenstates at any k."""

import weakref
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from flapwph.lapw.basis import BasisWaves, States
from flapwph.lapw.eigensolver import Eigensolver
from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.hamiltonian import Hamiltonian
from flapwph.lapw.space import Space
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.model.physics import Physics
from flapwph.parallel.pool import Pool, SerialPool, Worker, closing_on_error
from flapwph.scf.bands import Bands, LocalBands, Mode
from flapwph.scf.occupations import Spectrum
from flapwph.scf.potential import KohnSham
from flapwph.scf.results import Density
from flapwph.scf.start import as_field

T = TypeVar("T")

OnStates = Callable[[list[Hamiltonian], list[States]], T]
"""What is done with the states at one k. Both lists go by spin block."""


def converged_potential(
    space: Space, density: Density, frozen: tuple[np.ndarray, ...] | None = None, pool: Pool | None = None, key: int = 0
) -> KohnSham:
    """Of a stored density, in any space, which may be strained. See `KohnSham` for the rest."""
    fields = FieldSpace.of_ground_state(space)
    symmetrise = GroundSymmetriser(fields)
    symmetric = symmetrise(as_field(fields, density))
    return KohnSham(fields, symmetrise, symmetric, pool or SerialPool(), frozen, key=key)


class LocalState:
    """One worker's part of a `ConvergedState`, which says what the arguments mean. Each fills in its `bands`."""

    bands: LocalBands

    def __init__(self, first_count: int) -> None:
        self._count = first_count
        """So many states have reached every ceiling so far."""

    def block_at(self, block: int, k: np.ndarray, cutoff_centre: np.ndarray | None = None) -> States:
        """All states of one spin block."""
        return self._eigensolver(k, cutoff_centre, None).solve(self.bands.hamiltonians[block])

    def states_at(
        self,
        k: np.ndarray,
        *,
        count: int | None = None,
        ceilings: np.ndarray | None = None,
        cutoff_centre: np.ndarray | None = None,
        kmax: float | None = None,
        roughly: bool = False,
    ) -> list[States]:
        solver, hamiltonians = self._eigensolver(k, cutoff_centre, kmax), self.bands.hamiltonians
        if ceilings is None:
            return [solver.solve(hamiltonian, count, roughly) for hamiltonian in hamiltonians]
        return [self._up_to(solver, *block) for block in zip(hamiltonians, ceilings, strict=True)]

    def _eigensolver(self, k: np.ndarray, cutoff_centre: np.ndarray | None, kmax: float | None) -> Eigensolver:
        space = self.bands.space
        centre = k if cutoff_centre is None or space.physics.soft_cutoff else cutoff_centre
        g = space.cell.reciprocal_points(kmax or space.physics.kmax, centre)
        return Eigensolver(self.bands.layout, BasisWaves(space, k, g))

    def _up_to(self, solver: Eigensolver, hamiltonian: Hamiltonian, ceiling: float) -> States:
        while True:
            states = solver.solve(hamiltonian, min(self._count, solver.size))
            if not states.energies[-1] < ceiling or self._count >= solver.size:
                return states
            self._count += max(2, self._count // 4)


def local_state(worker: Worker, key: int) -> LocalState:
    """The worker's part of the `ConvergedState` with this key."""
    return worker.memory[key, "converged"]


def _keep(worker: Worker, key: int, local: LocalState) -> None:
    local.bands = worker.memory[key]
    worker.memory[key, "converged"] = local


def _map_states(
    worker: Worker,
    key: int,
    work: OnStates[T],
    kpoints: np.ndarray,
    count: int | None,
    ceilings: np.ndarray | None,
    kmax: float | None,
    roughly: bool,
) -> list[T]:
    local, share = local_state(worker, key), np.array_split(kpoints, worker.size)[worker.rank]
    return [
        work(local.bands.hamiltonians, local.states_at(k, count=count, ceilings=ceilings, kmax=kmax, roughly=roughly))
        for k in share
    ]


class ConvergedState:
    """The Hamiltonian of a ground state, on every worker of a pool. Any number of them can share one.

    `frozen` is that of the ground state. `budget` is the bytes for the eigenvectors of the mesh.
    `close` frees all that the workers hold under `key`, which its users may add to.
    """

    def __init__(
        self,
        physics: Physics,
        density: Density,
        pool: Pool | None = None,
        *,
        symmetry: bool = True,
        frozen: tuple[np.ndarray, ...] | None = None,
        budget: float = 0.0,
    ) -> None:
        bands = Bands(Space(physics, symmetry), symmetry, pool or SerialPool(), budget)
        with closing_on_error(bands):
            self._join(converged_potential(bands.space, density, frozen, bands.pool, bands.key), bands)

    @classmethod
    def of(cls, kohn_sham: KohnSham, bands: Bands) -> "ConvergedState":
        """From the last iteration of a loop, with nothing rebuilt. It lasts as long as the `bands`."""
        state = cls.__new__(cls)
        state._join(kohn_sham, bands)
        return state

    def _join(self, kohn_sham: KohnSham, bands: Bands) -> None:
        self.kohn_sham, self.bands = kohn_sham, bands
        self.space, self.pool, self.key = bands.space, bands.pool, bands.key
        local = LocalState(int(bands.layout.width * (self.space.physics.valence_electrons / 2 + 3)))
        self.pool.run(_keep, self.key, local)
        # Only the caller's worker holds its part, so that `close` frees it.
        self._local: LocalState = weakref.proxy(local)

    def close(self) -> None:
        self.bands.close()

    def solve_mesh(self, mode: Mode = "lowest") -> Spectrum:
        """Diagonalises at the irreducible k points, and leaves the states with the `bands`."""
        return self.bands.solve(self.kohn_sham, mode)

    def states_at(
        self, k: np.ndarray, *, count: int | None = None, cutoff_centre: np.ndarray | None = None
    ) -> list[States]:
        """The lowest `count` states of each spin block, or all, at the fractional k. The caller computes them alone.

        A sharp cutoff takes the G vectors of the point `cutoff_centre`, if there is one.
        """
        self.bands.ensure_potential(self.kohn_sham)
        return self._local.states_at(k, count=count, cutoff_centre=cutoff_centre)

    def map_states(
        self,
        work: OnStates[T],
        kpoints: np.ndarray,
        *,
        count: int | None = None,
        ceilings: np.ndarray | None = None,
        kmax: float | None = None,
        roughly: bool = False,
    ) -> list[T]:
        """work(hamiltonians, states) at each of the fractional points. Only its results leave the workers.

        It is a function at module level, or a `partial` of one. It gets the lowest `count` states, or at least those
        below each block's energy in `ceilings`, or else all. `kmax` replaces the cutoff by a lower one, and
        `roughly` is that of `Eigensolver.solve`.
        """
        self.bands.ensure_potential(self.kohn_sham)
        shares = self.pool.run(_map_states, self.key, work, kpoints, count, ceilings, kmax, roughly)
        return [result for share in shares for result in share]
