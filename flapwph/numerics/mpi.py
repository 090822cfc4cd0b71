"""A team of MPI ranks. Rank 0 runs the program; the others do nothing but serve its calls."""

from collections.abc import Callable
from typing import Any, TypeVar

from flapwph.errors import InputError
from flapwph.numerics.team import Failure, Team, Worker, add, unwrap

T = TypeVar("T")

_world: "MpiTeam | None" = None


def _add_outcomes(left: Any, right: Any) -> Any:
    for outcome in (left, right):
        if isinstance(outcome, Failure):
            return outcome
    return add(left, right)


class MpiTeam(Team):
    """The ranks of a communicator. Rank 0 calls `run` and `sum`, and at last `close`; the others call `serve`."""

    def __init__(self, communicator: Any) -> None:
        from mpi4py.util import pkl5

        self._communicator = pkl5.Intracomm(communicator)
        self.rank, self.size = communicator.rank, communicator.size
        self._worker = Worker(self.rank, self.size)
        self._in_step = True

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        return [unwrap(outcome) for outcome in self._call(function, args, summed=False)]

    def sum(self, function: Callable[..., T], *args: Any) -> T:
        return unwrap(self._call(function, args, summed=True))

    def _call(self, function: Callable[..., Any], args: tuple[Any, ...], summed: bool) -> Any:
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

    def serve(self) -> None:
        while (call := self._communicator.bcast(None)) is not None:
            self._take_part(*call)

    def close(self, status: int = 1) -> None:
        """Releases the serving ranks. If an exception cut an exchange short, only an abort reaches them."""
        if not self._in_step:
            self.abort(status)
        self._communicator.bcast(None)

    def abort(self, status: int) -> None:
        """Ends every rank of the job at once."""
        self._communicator.Abort(status)


def join_world(expected_size: int) -> MpiTeam:
    """Starts MPI, and makes all its ranks the team that `world` returns from now on."""
    global _world
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"flapwph was started as {expected_size} tasks, but cannot load mpi4py ({str(error).splitlines()[0]}).",
            "Install mpi4py for this machine's MPI, or start one task and let --jobs use its cores.",
        ) from None
    if MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"flapwph was started as {expected_size} tasks, but MPI does not connect them.",
            "Use the mpiexec of the MPI library that mpi4py loads, or give srun the right --mpi option.",
        )
    _world = MpiTeam(MPI.COMM_WORLD)
    return _world


def world() -> MpiTeam | None:
    """All ranks of the job, if it runs under MPI."""
    return _world


def in_groups(team: MpiTeam, count: int, function: Callable[..., T], *args: Any) -> list[T]:
    """Splits the world into `count` teams of neighbouring ranks, and runs function(team, number, *args) in each."""
    return [result for results in team.run(_work_in_group, count, function, args) for result in results]


def _work_in_group(worker: Worker, count: int, function: Callable[..., T], args: tuple[Any, ...]) -> list[T]:
    """The group's result on its first rank, and nothing on the others."""
    from mpi4py import MPI

    worker.memory.clear()
    number = worker.rank * count // worker.size
    group = MpiTeam(MPI.COMM_WORLD.Split(number, worker.rank))
    if group.rank > 0:
        group.serve()
        return []
    try:
        return [function(group, number, *args)]
    finally:
        group.close()
