"""What `piezo` prints and writes, and its part of the page."""

from pathlib import Path

import numpy as np

from flapwph.model.physics import Physics
from flapwph.model.strain import VOIGT
from flapwph.model.uncertain import Uncertain
from flapwph.properties.elastic.report import shown_with_zeros
from flapwph.properties.piezo.result import PiezoResult
from flapwph.properties.section import Cite, Section
from flapwph.report import text
from flapwph.report.files import Report, saved
from flapwph.report.markup import Markup, preformatted
from flapwph.report.uncertainty import error_notes, error_remark, shown
from flapwph.store.result import uncertain_value
from flapwph.workflows.reader import Reader

FORBIDDEN = "The symmetry forbids piezoelectricity, so nothing has been computed."
_VOIGT, _AXES = list(VOIGT), ["x", "y", "z"]
_BRANCHES = ["slow", "middle", "fast"]
_ONE_SHELL = 1.1
"""Neighbours within so many times the shortest bond count as the nearest."""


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


def _lines(result: PiezoResult, bare: bool = False) -> list[str]:
    """A data file has `bare` numbers in its columns."""
    if result.polarity == FORBIDDEN:
        return [f"e and d are zero. {FORBIDDEN}"]

    def uncertain(key: str) -> Uncertain:
        return uncertain_value(result, key)

    def matrix(
        heading: str, key: str, rows: list[str], heads: list[str], digits: int = 3, scale: float = 1
    ) -> list[str]:
        if getattr(result, key) is None:
            return []
        found = uncertain(key).scaled(scale)
        found = found[:, None] if found.value.ndim == 1 else found
        cells = shown(Uncertain.of(found.value, {}), digits) if bare else shown_with_zeros(found, digits)
        top, *table = text.columns(["", *heads], [[name, *row] for name, row in zip(rows, cells, strict=True)])
        table = ["  ".join([row, *error_remark(found[i])]) for i, row in enumerate(table)] if bare else table
        return ["", f"# {heading}", top, *table]

    axes = ", ".join(f"a{n} = {_vector(row)}" for n, row in enumerate(result.lattice, 1))
    scale, unit = (1e10, "1e-10 C/m") if result.unit == "C/m" else (1, result.unit)
    along = [] if result.sound_directions is None else [_vector(n).replace(" ", "") for n in result.sound_directions]
    named = {name: uncertain(key) for name, key in (("e", "relaxed"), ("d", "d")) if getattr(result, key) is not None}
    return [
        *text.commented([f"The axes are the input's, in which {axes} bohr.", f"Polarity: {result.polarity}"]),
        *matrix(f"e with clamped ions, in {unit}", "clamped", _AXES, _VOIGT, scale=scale),
        *matrix(f"e with relaxed ions, in {unit}", "relaxed", _AXES, _VOIGT, scale=scale),
        *matrix("d in pC/N", "d", _AXES, _VOIGT),
        *matrix("Static dielectric tensor at fixed strain", "epsilon_static", _AXES, _AXES),
        *matrix("Static dielectric tensor at fixed stress", "epsilon_static_free", _AXES, _AXES),
        *matrix("Stiffness at fixed field, in GPa", "stiffness_fixed_field_gpa", _VOIGT, _VOIGT, 2),
        *matrix("Stiffness at fixed displacement, in GPa", "stiffness_fixed_displacement_gpa", _VOIGT, _VOIGT, 2),
        *matrix("Coupling factors k", "coupling_factors", _AXES, _VOIGT),
        *matrix("Those of plates, for their thickness alone", "thickness_coupling_factors", _AXES, ["thickness"]),
        *matrix("Sound in m/s, with the piezoelectric stiffening", "sound_velocities", along, _BRANCHES, 0),
        "",
        *text.commented(error_notes(named, "piezo")),
    ]


def piezo_report(result: PiezoResult, folder: Path) -> Report:
    notes = text.commented([f"WARNING: {words}" for words in result.warnings])
    summary = [*_lines(result), saved(folder, ["piezo.json", "piezo.txt"])]
    return Report({"piezo.txt": "\n".join([*_lines(result, bare=True), *notes, ""])}, "\n".join(summary))


def _show(result: PiezoResult, _: Reader) -> list[Markup]:
    return [preformatted(_lines(result))]


def _methods(result: PiezoResult, cite: Cite) -> list[str]:
    if result.polarity == FORBIDDEN:
        return []
    return [
        f"The proper piezoelectric tensor was obtained from the dynamical quadrupoles {cite('martin1972')}, and "
        "from the Born charges and the shifts of the ions under strain."
    ]


SECTION = Section(PiezoResult, "Piezoelectricity", _show, methods=_methods)
