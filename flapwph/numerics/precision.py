"""Single precision, which takes half the time, for sums that only have to be roughly right.

The block that is acted on decides: an operator takes on its precision, and so does the result.
"""

from typing import Any, Generic, TypeVar

import numpy as np
from scipy import sparse

Array = TypeVar("Array", np.ndarray, sparse.csr_array)

_LIKE = (np.dtype("d"), np.dtype("f")), (np.dtype("D"), np.dtype("F"))
"""By whether an array is complex, and whether it is to have single precision."""


def is_single(array: np.ndarray) -> bool:
    return array.dtype.char in "fF"


def in_precision(array: Array, single: bool) -> Array:
    """A real array stays real, and one that has that precision is not copied."""
    kind = _LIKE[array.dtype.kind == "c"][bool(single)]
    return array if array.dtype is kind else array.astype(kind, copy=False)


def like(array: Array, block: np.ndarray) -> Array:
    kind = _LIKE[array.dtype.kind == "c"][block.dtype.char in "fF"]
    return array if array.dtype is kind else array.astype(kind, copy=False)


def complex_like(block: np.ndarray) -> type[np.complexfloating[Any, Any]]:
    return np.complex64 if block.dtype.char in "fF" else np.complex128


def as_pairs(block: np.ndarray) -> np.ndarray:
    """A view of a complex block, whose last axis has the real and the imaginary part of each number in turn."""
    return block.view(_LIKE[0][block.dtype.char in "fF"])


class BothPrecisions(Generic[Array]):
    """A table that is read so often that its copy in single precision is worth keeping."""

    def __init__(self, table: Array) -> None:
        self._tables: dict[bool, Array] = {False: table}

    def like(self, block: np.ndarray) -> Array:
        if (single := is_single(block)) not in self._tables:
            self._tables[single] = in_precision(self._tables[False], single)
        return self._tables[single]
