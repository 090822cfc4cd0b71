"""Single precision, which takes half the time, for sums that only have to be roughly right.

The block that is acted on decides: an operator takes on its precision, and so does the result.
"""

from typing import Any, Generic, TypeVar

import numpy as np
from scipy import sparse

Array = TypeVar("Array", np.ndarray, sparse.csr_array)


def is_single(array: np.ndarray) -> bool:
    return array.dtype.char in "fF"


def in_precision(array: Array, single: bool) -> Array:
    """A real array stays real, and one that has that precision is not copied."""
    kind = ("FD" if array.dtype.kind == "c" else "fd")[not single]
    return array if kind == array.dtype.char else array.astype(kind)


def like(array: Array, block: np.ndarray) -> Array:
    return in_precision(array, block.dtype.char in "fF")


def complex_like(block: np.ndarray) -> type[np.complexfloating[Any, Any]]:
    return np.complex64 if block.dtype.char in "fF" else np.complex128


def as_pairs(block: np.ndarray) -> np.ndarray:
    """A view of a complex block, whose last axis has the real and the imaginary part of each number in turn."""
    return block.view(block.real.dtype)


class BothPrecisions(Generic[Array]):
    """A table that is read so often that its copy in single precision is worth keeping."""

    def __init__(self, table: Array) -> None:
        self._tables: dict[bool, Array] = {False: table}

    def like(self, block: np.ndarray) -> Array:
        if (single := is_single(block)) not in self._tables:
            self._tables[single] = in_precision(self._tables[False], single)
        return self._tables[single]
