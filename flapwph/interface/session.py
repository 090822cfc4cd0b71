"""The first steps of a command: from its input and its shared options to a calculation."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import cast

from flapwph.interface.locations import locate
from flapwph.interface.options import Input, Mesh, Running
from flapwph.interface.progress import make_progress
from flapwph.model.input_notices import input_notices
from flapwph.model.notice import Kind, note
from flapwph.model.remedy import Addressee
from flapwph.parallel import mpi
from flapwph.parallel.start import open_pool
from flapwph.parallel.stopping import Deadline
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.reader import read_settings
from flapwph.workflows.run import Run


@contextmanager
def opened(
    calculation: Input, shared: Running, started: float | None, kmesh: Mesh | None = None
) -> Iterator[Calculation]:
    """With workers if there is a time at which the run has `started`. The options have been checked and converted.

    A calculation that another command has opened stays as it is.
    """
    if isinstance(calculation, Calculation) and calculation.lifetime:
        yield calculation
        return
    input_file, folder = locate(calculation, shared.get("output"))
    settings = read_settings(input_file, folder, kmesh)
    progress = make_progress(shared.get("verbose", False), input_file, settings)
    with Addressee(input_file, settings).errors(), closing(progress), ExitStack() as lifetime:
        progress.warn(*input_notices(settings))
        if started is None:
            yield Calculation(
                input_file, folder, settings, Run(progress=progress, errors=shared.get("errors")), lifetime=lifetime
            )
            return
        if mpi.world() is not None and (shared.get("jobs") or 1) > 1 and shared.get("verbose"):
            progress.warn(note(Kind.INPUT, "Under MPI each rank is one worker, and --jobs has no effect."))
        memory, seconds = (cast(float | None, shared.get(name)) for name in ("max_memory", "max_time"))
        with open_pool(shared.get("jobs")) as pool:
            run = Run(
                pool=pool,
                symmetry=not shared.get("no_symmetry"),
                max_memory=memory or (mpi.total_memory(pool) if mpi.world() else None),
                max_iterations=shared.get("max_iterations"),
                fresh=shared.get("fresh", False),
                spared=input_file,
                deadline=Deadline(seconds, started),
                progress=progress,
                errors=shared.get("errors"),
            )
            yield Calculation(input_file, folder, settings, run, lifetime=lifetime)
