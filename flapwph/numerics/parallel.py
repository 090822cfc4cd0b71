"""Parallel work behind one small interface: see `Team`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from flapwph.numerics import mpi
from flapwph.numerics.resources import available_cores, one_blas_thread
from flapwph.numerics.team import SerialTeam, Team, Worker

__all__ = ["SerialTeam", "Team", "Worker", "open_team"]


@contextmanager
def open_team(jobs: int | None = None) -> Iterator[Team]:
    """`jobs` processes with one BLAS thread each; by default one for each core that this process may use.

    In a command started under MPI the team is the job's ranks, whatever `jobs` says.
    """
    size = jobs or available_cores()
    with one_blas_thread():
        if (ranks := mpi.world()) is not None:
            yield ranks
        elif size == 1:
            yield SerialTeam()
        else:
            from flapwph.numerics.processes import ProcessTeam

            with closing(ProcessTeam(size)) as team:
                yield team
