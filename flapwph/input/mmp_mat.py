"""FLEUR's file n_mmp_mat: occupation matrices in complex harmonics, each padded to 7 × 7."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flapwph.errors import InputError
from flapwph.input.document import Node
from flapwph.input.files import read_text
from flapwph.input.spelling import quote

NAME = "n_mmp_mat"
_BLOCK = 2 * 7 * 7
_NOISE = 0.05


def real_from_complex(l: int) -> np.ndarray:
    """T [m, m'] with the real Y_m = Σ T_mm' Y^m', where the complex ones have the Condon-Shortley sign."""
    matrix = np.eye(2 * l + 1, dtype=complex)
    for m in range(1, l + 1):
        matrix[np.ix_([l - m, l + m], [l - m, l + m])] = np.array([[1j, -1j * (-1) ** m], [1, (-1) ** m]]) / np.sqrt(2)
    return matrix


def _numbers(path: Path) -> tuple[np.ndarray, list[int]]:
    """With the line of each."""
    values, lines = [], []
    for line, text in enumerate(read_text(path).split("\n"), 1):
        for word in text.split():
            literal = word.lower().replace("d", "e")
            try:
                values.append(float(literal))
            except ValueError:
                values.append(np.nan)
            if not abs(values[-1]) < 10:
                raise InputError(f"{quote(word)} is not an occupation.", f"Mend or remove {NAME}.", path, line)
            lines.append(line)
    return np.array(values), lines


def _blocks(path: Path, shells: int, spins: int, spinors: bool) -> tuple[np.ndarray, list[int]]:
    """[block, shell, m, m'], and the line of each number. With spinors, a third block lies between the two spins."""
    values, lines = _numbers(path)
    size = _BLOCK * shells
    has_third = spins == 2 and len(values) == 3 * size
    if has_third and not spinors:
        cause = "The file has a third block, for the occupations between the spins, and the input has no spinors."
        raise InputError(cause, 'Set l_noco="T" as in the run that wrote it, or remove it.', path, lines[2 * size])
    if len(values) != spins * size and not has_third:
        raise InputError(
            f"The file has {len(values)} numbers, and the input calls for {spins * size}: 14 lines of 7 "
            "for each <ldaU> of each atom group, for one spin after the other.",
            "Remove it if it belongs to another input.",
            path,
            lines[-1],
        )
    return values.view(complex).reshape(-1, shells, 7, 7) * spins / 2, lines


def read_matrices(path: Path, ls: Sequence[int], spins: int, setup: Node) -> list[tuple[np.ndarray, list[int]]]:
    """For each shell the real matrices [spin, m, m'], with 1 for a full orbital, and the lines on which they start.

    A file of zeros stands for no start, as in FLEUR. `setup` is the input's <calculationSetup>.
    """
    spin_orbit = setup.optional("soc").flag("l_soc")
    every, lines = _blocks(path, len(ls), spins, spin_orbit or setup.need("magnetism").flag("l_noco"))
    blocks, found = every[:spins], []
    left_out = ["the part between the spins"] if (np.abs(every[spins:]) > _NOISE).any() else []
    for index, l in enumerate(ls if blocks.any() else ()):
        of_shell = blocks[:, index, 3 - l : 4 + l, 3 - l : 4 + l]
        starts = lines[_BLOCK * index :: _BLOCK * len(ls)][:spins]
        turn = real_from_complex(l)
        matrices = turn.conj() @ of_shell @ turn.T
        for block, inside, matrix, line in zip(blocks[:, index], of_shell, matrices, starts, strict=True):
            if np.abs(block).sum() - np.abs(inside).sum() > _NOISE:
                cause = f"This matrix has elements beyond its shell, which has l = {l}."
                raise InputError(cause, "Each block has m from -3 to 3, with zeros around the shell.", path, line)
            if np.abs(matrix.imag).max() > _NOISE and spin_orbit:
                left_out.append("the orbital moment")
            elif np.abs(matrix.imag).max() > _NOISE:
                raise InputError(
                    "Not supported: occupations that break time reversal, as by an orbital moment.",
                    "Fill m and -m alike, or give real orbitals in <occupations>.",
                    path,
                    line,
                )
        found.append((matrices.real, starts))
    if left_out:
        setup.document.notes.append(
            f"The start takes each spin's real occupations from {NAME}, without {' and '.join(dict.fromkeys(left_out))}"
            ". The loop builds up the rest, and may reach another state than FLEUR's: compare the occupations."
        )
    return found
