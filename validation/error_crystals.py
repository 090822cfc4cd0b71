"""The crystals on which the estimates of errors are calibrated and tested, and how they are judged."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flapwph.model.settings import Settings
from flapwph.model.uncertain import Uncertain
from validation.presets import from_init

_INSULATORS = ("Si", "MgO", "NaCl", "SiC", "LiH", "AlAs", "Ar", "C", "LiF", "BN", "AlP", "CaO", "KCl", "BP")
CALIBRATION = (*_INSULATORS, "Al", "Cu", "Nb", "Na", "Ni", "Pb", "Pd", "Mo", "Li", "Ag")
TEST = ("NaF", "MgS", "NaH", "BeS", "GaP", "ZnS", "Ne", "K", "Ca", "V", "Rh", "Ta")
"""No factor of an estimate may be chosen by looking at these."""

WITHIN, SHARE, TYPICAL = 1.5, 0.9, 3.0
"""That share of the true errors is within so many estimates, and the median estimate within so many true errors."""


def defaults(name: str) -> Settings:
    return from_init(name)


def compared(found: Uncertain, tight: np.ndarray) -> dict[str, Any]:
    """The figures of one quantity, as every section on errors stores them."""
    return {"true": np.abs(found.value - tight).ravel(), "estimate": found.error.ravel(), "dominant": found.dominant}


def share_within(true: Sequence[float], estimated: Sequence[float]) -> float:
    return float(np.mean(np.array(true) <= WITHIN * np.array(estimated)))


def typical_ratio(true: Sequence[float], estimated: Sequence[float]) -> float:
    return float(np.median(np.array(estimated) / np.array(true)))
