"""What `piezo` prints and writes, and its part of the page."""

from pathlib import Path

import numpy as np

from flapwph.model.physics import Physics
from flapwph.properties.piezo.result import PiezoResult
from flapwph.properties.section import Cite, Section
from flapwph.report import text
from flapwph.report.files import Report, saved
from flapwph.report.markup import Markup, preformatted
from flapwph.workflows.reader import Reader

FORBIDDEN = "The symmetry forbids piezoelectricity, so nothing has been computed."
_VOIGT, _AXES = ["xx", "yy", "zz", "yz", "xz", "xy"], ["x", "y", "z"]
_ONE_SHELL = 1.1
"""Neighbours within so many times the shortest bond count as the nearest."""
_MARTIN = "R. M. Martin, Phys. Rev. B 5, 1607 (1972)."


def _vector(vector: np.ndarray) -> str:
    return f"({', '.join(f'{x:z.3f}' for x in vector)})"


def polarity(physics: Physics, charges: np.ndarray) -> str:
    """Where the nearest neighbours of the most positive ion lie. Inverting the crystal turns them, and every sign."""
    cell, names = physics.cell, text.atom_names(physics)
    cation = int(np.trace(charges, axis1=1, axis2=2).round(3).argmax())
    apart = cell.positions - cell.positions[cation]
    cells = np.unique((np.indices((5, 5, 5)).reshape(3, -1).T - 2) * cell.periodic, axis=0)
    bonds = ((apart - np.rint(apart) * cell.periodic)[:, None] + cells) @ cell.lattice
    lengths = np.linalg.norm(bonds, axis=-1)
    lengths[lengths < 1e-6] = np.inf
    nearest = zip(*np.nonzero(lengths < _ONE_SHELL * lengths.min()), strict=True)
    listed = "; ".join(f"{names[a]} along {_vector(bonds[a, n] / lengths[a, n])}" for a, n in nearest)
    return f"Seen from {names[cation]}, the most positive ion, the nearest neighbours are {listed}."


def _matrix(heading: str, matrix: np.ndarray | None, rows: list[str], heads: list[str], digits: int) -> list[str]:
    if matrix is None:
        return []
    cells = [[name, *(f"{x:z.{digits}f}" for x in row)] for name, row in zip(rows, matrix, strict=True)]
    return ["", f"# {heading}", *text.columns(["", *heads], cells)]


def _lines(result: PiezoResult) -> list[str]:
    if result.polarity == FORBIDDEN:
        return [f"e and d are zero. {FORBIDDEN}"]
    axes = ", ".join(f"a{n} = {_vector(row)}" for n, row in enumerate(result.lattice, 1))
    scale, unit = (1e10, "1e-10 C/m") if result.unit == "C/m" else (1, result.unit)
    lines = text.commented([f"The axes are the input's, in which {axes} bohr.", f"Polarity: {result.polarity}"])
    lines += _matrix(f"e with clamped ions, in {unit}", result.clamped * scale, _AXES, _VOIGT, 3)
    lines += _matrix(f"e with relaxed ions, in {unit}", result.relaxed * scale, _AXES, _VOIGT, 3)
    clamped, relaxed = (result.uncertainties[name].error.max() * scale for name in ("clamped", "relaxed"))
    lines.append(f"# On another k mesh they differ by up to {clamped:.2g} and {relaxed:.2g}, in {unit}.")
    lines += _matrix("d in pC/N", result.d, _AXES, _VOIGT, 3)
    lines += _matrix("Static dielectric tensor at fixed strain", result.epsilon_static, _AXES, _AXES, 3)
    lines += _matrix("Static dielectric tensor at fixed stress", result.epsilon_static_free, _AXES, _AXES, 3)
    lines += _matrix("Stiffness at fixed field, in GPa", result.stiffness_fixed_field_gpa, _VOIGT, _VOIGT, 2)
    lines += _matrix(
        "Stiffness at fixed displacement, in GPa", result.stiffness_fixed_displacement_gpa, _VOIGT, _VOIGT, 2
    )
    if result.coupling_factors is not None and result.thickness_coupling_factors is not None:
        factors = np.column_stack([result.coupling_factors, result.thickness_coupling_factors])
        lines += _matrix("Coupling factors k", factors, _AXES, [*_VOIGT, "thickness"], 3)
    along = [] if result.sound_directions is None else [_vector(n).replace(" ", "") for n in result.sound_directions]
    heading = "Sound in m/s, with the piezoelectric stiffening"
    return lines + _matrix(heading, result.sound_velocities, along, ["slow", "middle", "fast"], 0)


def piezo_report(result: PiezoResult, folder: Path) -> Report:
    lines, notes = _lines(result), text.commented([f"WARNING: {words}" for words in result.warnings])
    summary = [*lines, saved(folder, ["piezo.json", "piezo.txt"])]
    return Report({"piezo.txt": "\n".join([*lines, *notes, ""])}, "\n".join(summary))


def _show(result: PiezoResult, _: Reader) -> list[Markup]:
    return [preformatted(_lines(result))]


def _methods(result: PiezoResult, cite: Cite) -> list[str]:
    if result.polarity == FORBIDDEN:
        return []
    return [
        f"The proper piezoelectric tensor was obtained from the dynamical quadrupoles {cite(_MARTIN)}, and from the "
        "Born charges and the shifts of the ions under strain."
    ]


SECTION = Section(PiezoResult, "Piezoelectricity", _show, methods=_methods)
