"""A pool of processes on one machine.

Data travels through files in memory, and the pipes carry only its sizes. So the caller writes a call's arguments
once for all workers, and no one ever waits for a full pipe to drain.
"""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from multiprocessing import reduction
from multiprocessing.connection import Connection
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from flapwph.errors import FlapwphError
from flapwph.parallel.pool import Cancelled, Failure, Pool, SerialPool, Worker, unwrap
from flapwph.parallel.resources import keep_freed_memory

T = TypeVar("T")

_SMALL_ARRAY = 1 << 14
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


class _Mailbox:
    """A file without a name, which holds one pickled message. The kernel frees it however the processes end."""

    def __init__(self, descriptor: int | None = None) -> None:
        if descriptor is not None:
            self.descriptor = descriptor
        elif hasattr(os, "memfd_create"):
            self.descriptor = os.memfd_create("flapwph")
        else:
            with tempfile.TemporaryFile() as file:
                self.descriptor = os.dup(file.fileno())

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherit_mailbox, (reduction.DupFd(self.descriptor),)

    def write(self, message: Any) -> list[int]:
        """Returns the sizes of the message's parts: the pickle, then each large array."""
        arrays: list[memoryview] = []

        def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < _SMALL_ARRAY:
                return True
            arrays.append(buffer.raw())
            return False

        parts = [memoryview(pickle.dumps(message, protocol=5, buffer_callback=stays_in_pickle)), *arrays]
        self._transfer(os.pwritev, parts)
        return [part.nbytes for part in parts]

    def read(self, sizes: list[int]) -> Any:
        parts = [np.empty(size, np.uint8).data for size in sizes]
        self._transfer(os.preadv, parts)
        return pickle.loads(parts[0], buffers=parts[1:])

    def _transfer(self, move: Callable[..., int], parts: list[memoryview]) -> None:
        offset = 0
        for part in parts:
            while part.nbytes:
                count = move(self.descriptor, [part], offset)
                if count == 0:
                    raise EOFError("a message between processes is cut off")
                part, offset = part[count:], offset + count


class _Alone(SerialPool):
    """One process of a pool on its own. The `alarm` is not empty once any of them has failed."""

    def __init__(self, number: int, alarm: _Mailbox) -> None:
        super().__init__()
        self.number, self._alarm = number, alarm

    def raise_if_cancelled(self) -> None:
        if os.fstat(self._alarm.descriptor).st_size:
            raise Cancelled


@dataclass(kw_only=True)
class _Member(Worker):
    alarm: _Mailbox


def _work_alone(worker: _Member, function: Callable[..., T], args: tuple[Any, ...]) -> list[T]:
    try:
        return [function(_Alone(worker.rank, worker.alarm), *args)]
    except Cancelled:
        return []
    except BaseException:
        worker.alarm.write(worker.rank)
        raise


def _inherit_mailbox(duplicate: Any) -> _Mailbox:
    return _Mailbox(duplicate.detach())


def _die_with_parent() -> None:
    """Ends this process when its parent ends, even by SIGKILL and even in the middle of a LAPACK call on Linux."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    if sys.platform == "linux":
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, int(signal.SIGKILL))
        if os.getppid() != parent.pid:
            os._exit(1)
    else:

        def watch() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=watch, daemon=True).start()


def _serve(worker: Worker, pipe: Connection, calls: _Mailbox, answers: _Mailbox) -> None:
    # Terminals and batch systems signal every process of a job. The caller alone decides how to stop.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _die_with_parent()
    keep_freed_memory()
    while True:
        try:
            sizes = pipe.recv()
            pipe.send(_answer(worker, calls, sizes, answers))
        except (EOFError, ConnectionError):
            return


def _answer(worker: Worker, calls: _Mailbox, sizes: list[int], answers: _Mailbox) -> list[int]:
    try:
        function, args = calls.read(sizes)
        return answers.write(function(worker, *args))
    except Exception as error:
        return answers.write(Failure.of(error, worker.rank))


def _start_method() -> str:
    """A fork starts in milliseconds, but is safe only on Linux, with no other thread and no MPI library at work."""
    safe = sys.platform == "linux" and threading.active_count() == 1 and "mpi4py.MPI" not in sys.modules
    return "fork" if safe else "spawn"


@contextmanager
def _without_main() -> Iterator[None]:
    """A spawned process first runs its parent's script, which may have no main guard. The workers need none of it."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


class _Child:
    """The caller's end of one worker process."""

    def __init__(self, context: Any, worker: Worker, calls: _Mailbox) -> None:
        self.rank, self.answers, self.busy = worker.rank, _Mailbox(), False
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(worker, far_end, calls, self.answers), daemon=True)
        with nullcontext() if context.get_start_method() == "fork" else _without_main():
            self.process.start()
        far_end.close()

    def call(self, sizes: list[int]) -> None:
        self.busy = True
        try:
            self.pipe.send(sizes)
        except ConnectionError:
            raise self._lost() from None

    def wait(self) -> list[int]:
        try:
            sizes = self.pipe.recv()
        except (EOFError, ConnectionError):
            raise self._lost() from None
        self.busy = False
        return sizes

    def _lost(self) -> FlapwphError:
        self.process.join()
        status = self.process.exitcode
        fate = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        return FlapwphError(
            f"Worker process {self.rank} {fate}.",
            "If memory ran out, use --max-memory or fewer --jobs. The same command resumes.",
        )

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()
        os.close(self.answers.descriptor)


class ProcessPool(Pool):
    """The caller and `size` - 1 child processes. Close it when done."""

    def __init__(self, size: int, start_method: str | None = None) -> None:
        self.size = size
        self._calls, self._alarm = _Mailbox(), _Mailbox()
        self._worker, *others = (_Member(rank, size, alarm=self._alarm) for rank in range(size))
        context = multiprocessing.get_context(start_method or _start_method())
        # A child inherits the mask, so no signal reaches it before it has set its own handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        try:
            self._children = [_Child(context, worker, self._calls) for worker in others]
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _wait_for_children(self) -> None:
        for child in self._children:
            if child.busy:  # with a call that an exception cut short
                child.wait()

    def run(self, function: Callable[..., T], *args: Any) -> list[T]:
        self._wait_for_children()
        sizes = self._calls.write((function, args))
        for child in self._children:
            child.call(sizes)
        first = function(self._worker, *args)
        return [first, *(unwrap(child.answers.read(child.wait())) for child in self._children)]

    def group_counts(self) -> Sequence[int]:
        return (self.size,)

    def side_by_side(self, groups: int, function: Callable[..., T], *args: Any) -> list[T]:
        self._wait_for_children()
        os.ftruncate(self._alarm.descriptor, 0)
        try:
            return [result for results in self.run(_work_alone, function, args) for result in results]
        except BaseException:
            self._alarm.write(0)
            raise

    def close(self) -> None:
        for child in self._children:
            child.close()
        os.close(self._alarm.descriptor)
        os.close(self._calls.descriptor)
