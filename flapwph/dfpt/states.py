"""Where a worker gets the eigenstates at k and at k + q."""

import numpy as np

from flapwph.lapw.basis import States
from flapwph.lapw.eigenvectors import Eigenvectors
from flapwph.numerics.precision import in_precision
from flapwph.parallel.pool import Worker
from flapwph.scf.bands import LocalBands, Task
from flapwph.scf.converged import LocalState, local_state

_BYTES_FOR_ONE_Q = 1.5e9
"""The most that a worker spends on states that only one q needs."""
_BYTES_IN_SPHERES = 1e8
"""Beyond this, the states' coefficients in the spheres are computed again whenever they are needed."""

Lowest = dict[Task, tuple[np.ndarray, np.ndarray]]


class StateSource:
    """Every worker has the few lowest states of all irreducible points, but all states only of its own."""

    def __init__(self, converged: LocalState, lowest: Lowest) -> None:
        self._converged, bands = converged, converged.bands
        self.bands, self._stars, self._operations = bands, bands.space.stars, bands.space.k_operations
        self._lowest = {}
        for (spin, point), (energies, raw) in lowest.items():
            if own := bands.lowest.get((spin, point)):
                basis, frame = own.basis, own.frame
            else:
                waves = bands.basis_waves(point)
                basis, frame = bands.hamiltonians[spin].basis(waves), bands.layout.frame(waves)
            self._lowest[spin, point] = States(basis, energies, Eigenvectors(raw), frame)
        size = sum(len(states.energies) for states in self._lowest.values()) * sum(
            c.size for c in bands.layout.couplings
        )
        kept = self._lowest.items() if 16 * size < _BYTES_IN_SPHERES else ()
        self._spheres = {task: states.in_spheres() for task, states in kept if len(states.energies)}
        self._last: tuple[Task, States] | None = None
        self._kept: dict[tuple[int, int | bytes], States] = {}
        self._allowance = self._room = min(bands.room, _BYTES_FOR_ONE_Q)

    @property
    def has_all(self) -> bool:
        """Whether no state on the mesh has to be computed again."""
        return len(self.bands.complete) == len(self.bands.tasks)

    def count_below(self, spin: int, place: int, ceiling: float) -> int:
        return int(np.searchsorted(self._lowest[spin, self._stars.star[place]].energies, ceiling))

    def lower(self, spin: int, place: int, k: np.ndarray, count: int, single: bool) -> tuple[States, list[np.ndarray]]:
        """The lowest states at k, which has this place in the full list, and their coefficients in the spheres."""
        task, op = (spin, self._stars.star[place]), self._operations[self._stars.via[place]]
        states = self._lowest[task].lowest(count).rotated(op, k)
        if task not in self._spheres:
            return states, states.in_spheres(in_precision(states.vectors(), single))
        spheres = [in_precision(sphere[:, :count], single) for sphere in self._spheres[task]]
        return states, self.bands.layout.turn_spheres(op, k, spheres)

    def upper(self, spin: int, place: int, k: np.ndarray) -> States:
        """All states at a point of the list. Those that this worker has not kept are computed."""
        task = (spin, int(self._stars.star[place]))
        states = self.bands.complete.get(task) or self._kept.get(task)
        if states is None:
            if self._last is None or self._last[0] != task:
                self._last = task, self.bands.eigensolver(task[1]).solve(self.bands.hamiltonians[spin])
                self._keep(task, self._last[1])
            states = self._last[1]
        return states.rotated(self._operations[self._stars.via[place]], k)

    def off_mesh(self, spin: int, k: np.ndarray, cutoff_centre: np.ndarray) -> States:
        """All states at any k, kept if they fit. A sharp cutoff takes the G vectors of `cutoff_centre`."""
        states = self._kept.get((spin, k.tobytes()))
        if states is None:
            states = self._converged.block_at(spin, k, cutoff_centre)
            self._keep((spin, k.tobytes()), states)
        return states

    def _keep(self, key: tuple[int, int | bytes], states: States) -> None:
        if self.reserve(states.raw.nbytes + states.basis.harmonics().nbytes):
            self._kept[key] = states

    def reserve(self, size: int) -> bool:
        """Whether so many more bytes may be kept for this q. If so, they count as taken."""
        fits = size < self._room
        self._room -= size * fits
        return fits

    def drop_kept(self) -> None:
        """Drops what was computed for one q."""
        self._kept, self._room = {}, self._allowance


def lowest_states(worker: Worker, key: int, ceilings: np.ndarray) -> Lowest:
    """The energies and vectors below each block's ceiling, of the worker's own tasks."""
    bands: LocalBands = worker.memory[key]
    below = {task: s.lowest(int(np.searchsorted(s.energies, ceilings[task[0]]))) for task, s in bands.lowest.items()}
    return {task: (states.energies, states.raw.lowest()) for task, states in below.items()}


def keep_states(worker: Worker, key: int, lowest: Lowest) -> None:
    worker.memory[key, "states"] = StateSource(local_state(worker, key), lowest)
