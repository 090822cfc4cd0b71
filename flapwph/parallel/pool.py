"""The interface that one process, several processes and MPI ranks share."""

import pickle
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from itertools import count
from typing import Any, Protocol, TypeVar

from flapwph.errors import FlapwphError

T = TypeVar("T")

_keys = count(1)


@dataclass
class Worker:
    """One member of a pool, as the functions that it runs see it. `memory` lasts from call to call.

    Whoever keeps things there takes a `new_key`, and files them under it or under (key, name).
    """

    rank: int = 0
    size: int = 1
    memory: dict[Any, Any] = field(default_factory=dict)


class Pool(ABC):
    """Workers that all run the same function. The caller is worker 0 and does its share.

    The function must be defined at module level. Worker 0 gets the arguments themselves and the others get copies,
    so it must not change them. An exception in any worker is raised in the caller.
    """

    size: int
    number = 0
    """Its place among pools that work side by side."""

    @abstractmethod
    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        """function(worker, *args) of every worker, by rank."""

    def sum(self, function: Callable[..., T], *args: Any) -> T:
        """The sum over the workers of function(worker, *args): an array, a number, or tuples or lists of them."""
        return reduce(add, self.run(function, *args))

    def spread(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """The results of independent calls, which are dealt out to the workers."""
        shares = self.run(_call_share, calls)
        return [shares[i % self.size][i // self.size] for i in range(len(calls))]

    def free(self, key: int) -> None:
        """Drops all that the workers hold under the key."""
        self.run(_free, key)

    def group_counts(self) -> Sequence[int]:
        """Into how many groups the pool can split, apart from one."""
        return ()

    def side_by_side(self, groups: int, function: Callable[..., T], *args: Any) -> list[T]:
        """Splits into one of the `group_counts` of pools, and runs function(pool, *args) once for each.

        The function should call the pool's `raise_if_cancelled` now and then, so that a failure in one ends all.
        """
        return [function(self, *args)]

    def raise_if_cancelled(self) -> None:  # noqa: B027
        """For a pool that works beside others: raises once one of those has failed."""


class Cancelled(Exception):
    """Another of the pools that work side by side has failed."""


def new_key() -> int:
    """For the workers' memory. No other call returns the same, and none returns 0."""
    return next(_keys)


def _free(worker: Worker, key: int) -> None:
    for name in list(worker.memory):
        if name == key or (isinstance(name, tuple) and name[0] == key):
            del worker.memory[name]


class Closeable(Protocol):
    def close(self) -> None: ...


@contextmanager
def closing_on_error(holder: Closeable) -> Iterator[None]:
    """For a constructor that has filled the workers' memory: if it fails, no one else could free that."""
    try:
        yield
    except BaseException:
        holder.close()
        raise


def _call_share(worker: Worker, calls: Sequence[Callable[[], T]]) -> list[T]:
    return [call() for call in calls[worker.rank :: worker.size]]


class SerialPool(Pool):
    """The calling process alone."""

    size = 1

    def __init__(self) -> None:
        self._worker = Worker()

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return [function(self._worker, *args)]


def add(left: Any, right: Any) -> Any:
    """The element-wise sum, in new arrays: a worker may still hold the ones that it returned."""
    if isinstance(left, tuple | list):
        sums = [add(a, b) for a, b in zip(left, right, strict=True)]
        return sums if isinstance(left, list) else tuple(sums)
    return left + right


@dataclass
class Failure:
    """An exception on its way from a worker to the caller."""

    error: Exception

    @classmethod
    def of(cls, error: Exception, rank: int) -> "Failure":
        trace = f"In worker {rank}:\n{''.join(traceback.format_exception(error))}"
        try:
            error = pickle.loads(pickle.dumps(error))
        except Exception:
            error = RuntimeError(repr(error))
        if not isinstance(error, FlapwphError):
            error.add_note(trace)
        return cls(error)


def unwrap(outcome: T | Failure) -> T:
    if isinstance(outcome, Failure):
        raise outcome.error
    return outcome
