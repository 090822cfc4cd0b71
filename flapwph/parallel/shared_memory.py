"""Large arrays that the processes of one machine read without a copy each. It needs Linux."""

import mmap
import os
import pickle
import secrets
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

Key = TypeVar("Key")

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


def _mapped(path: str, mark: bytes) -> memoryview:
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        if os.pread(descriptor, _MARK, 0) != mark:
            raise OSError("The memory belongs to another machine.")
        return memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ))
    finally:
        os.close(descriptor)


def open_objects(addresses: Mapping[Key, Address]) -> dict[Key, Any]:
    """Their arrays cannot be written to. Raises OSError if any is out of this process's reach."""
    files = {place: _mapped(*place) for place in {(address.path, address.mark) for address in addresses.values()}}
    return {
        key: pickle.loads(each.pickled, buffers=[files[each.path, each.mark][a : a + n] for a, n in each.extents])
        for key, each in addresses.items()
    }


class SharedObjects:
    """A file in memory without a name. The kernel frees it once no one reads it, however the processes end.

    Its objects can be opened for as long as this lasts.
    """

    def __init__(self) -> None:
        if not hasattr(os, "memfd_create"):
            raise OSError("This system has no files in memory.")
        self._file, self._mark = os.fdopen(os.memfd_create("flapwph"), "wb"), secrets.token_bytes(_MARK)
        self._file.write(self._mark)
        weakref.finalize(self, self._file.close)

    def add(self, item: Any) -> Address:
        extents = []

        def write(buffer: pickle.PickleBuffer) -> None:
            self._file.write(bytes(-self._file.tell() % _ALIGNMENT))
            extents.append((self._file.tell(), self._file.write(buffer.raw())))

        pickled = pickle.dumps(item, protocol=5, buffer_callback=write)
        self._file.flush()
        return Address(f"/proc/{os.getpid()}/fd/{self._file.fileno()}", self._mark, pickled, tuple(extents))
