"""The cells of a series, shared among the jobs of an array and among one job's workers."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.dfpt.estimate import ResponseMemory, memory_and_disk
from flapwph.dfpt.scheduling import schedules
from flapwph.parallel.schedule import Load
from flapwph.store.fingerprint import fingerprint
from flapwph.workflows.run import Progress, Run, WithoutNotices, WorkMissing
from flapwph.workflows.side_by_side import memory_of, side_by_side

if TYPE_CHECKING:
    from flapwph.workflows.calculation import Calculation

T = TypeVar("T")


def _under(run: Run, cells: Sequence["Calculation"]) -> list["Calculation"]:
    """Copies that have this run, and whose series leaves no trace in that of the cells."""
    root = cells[0].parent or cells[0]
    changes: dict[str, Any] = {"run": run, "series": deepcopy(root.series), "lifetime": None}
    root = replace(root, **changes)
    return [replace(cell, parent=root, **changes) if cell.parent else root for cell in cells]


def _unfinished(work: Callable[["Calculation"], object], cells: Sequence["Calculation"]) -> list["Calculation"]:
    run, found = replace(cells[0].run, progress=Progress(), fresh=False, may_compute=False), []
    for cell, copy in zip(cells, _under(run, cells), strict=True):
        try:
            work(replace(copy))
        except WorkMissing:
            found.append(cell)
    return found


def _claimed(work: Callable[["Calculation"], T], cells: Sequence["Calculation"]) -> dict[int, T]:
    """By their places, the results of those that no one else is working on."""
    found = {}
    for place, cell in enumerate(cells):
        with (cell.parent or cell).files.claims.attempt(f"cell-{fingerprint(cell.physics)}") as won:
            if won:
                # A copy lets go of the cell's density afterwards.
                found[place] = work(replace(cell) if cell.parent else cell)
    return found


def _work_in_group(
    run: Run, number: int, work: Callable[["Calculation"], object], cells: Sequence["Calculation"], groups: int
) -> None:
    """Each group starts with a cell of its own. The notices are left to the pass that reads all results."""
    cells = _under(replace(run, progress=WithoutNotices(run.progress)), cells)
    for cell in cells[number : number + 1] + cells[groups:]:
        if _unfinished(work, [cell]):
            _claimed(work, [cell])


def _work_side_by_side(work: Callable[["Calculation"], object], cells: Sequence["Calculation"]) -> None:
    """On as many of the cells as are quicker so."""
    first, run = cells[0], cells[0].run
    costs, qpoints = (
        Costs(first.physics),
        np.zeros((1, 3)) if len(first.settings.qpoints) == 0 else first.settings.qpoints,
    )
    needs = ResponseMemory(0.0, memory_and_disk(first.physics, qpoints)[0])
    loads, sizes = [costs.ground_state_load] * len(cells), (run.pool.size, run.pool.group_counts())
    schedule = min(schedules(Load(0, 0), loads, needs, memory_of(run), *sizes), key=lambda each: each.time)
    if schedule.groups > 1:
        run.solver.release()
        first.series.has_computed = True
        # The loads are equal, so any of the cells will do. The first ones are nearest to those that are finished.
        apart = _under(Run(), cells[: len(schedule.apart)])
        side_by_side(run, schedule.groups, "cells", _work_in_group, work, apart, schedule.groups)


def map_cells(work: Callable[["Calculation"], T], cells: Sequence["Calculation"]) -> list[T]:
    """work(cell) for each. It has to store what it computes, and to be a function that can be pickled.

    Cells that other jobs are working on are left to the end, so that jobs share them.
    """
    if not cells:
        return []
    root = cells[0].parent or cells[0]
    root.ground_state()
    root.series.expect([(cell.physics, cell.folder) for cell in cells])
    if root.run.pool.group_counts() and len(unfinished := _unfinished(work, cells)) > 1:
        _work_side_by_side(work, unfinished)
    found = _claimed(work, cells)
    return [found[place] if place in found else work(cell) for place, cell in enumerate(cells)]
