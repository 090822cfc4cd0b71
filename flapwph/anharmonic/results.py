"""What is stored of the third order, beside the responses."""

from dataclasses import dataclass

import numpy as np

from flapwph.model.at_once import AtOnce


@dataclass(frozen=True, eq=False)
class TripletConstants(AtOnce):
    """Those of `anharmonic.triplets`, for the `qpoints` [3, 3]."""

    qpoints: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class ThirdOrder(AtOnce):
    """The `values` of `CubicConstants` before the sum rule is imposed. They come `by_theorem` or by differences."""

    mesh: np.ndarray
    values: np.ndarray
    by_theorem: bool
