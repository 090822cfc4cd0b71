"""Claims that let many jobs share one folder, with no help from file locks.

A job that wants NAME makes an empty file NAME@machine@pid@start@serial, then lists the folder. If it sees a living
rival it withdraws. Of two rivals the later always sees the earlier, so at most one proceeds; and since no name is
used twice, anyone may delete a dead job's file without a race.

On its own machine a job is known to be dead at once, from its process number and start time. On another machine it
is dead once it has stopped touching its file. A wrong verdict repeats work but damages nothing.
"""

import hashlib
import itertools
import os
import random
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from flapwph.store.files import write_error
from flapwph.store.heartbeat import heartbeat

HEARTBEAT = 10.0
SILENCE = 90.0
"""Seconds without a heartbeat after which another machine's job counts as dead. NFS caches times for up to 60."""

_serial = itertools.count()


@cache
def _machine() -> str:
    """A name for the set of processes that share this one's process numbers."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks += [Path("/proc/sys/kernel/random/boot_id").read_text(), str(Path("/proc/self/ns/pid").readlink())]
    return hashlib.sha256(" ".join(marks).encode()).hexdigest()[:12]


def _start_time(pid: int) -> str | None:
    """When the process started, "" if the system will not say, and None if it is dead."""
    with suppress(OSError):
        status = Path(f"/proc/{pid}/stat").read_text()
        state, *rest = status.rpartition(")")[2].split()
        return None if state in "ZX" else rest[18]
    try:
        os.kill(pid, 0)
    except PermissionError:
        pass
    except (ProcessLookupError, OverflowError):
        return None
    return ""


def _is_alive(claim: Path, now: float) -> bool:
    _, machine, pid, started, _ = claim.name.split("@")
    if machine == _machine() and pid.isdigit() and (actual := _start_time(int(pid))) != "":
        return actual == started
    try:
        return now - claim.stat().st_mtime < SILENCE
    except OSError:
        return False


def pauses() -> Iterator[float]:
    """Growing waits in seconds, at random so that rivals who both withdrew do not meet again."""
    for attempt in itertools.count(1):
        yield random.uniform(0.5, 1.0) * min(0.05 * attempt, 3.0)


class Claims:
    """The claims on the work in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / ".claims"

    def _files(self, name: str) -> list[Path]:
        return list(self._folder.glob(f"{name}@*@*@*@*"))

    def running(self) -> set[str]:
        """The names that living jobs hold."""
        return {claim.name.split("@")[0] for claim in self._files("*") if _is_alive(claim, time.time())}

    def _has_rival(self, name: str, mine: Path) -> bool:
        # The file server's clock, read off the new file, is the one that the rivals' heartbeats were set by.
        now = mine.stat().st_mtime
        for claim in self._files(name):
            if claim != mine:
                if _is_alive(claim, now):
                    return True
                with suppress(OSError):
                    claim.unlink()
        return False

    def _refresh(self) -> None:
        """An NFS client remembers for up to a minute that a file was missing, unless its folder is listed again."""
        with suppress(OSError):
            list(self._folder.parent.iterdir())

    @contextmanager
    def _own_file(self, name: str) -> Iterator[Path]:
        mine = self._folder / f"{name}@{_machine()}@{os.getpid()}@{_start_time(os.getpid())}@{next(_serial)}"
        try:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                mine.touch()
            except OSError as error:
                raise write_error(self._folder.parent, error) from None
            yield mine
        finally:
            with suppress(OSError):
                mine.unlink()

    @contextmanager
    def share(self, name: str) -> Iterator[None]:
        """Holds a claim that any number of jobs may have at once."""
        with self._own_file(name) as mine, heartbeat(mine, HEARTBEAT):
            self._has_rival(name, mine)  # This clears away those of dead jobs.
            yield

    @contextmanager
    def attempt(self, name: str) -> Iterator[bool]:
        """Yields whether the claim was won, and holds it for the block. The winner sees what earlier holders wrote."""
        with self._own_file(name) as mine:
            if self._has_rival(name, mine):
                mine.unlink(missing_ok=True)
                yield False
            else:
                self._refresh()
                with heartbeat(mine, HEARTBEAT):
                    yield True

    @contextmanager
    def hold(self, name: str) -> Iterator[None]:
        """Waits for the claim, and holds it for the block."""
        for pause in pauses():
            with self.attempt(name) as won:
                if won:
                    yield
                    return
            time.sleep(pause)
