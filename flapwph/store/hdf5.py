"""Flat records in HDF5: arrays are datasets, numbers and text are attributes of the root.

Each file is built and parsed in memory, and moves to and from the disk as plain bytes. So HDF5's file locking, which
fails on cluster file systems, never comes into play.
"""

import io
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from flapwph.errors import FlapwphError, InputError
from flapwph.store.files import write_bytes

FORMAT_VERSION = 1


class DamagedFileError(FlapwphError):
    """A stored file is cut off or its content has changed."""

    def __init__(
        self,
        cause: str = "The file is damaged.",
        remedy: str = "Run the command that made it again: that recomputes this file alone.",
        file: Any = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause, remedy, file, line)


def _as_stored(value: Any) -> np.ndarray:
    # Text has a fixed length: HDF5 keeps variable-length strings in a heap that has no checksum, and trusts it.
    return np.asarray(np.bytes_(value.encode(errors="backslashreplace")) if isinstance(value, str) else value)


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    """CRC-32 of the names and values, in the order of the names."""
    checksum = 0
    for name in sorted(arrays):
        array = arrays[name]
        content = array.item() if array.dtype.kind == "S" else np.ascontiguousarray(array).ravel().view(np.uint8).data
        checksum = zlib.crc32(content, zlib.crc32(name.encode(), checksum))
    return checksum


def write_record(path: Path, record: Mapping[str, Any], *, durable: bool = True) -> None:
    """Writes the record atomically, with the format version and a checksum."""
    arrays = {name: _as_stored(value) for name, value in {"format_version": FORMAT_VERSION, **record}.items()}
    image = io.BytesIO()
    # From the layout of HDF5 1.8 on, the file's own structure has checksums and an attribute may be large.
    with h5py.File(image, "w", libver=("v108", "v110")) as file:
        for name, array in arrays.items():
            (file if array.ndim else file.attrs)[name] = array
        file.attrs["checksum"] = _checksum(arrays)
    write_bytes(path, image.getbuffer(), durable=durable)


def _parse(content: bytes) -> dict[str, np.ndarray]:
    with h5py.File(io.BytesIO(content), "r") as file:
        arrays = {name: np.asarray(value) for name, value in file.attrs.items()}
        return arrays | {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}


def read_record(path: Path) -> dict[str, Any] | None:
    """The record, or None if there is no such file."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        arrays = _parse(content)
        version = int(arrays["format_version"])
        is_whole = version > FORMAT_VERSION or int(arrays.pop("checksum")) == _checksum(arrays)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError):
        raise DamagedFileError(file=path) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"The file has format version {version}, and this flapwph reads up to {FORMAT_VERSION}.",
            "Use the newer flapwph that wrote it, or another folder (-o).",
            path,
        )
    if not is_whole:
        raise DamagedFileError(file=path)
    return {name: _as_value(array) for name, array in arrays.items()}


def _as_value(array: np.ndarray) -> Any:
    if array.ndim:
        return array
    return array.item().decode() if array.dtype.kind == "S" else array.item()


def numbered(name: str, arrays: tuple[np.ndarray, ...]) -> dict[str, np.ndarray]:
    """One array for each atom, as the entries NAME_1, NAME_2, ... of a record."""
    return {f"{name}_{number}": array for number, array in enumerate(arrays, 1)}


def gather_numbered(name: str, record: Mapping[str, Any]) -> tuple[np.ndarray, ...]:
    arrays: list[np.ndarray] = []
    while (key := f"{name}_{len(arrays) + 1}") in record:
        arrays.append(record[key])
    return tuple(arrays)
