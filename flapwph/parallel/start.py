"""Starts the pool of workers that suits the way in which the program was launched."""

import multiprocessing
from collections.abc import Iterator
from contextlib import closing, contextmanager

from flapwph.parallel import mpi
from flapwph.parallel.pool import Pool, SerialPool
from flapwph.parallel.processes import ProcessPool
from flapwph.parallel.resources import available_cores, one_blas_thread, small_buffers


@contextmanager
def open_pool(jobs: int | None = None) -> Iterator[Pool]:
    """`jobs` processes with one BLAS thread each; by default one for each core that this process may use.

    In a command started under MPI the pool is the job's ranks, whatever `jobs` says.
    """
    # A worker of the caller's own pool may have no children.
    size = 1 if multiprocessing.current_process().daemon else jobs or available_cores()
    with one_blas_thread(), small_buffers():
        if (ranks := mpi.world()) is not None:
            yield ranks
        elif size == 1:
            yield SerialPool()
        else:
            with closing(ProcessPool(size)) as pool:
                yield pool
