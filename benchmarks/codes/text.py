"""What the peers' input writers and output readers share."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.job import RunError
from flapwph.numerics.units import INVERSE_CM


def numbers(values: Iterable[float]) -> str:
    """Fixed-point and rounded, so that an input does not change with the last bit of a calculation."""
    return " ".join(f"{round(value, 12) + 0.0:.12f}" for value in values)


def matches(pattern: str, file: Path) -> list[str]:
    """The pattern's one group wherever it occurs in the file. Raises RunError if it never does."""
    found = re.findall(pattern, file.read_text(errors="replace")) if file.exists() else []
    if not found:
        raise RunError(f"nothing like '{pattern}' in {file}")
    return found


def wavenumbers(matrix: np.ndarray) -> list[float]:
    """The frequencies in cm⁻¹ of a dynamical matrix in Ha/(bohr² amu), imaginary ones negative."""
    values = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)
    return (INVERSE_CM * np.sign(values) * np.sqrt(np.abs(values))).tolist()
