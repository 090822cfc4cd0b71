"""Workers that take whole tasks: the schedule, the memory that they share, and how they end."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from flapwph.errors import InputError
from flapwph.parallel.schedule import Load, in_equal_groups, one_by_one, shared
from flapwph.parallel.shared_memory import SharedObjects, open_objects
from flapwph.parallel.start import open_pool

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs files in memory")


def loads(*costs, serial=0.2):
    return [Load(cost, serial * cost) for cost in costs]


def test_equal_tasks_go_side_by_side_and_an_odd_one_is_shared():
    even, odd = (one_by_one(loads(*[10] * count), 2, 0.0) for count in (4, 5))
    assert (len(even.apart), even.time) == (4, 20) and shared(loads(*[10] * 4), 2).time == 24
    assert (len(odd.apart), odd.time) == (4, 26)


def test_a_task_longer_than_all_the_others_is_shared_and_the_rest_go_longest_first():
    schedule = one_by_one(loads(2, 100, 3, 5), 2, 0.0)
    assert schedule.apart == (3, 2, 0) and schedule.time == 65


def test_no_one_goes_apart_for_less_than_it_costs():
    assert one_by_one(loads(10, 10), 2, set_up=2.5).groups == 1
    assert one_by_one(loads(10, 10, serial=0), 8, set_up=0.0).groups == 1


def test_each_group_pays_its_own_set_up():
    assert in_equal_groups(loads(10, 10, 10), 4, 2, Load(5, 1)).time == 3 + 2 * 6


def read(worker, addresses):
    found = open_objects(addresses)
    return found["a"][1].sum(), found["b"].flags.f_contiguous, found["b"].flags.writeable, found["b"][2, 1]


@on_linux
def test_another_process_reads_shared_arrays_and_cannot_change_them():
    with open_pool(2) as pool:
        objects, matrix = SharedObjects(), np.asfortranarray(np.arange(12.0).reshape(3, 4) * 1j)
        addresses = {"a": objects.add(("odd size", np.arange(5, dtype=np.int8))), "b": objects.add(matrix)}
        assert pool.run(read, addresses) == [(10, True, False, 9j)] * 2


@on_linux
def test_the_same_path_on_another_machine_is_not_taken_for_the_memory():
    ours, theirs = SharedObjects(), SharedObjects()
    address = replace(ours.add(np.ones(3)), path=theirs.add(np.zeros(3)).path)
    with pytest.raises(OSError, match="another machine"):
        open_objects({0: address})


def fail_or_work_for_ever(pool, failing):
    while pool.number != failing:
        pool.raise_if_cancelled()
    raise InputError("One worker failed.")


def place(pool):
    pool.raise_if_cancelled()
    return pool.number, pool.size


@pytest.mark.parametrize("failing", [0, 2])
def test_a_failure_ends_all_and_leaves_the_pool_fit_for_more(failing):
    with open_pool(3) as pool:
        with pytest.raises(InputError, match="One worker failed"):
            pool.side_by_side(3, fail_or_work_for_ever, failing)
        assert pool.side_by_side(3, place) == [(0, 1), (1, 1), (2, 1)]
