"""A pool of MPI ranks. Rank 0 runs the program; the others do nothing but serve its calls."""

import socket
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from flapwph.deferred import deferred
from flapwph.errors import InputError
from flapwph.parallel.pool import Cancelled, Failure, Pool, Worker, add, unwrap
from flapwph.parallel.resources import available_memory, small_buffers
from flapwph.parallel.stopping import uninterrupted

T = TypeVar("T")

# mpi4py is optional, and importing its MPI starts the library.
mpi4py, MPI, pkl5 = deferred("mpi4py"), deferred("mpi4py.MPI"), deferred("mpi4py.util.pkl5")

_world: "MpiPool | None" = None


def _add_outcomes(left: Any, right: Any) -> Any:
    for outcome in (left, right):
        if isinstance(outcome, Failure):
            return outcome
    return add(left, right)


class MpiPool(Pool):
    """The ranks of a communicator. Rank 0 calls `run` and `sum`, and at last `close`; the others call `serve`."""

    def __init__(self, communicator: Any) -> None:
        self._communicator = pkl5.Intracomm(communicator)
        self.rank, self.size = communicator.rank, communicator.size
        self._worker = Worker(self.rank, self.size)
        self._in_step = True

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return [unwrap(outcome) for outcome in self._call(function, args, summed=False)]

    def sum(self, function: Callable[..., T], *args: Any) -> T:
        return unwrap(self._call(function, args, summed=True))

    def _call(self, function: Callable[..., Any], args: tuple[Any, ...], summed: bool) -> Any:
        if self.size == 1:
            outcome = function(self._worker, *args)
            return outcome if summed else [outcome]
        with uninterrupted():
            self._in_step = False
            self._communicator.bcast((function, args, summed))
            outcomes = self._take_part(function, args, summed)
            self._in_step = True
        return outcomes

    def _take_part(self, function: Callable[..., Any], args: tuple[Any, ...], summed: bool) -> Any:
        try:
            outcome = function(self._worker, *args)
        except Exception as error:
            outcome = Failure.of(error, self.rank)
        if summed:
            return self._communicator.reduce(outcome, op=_add_outcomes)
        return self._communicator.gather(outcome)

    def group_counts(self) -> Sequence[int]:
        return range(2, self.size + 1)

    def side_by_side(self, groups: int, function: Callable[..., T], *args: Any) -> list[T]:
        """Each group has neighbouring ranks."""
        return [result for results in self.run(_work_in_group, groups, function, args) for result in results]

    def serve(self) -> None:
        with small_buffers():
            while (call := self._communicator.bcast(None)) is not None:
                self._take_part(*call)

    def close(self) -> None:
        """Releases the serving ranks. If an exception cut an exchange short, only an abort reaches them."""
        if not self._in_step:
            self.abort(1)
        self._communicator.bcast(None)

    def gather_everywhere(self, item: Any) -> list[Any]:
        """Every rank's item. All ranks call this, outside of `run` and `serve`."""
        return list(self._communicator.allgather(item))

    def share(self, item: Any) -> Any:
        """Rank 0's item. All ranks call this, outside of `run` and `serve`."""
        return self._communicator.bcast(item)

    def abort(self, status: int) -> None:
        """Ends every rank of the job at once."""
        self._communicator.Abort(status)


def join_world(expected_size: int) -> MpiPool:
    """Starts MPI, and makes all its ranks the pool that `world` returns from now on."""
    global _world
    try:
        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.thread_level = "funneled"
        everyone = MPI.COMM_WORLD
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"flapwph was started as {expected_size} tasks, but cannot load mpi4py ({str(error).splitlines()[0]}).",
            "Install mpi4py for this machine's MPI, or start one task and let --jobs use its cores.",
        ) from None
    if everyone.size == 1:
        raise InputError(
            f"flapwph was started as {expected_size} tasks, but MPI does not connect them.",
            "Use the mpiexec of the MPI library that mpi4py loads, or give srun the right --mpi option.",
        )
    _world = MpiPool(everyone)
    return _world


def leave_world() -> None:
    """From now on `world` returns None, and each rank is on its own."""
    global _world
    _world = None


def world() -> MpiPool | None:
    """All ranks of the job, if it runs under MPI."""
    return _world


def _machine_memory(worker: Worker) -> tuple[str, float]:
    return socket.gethostname(), available_memory()


def total_memory(pool: Pool) -> float:
    """The bytes that the job may use on all its machines together."""
    by_machine = dict(pool.run(_machine_memory))
    return sum(by_machine.values())


class RankGroup(MpiPool):
    """One of several pools at work side by side. Their first ranks warn each other of a failure."""

    def __init__(self, everyone: Any, count: int) -> None:
        self.number = everyone.rank * count // everyone.size
        super().__init__(everyone.Split(self.number, everyone.rank))
        self._first_ranks = everyone.Split(int(self.rank > 0), everyone.rank)

    def group_counts(self) -> Sequence[int]:
        return ()

    def raise_if_cancelled(self) -> None:
        # One look may only start the transfer that the next one finds.
        if self._first_ranks.iprobe() or self._first_ranks.iprobe():
            raise Cancelled

    def run_as_first(self, function: Callable[..., T], args: tuple[Any, ...]) -> list[T]:
        alarms = []
        try:
            return [function(self, *args)]
        except Cancelled:
            return []
        except Exception:
            alarms = [self._first_ranks.isend(None, other) for other in range(self._first_ranks.size)]
            raise
        finally:
            self.close()
            failures = self._first_ranks.allreduce(1 if alarms else 0)
            for _ in range(failures):
                self._first_ranks.recv()
            for alarm in alarms:
                alarm.wait()


def _work_in_group(worker: Worker, count: int, function: Callable[..., T], args: tuple[Any, ...]) -> list[T]:
    """The group's result on its first rank, and nothing on the others."""
    group = RankGroup(MPI.COMM_WORLD, count)
    if group.rank == 0:
        return group.run_as_first(function, args)
    group.serve()
    return []
