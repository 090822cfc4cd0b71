"""The quickest ways for a pool to get through some responses or cells, within its memory."""

from collections.abc import Sequence

from flapwph.dfpt.estimate import ResponseMemory
from flapwph.parallel.schedule import Load, Schedule, in_equal_groups, one_by_one, shared

_SAFELY = 0.7
"""The share of the memory that may be planned for, since the needs are only estimated."""


def schedules(
    set_up: Load, loads: Sequence[Load], needs: ResponseMemory, memory: float, workers: int, counts: Sequence[int]
) -> tuple[Schedule, Schedule]:
    """The best in which single workers read the same eigenvectors, and the best in which each group has its own.

    `counts` are the numbers of groups that the pool can form. Either may be that of no groups at all.
    """
    together = shared(loads, workers)
    fits = needs.eigenvectors + min(workers, len(loads)) * needs.loop < _SAFELY * memory
    alone = one_by_one(loads, workers, set_up.serial) if fits else together
    most = min(len(loads), _SAFELY * memory / (needs.eigenvectors + needs.loop))
    grouped = [in_equal_groups(loads, workers, count, set_up) for count in counts if count <= most]
    alone, together = (Schedule(one.groups, one.apart, one.time + set_up.on(workers)) for one in (alone, together))
    return alone, min([together, *grouped], key=lambda schedule: schedule.time)
