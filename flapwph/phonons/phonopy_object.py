"""A harmonic model as phonopy's own object, and where phonopy will differ."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.notice import Kind, Notice, warning
from flapwph.phonons.harmonic import HarmonicModel, from_q_mesh
from flapwph.phonons.modes import frequencies
from flapwph.phonons.phonopy_command import for_the_command
from flapwph.phonons.polar import may_have_quadrupoles
from flapwph.phonons.sound import all_directions
from flapwph.phonons.to_phonopy import phonopy_matrices

if TYPE_CHECKING:
    from phonopy import Phonopy

_GENERAL_POINTS = np.array([[0.13, 0.29, -0.41], [0.43, -0.07, 0.19], [0.02, 0.05, 0.03]])
_LONG_WAVE = 0.02
"""In 1/bohr."""


def _with_reversed_axes(model: HarmonicModel) -> HarmonicModel:
    """The same atoms and waves, described by the opposite lattice vectors."""
    phonons, cell = model.phonons, model.physics.cell
    physics = replace(model.physics, cell=Cell(-cell.lattice, -cell.positions))
    return from_q_mesh(replace(phonons, physics=physics, qpoints=-phonons.qpoints))


def _film_caveat(model: HarmonicModel, misfit: float) -> str:
    caveat = "phonopy sees a stack of films that do not interact: give it no q across them, and no Born charges."
    lacks = []
    if model.dielectric is not None:
        lacks.append("the two-dimensional dipole-dipole term")
    if model.phonons.rotational_rules:
        lacks.append("the rotational sum rules" + " with the slopes at Gamma" * bool(model.phonons.taken_slopes))
    if not lacks:
        return caveat
    return (
        f"{caveat} It CANNOT REPRESENT {' and '.join(lacks)}. It agrees with `flapwph bands` on the q mesh, and "
        f"differs between its points, most near Gamma: by {misfit:.2g} cm-1 at a general q."
    )


def _slopes_caveat(model: HarmonicModel, plain: HarmonicModel, misfit: float) -> str:
    cell = model.physics.cell
    points = _LONG_WAVE * all_directions(cell) @ np.linalg.inv(cell.reciprocal)
    ours, theirs = (each.frequencies(points)[:, :3] for each in (model, plain))
    change = np.abs(theirs / ours - 1).max()
    has_quadrupoles = may_have_quadrupoles(model.physics) and not model.interpolation.drops_quadrupoles
    lacks = "the slopes at Gamma" + " and the quadrupoles" * has_quadrupoles
    return (
        f"phonopy's own interpolation LACKS {lacks}. It agrees with `flapwph bands` on the q mesh, and differs between "
        f"its points: by {misfit:.2g} cm-1 at a general q, and by up to {100 * change:.0f} % in the speed of sound."
    )


def _handed(model: HarmonicModel) -> tuple[HarmonicModel, list[str]]:
    cell = model.physics.cell
    if model.dielectric is None or cell.film or np.linalg.det(cell.lattice) > 0:
        return model, []
    caveat = "phonopy's dipole term needs a right-handed cell: its lattice vectors and q are minus ours."
    return _with_reversed_axes(model), [caveat]


def to_phonopy(model: HarmonicModel) -> tuple["Phonopy", list[Notice]]:
    """The object, which uses no symmetry, and what its user has to know. Raises InputError unless it interpolates."""
    cell, (model, caveats) = model.physics.cell, _handed(model)
    physics, masses = model.physics, model.masses
    phonopy, points = model.interpolation.as_phonopy(), physics.cell.fold(_GENERAL_POINTS * cell.periodic)
    theirs = frequencies(phonopy_matrices(phonopy, physics, points), masses)
    misfit = np.abs(theirs - model.frequencies(points)).max()
    if cell.film:
        caveats.append(_film_caveat(model, misfit))
    elif model.phonons.taken_slopes:
        plain = from_q_mesh(replace(model.phonons, slopes=None))
        caveats.append(_slopes_caveat(model, plain, misfit))
        misfit = np.abs(theirs - plain.frequencies(points)).max()
    if not cell.film and not misfit < 0.01:
        caveats.append(
            f"PHONOPY WILL DIFFER from `flapwph bands`, by {misfit:.2g} cm-1 at a general q: its dipole-dipole sum is "
            "incomplete for this cell. A cell with the shortest lattice vectors mends that."
        )
    return phonopy, [warning(Kind.EXPORT, caveat) for caveat in caveats]


def to_phonopy_file(model: HarmonicModel) -> tuple[str, list[str], list[Notice]]:
    """The text of phonopy_params.yaml, what describes it, and what its user has to know."""
    phonopy, caveats = to_phonopy(model)
    marked, notes, differences = for_the_command(_handed(model)[0], phonopy)
    return str(marked.to_phonopy_yaml(settings={"force_constants": True})), notes, caveats + differences
