"""Large arrays that the processes of one machine read without a copy each. It needs Linux."""

import mmap
import os
import pickle
import secrets
from dataclasses import dataclass
from typing import Any

_ALIGNMENT = 64
_MARK = 16
"""Bytes. On another machine the same path is another file, which does not start with the same mark."""


@dataclass(frozen=True)
class Address:
    """Of an object in some process's `SharedObjects`. It is small, and can be sent around."""

    path: str
    mark: bytes
    pickled: bytes
    extents: tuple[tuple[int, int], ...]

    def open(self) -> Any:
        """The object, with arrays that cannot be written to. Raises OSError if it is out of this process's reach."""
        descriptor = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        try:
            if os.pread(descriptor, _MARK, 0) != self.mark:
                raise OSError("The memory belongs to another machine.")
            memory = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ))
        finally:
            os.close(descriptor)
        return pickle.loads(self.pickled, buffers=[memory[start : start + size] for start, size in self.extents])


class SharedObjects:
    """A file in memory without a name. The kernel frees it once no one reads it, however the processes end."""

    def __init__(self) -> None:
        if not hasattr(os, "memfd_create"):
            raise OSError("This system has no files in memory.")
        self._file, self._mark = os.fdopen(os.memfd_create("flapwph"), "wb"), secrets.token_bytes(_MARK)
        self._file.write(self._mark)

    def add(self, item: Any) -> Address:
        extents = []

        def write(buffer: pickle.PickleBuffer) -> None:
            self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
            extents.append((self._file.tell(), self._file.write(buffer.raw())))

        pickled = pickle.dumps(item, protocol=5, buffer_callback=write)
        self._file.flush()
        return Address(f"/proc/{os.getpid()}/fd/{self._file.fileno()}", self._mark, pickled, tuple(extents))

    def close(self) -> None:
        """What is open stays so."""
        self._file.close()
