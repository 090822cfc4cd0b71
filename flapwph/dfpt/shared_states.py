"""The eigenvectors that a pool has found together, for its workers to use on their own without a copy each."""

from dataclasses import dataclass

import numpy as np

from flapwph.lapw.basis import States
from flapwph.parallel.pool import Pool, Worker
from flapwph.parallel.resources import return_freed_memory
from flapwph.parallel.shared_memory import Address, SharedObjects, open_objects
from flapwph.scf.bands import LocalBands, Task


@dataclass(frozen=True, eq=False)
class SharedStates:
    """With what the solver has found from them. They last as long as it does."""

    addresses: dict[Task, Address]
    on_site: np.ndarray
    least_overlap: float


def _publish(worker: Worker, key: int) -> dict[Task, Address] | None:
    bands: LocalBands = worker.memory[key]
    if len(bands.complete) < len(bands.tasks):
        return None
    addresses, bare = {}, {}
    try:
        objects = worker.memory[key, "shared"] = SharedObjects()
        for task in bands.tasks:
            # One by one, so that the eigenvectors are never there twice. Any that get lost are computed again.
            states = bands.complete[task]
            addresses[task], bare[task] = objects.add((states.energies, states.raw)), (states.basis, states.frame)
            del bands.complete[task], states
            return_freed_memory()
        for task, (energies, raw) in open_objects(addresses).items():
            bands.complete[task] = States(bare[task][0], energies, raw, bare[task][1])
    except OSError:
        return None
    return addresses


def _reaches(_: Worker, addresses: dict[Task, Address]) -> bool:
    try:
        return bool(open_objects(addresses))
    except OSError:
        return False


def publish_states(pool: Pool, key: int, on_site: np.ndarray, least_overlap: float) -> SharedStates | None:
    """None unless all were kept, and every worker is on this machine."""
    parts = pool.run(_publish, key)
    if any(part is None for part in parts):
        return None
    firsts = dict(next(iter(part.items())) for part in parts if part)
    addresses = {task: address for part in parts if part for task, address in part.items()}
    return SharedStates(addresses, on_site, least_overlap) if all(pool.run(_reaches, firsts)) else None


def take_states(worker: Worker, key: int, addresses: dict[Task, Address]) -> None:
    bands: LocalBands = worker.memory[key]
    bands.given = open_objects({task: addresses[task] for task in bands.tasks})
