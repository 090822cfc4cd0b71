"""Whether the workers of a pool should share each task, or take whole ones side by side.

Sharing a task leaves its serial part to one worker. Whole tasks leave some workers idle at the end.
"""

import heapq
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product


@dataclass(frozen=True)
class Load:
    """The `whole` cost of a task on one worker, and the part of it that is `serial`, in any unit of time."""

    whole: float
    serial: float

    def on(self, workers: float) -> float:
        return self.serial + (self.whole - self.serial) / workers


@dataclass(frozen=True)
class Schedule:
    """So many `groups` take the tasks `apart`, in that order. All workers share the others. It takes `time`."""

    groups: int
    apart: tuple[int, ...]
    time: float


def _span(times: Iterable[float], groups: int) -> float:
    """Each task goes to the group that is free first."""
    ends = [0.0] * groups
    for time in times:
        heapq.heapreplace(ends, ends[0] + time)
    return max(ends)


def _longest_first(loads: Sequence[Load]) -> tuple[int, ...]:
    return tuple(sorted(range(len(loads)), key=lambda i: -loads[i].whole))


def shared(loads: Sequence[Load], workers: int) -> Schedule:
    return Schedule(1, (), sum(load.on(workers) for load in loads))


def in_equal_groups(loads: Sequence[Load], workers: int, groups: int, set_up: Load) -> Schedule:
    """Each group takes whole tasks, after a `set_up` of its own."""
    order, size = _longest_first(loads), workers // groups
    return Schedule(groups, order, set_up.on(size) + _span((loads[i].on(size) for i in order), groups))


def one_by_one(loads: Sequence[Load], workers: int, set_up: float) -> Schedule:
    """Each worker takes whole tasks, except for those so long or so last that all had better share them."""
    order, best = _longest_first(loads), shared(loads, workers)
    for first, last in product(range(min(len(order), 4)), range(min(len(order), workers, 16))):
        if len(apart := order[first : len(order) - last]) > 1:
            together = sum(load.on(workers) for i, load in enumerate(loads) if i not in apart)
            time = set_up + together + _span((loads[i].whole for i in apart), workers)
            if time < best.time:
                best = Schedule(workers, apart, time)
    return best
