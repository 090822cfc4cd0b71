"""The eigenvectors that a pool has found together, for its workers to use on their own without a copy each."""

from dataclasses import dataclass, replace

import numpy as np

from flapwph.parallel.pool import Pool, Worker
from flapwph.parallel.resources import return_freed_memory
from flapwph.parallel.shared_memory import Address, SharedObjects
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
    try:
        objects = worker.memory[key, "shared"] = SharedObjects()
        addresses = {}
        for task, states in bands.complete.items():
            addresses[task] = objects.add((states.energies, states.raw))
            bands.complete[task] = replace(states, raw=addresses[task].open()[1])
    except OSError:
        return None
    return_freed_memory()
    return addresses


def _reaches(_: Worker, addresses: list[Address]) -> bool:
    try:
        return all(address.open() for address in addresses)
    except OSError:
        return False


def publish_states(pool: Pool, key: int, on_site: np.ndarray, least_overlap: float) -> SharedStates | None:
    """None unless all were kept, and every worker is on this machine."""
    parts = pool.run(_publish, key)
    if any(part is None for part in parts):
        return None
    firsts = [next(iter(part.values())) for part in parts if part]
    addresses = {task: address for part in parts if part for task, address in part.items()}
    return SharedStates(addresses, on_site, least_overlap) if all(pool.run(_reaches, firsts)) else None


def take_states(worker: Worker, key: int, addresses: dict[Task, Address]) -> None:
    bands: LocalBands = worker.memory[key]
    bands.given = {task: addresses[task].open() for task in bands.tasks}
