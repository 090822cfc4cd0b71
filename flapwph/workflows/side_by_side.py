"""Groups of workers that each go their own way in one folder, and share its work as the jobs of an array do."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from flapwph.model.notice import Notice
from flapwph.parallel.pool import Pool, SerialPool
from flapwph.parallel.resources import available_memory
from flapwph.workflows.run import LiveSolver, Run

T = TypeVar("T")


def memory_of(run: Run) -> float:
    """The bytes that the whole job may use."""
    return run.max_memory or available_memory()


def side_by_side(run: Run, groups: int, what: str, work: Callable[..., T], *args: Any) -> list[tuple[T, list[Notice]]]:
    """work(run of the group, its number, *args) in each, with the notices that it heard. Only the first prints.

    `what` names the things that they take. `work` is defined at module level, and all but the first group get copies
    of the arguments.
    """
    who = "workers" if groups == run.pool.size else "groups of ranks"
    run.progress.say(f"{groups} {who} take different {what}. Only the first reports its iterations.")
    share = replace(run, pool=SerialPool(), solver=LiveSolver(), max_memory=memory_of(run) / groups, fresh=False)
    return run.pool.side_by_side(groups, _in_group, share, work, args)


def _in_group(pool: Pool, run: Run, work: Callable[..., T], args: tuple[Any, ...]) -> tuple[T, list[Notice]]:
    run = replace(run, pool=pool)
    result = work(run, pool.number, *args)
    run.solver.release()
    return result, run.progress.notices
