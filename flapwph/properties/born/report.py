"""What `born` prints, and its part of the page."""

from collections.abc import Mapping

import numpy as np

from flapwph.dfpt.denser_mesh import summed_on
from flapwph.dfpt.results import Dielectric, ForceConstants
from flapwph.model.cell import Cell
from flapwph.model.defaults import BORN_NEUTRALITY
from flapwph.model.physics import Physics
from flapwph.model.strain import voigt_pairs
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import modes
from flapwph.phonons.dielectric_errors import (
    uncertain_dielectric,
    uncertain_infrared,
    uncertain_polarisability,
)
from flapwph.phonons.polar import may_have_quadrupoles
from flapwph.properties.born.optical_modes import OpticalTable, optical_table
from flapwph.properties.born.result import BornResult, born_draft
from flapwph.properties.section import Section
from flapwph.report.markup import Markup, in_unit, table, tag, uncertain_frequency
from flapwph.report.phonon_notes import is_undecided
from flapwph.report.text import atom_names, columns
from flapwph.report.uncertainty import error_notes, shown
from flapwph.workflows.dependencies import unsaved
from flapwph.workflows.reader import Reader

_NAMES = {"epsilon_infinity": "the electronic tensor", "born_charges": "the charges", "quadrupoles": "the quadrupoles"}


def _tensor(tensor: Uncertain, name: str = "") -> list[str]:
    width = 16 if tensor.is_stated else 11
    rows = shown(tensor, 5, "±")
    if tensor.is_stated:
        rows = np.where((tensor.error == 0) & (np.abs(tensor.value) < 1e-6), "0", rows)
    return [f"  {name if i == 0 else '':6}" + "".join(x.rjust(width) for x in row) for i, row in enumerate(rows)]


def _screening(cell: Cell, which: str, epsilon: Uncertain) -> list[str]:
    """A dielectric tensor under its heading, or the polarisability that a film has in its place."""
    heading = f"{which} polarisability of the film, per area, in bohr" if cell.film else f"{which} dielectric tensor"
    heading += " (fixed cell):" if which == "Static" else ":"
    return [heading, *_tensor(uncertain_polarisability(cell, epsilon) if cell.film else epsilon)]


def _static_part(cell: Cell, response: Mapping[str, Uncertain]) -> list[str]:
    if "epsilon_static" in response:
        return _screening(cell, "Static", response["epsilon_static"])
    which = "polarisability" if cell.film else "dielectric tensor"
    undecided = is_undecided(response["frequencies"][0])
    cause = "comes out imaginary, though within its error" if undecided else "is IMAGINARY, so the crystal is unstable"
    return [f"Static {which}: none, since an optical mode at Gamma {cause}."]


def _modes_words(found: OpticalTable) -> list[str]:
    if not found.rows:
        return ["A cell of one atom has no optical modes."]
    return [
        f"Optical modes at Gamma (point group {found.group}), and each one's infrared intensity in (D/Angstrom)^2/amu.",
        "In a film the LO modes meet the TO modes as q goes to 0."
        if found.is_film
        else "Each LO stands beside the TO that moves most like it, for q going to 0 along an axis.",
    ]


def _lo_heads(found: OpticalTable) -> list[str]:
    return [] if found.is_film else [f"LO along {axis}" for axis in "xyz"]


def _modes_lines(found: OpticalTable) -> list[str]:
    rows = [
        [row.label, str(row.degeneracy), shown(row.transverse, 3, "±"), shown(row.intensity, 5, "±")]
        + ["-" if one is None else shown(one, 3, "±") for one in row.longitudinal]
        for row in found.rows
    ]
    heads = ["irrep", "modes", "TO (cm-1)", "intensity", *_lo_heads(found)]
    return [*_modes_words(found), *(columns(heads, rows, mark=" ") if rows else [])]


def _modes_markup(found: OpticalTable) -> list[Markup]:
    rows = [
        [row.label, str(row.degeneracy), uncertain_frequency(row.transverse), shown(row.intensity, 4)]
        + ["–" if one is None else uncertain_frequency(one) for one in row.longitudinal]
        for row in found.rows
    ]
    heads = ["Label", "Modes", in_unit("TO"), "Infrared", *map(in_unit, _lo_heads(found))]
    return [tag("p", " ".join(_modes_words(found))), *([table(heads, rows)] if rows else [])]


def _quadrupole_lines(physics: Physics, quadrupoles: Uncertain | None) -> list[str]:
    if not may_have_quadrupoles(physics):
        return ["The symmetry allows no dynamical quadrupoles."]
    if quadrupoles is None:
        return ["The dynamical quadrupoles are missing. To add them: flapwph born INPUT --quadrupoles"]
    pairs = voigt_pairs(physics.cell)
    rows = [
        [name, axis, *shown(quadrupoles[a, j][pairs], 3, "±")]
        for a, name in enumerate(atom_names(physics))
        for j, axis in enumerate("xyz")
    ]
    heads = ["atom", "moves along", *("xyz"[k] + "xyz"[l] for k, l in zip(*pairs, strict=True))]
    lines = ["Dynamical quadrupoles in e*bohr:", *columns(heads, rows, mark=" ")]
    if np.abs(np.trace(quadrupoles.value, axis1=2, axis2=3)).max() > 1e-3:
        lines.append("The traces depend on each code's zero of the potential. The sum over the atoms does not.")
    return lines


def _parts(
    physics: Physics,
    dielectric: Dielectric,
    gamma: ForceConstants | None,
    masses: np.ndarray | None,
    stored: Reader | None,
) -> tuple[list[str], OpticalTable | None, list[str]]:
    """The tensors, the modes, and the notes on the errors."""
    found = None
    tensors = uncertain_dielectric(dielectric, stored.dielectric_alternatives() if stored else {})
    excess = dielectric.born_charges.sum(axis=0)
    lines = [] if dielectric.converged else ["NOT CONVERGED: these values are provisional."]
    lines += [*_screening(physics.cell, "Electronic", tensors["epsilon_infinity"]), ""]
    lines.append("Born effective charges, as computed (row: polarisation, column: displacement):")
    for a, name in enumerate(atom_names(physics)):
        lines += _tensor(tensors["born_charges"][a], name)
    lines += [
        *_tensor(Uncertain.of(excess, {}), "sum"),
        f"Violation of charge neutrality: {dielectric.excess_charge:.5f}",
    ]
    if dielectric.excess_charge > BORN_NEUTRALITY:
        lines[-1] += f". {'More k points' if physics.soft_cutoff else 'A soft cutoff and more k points'} lower it."
    if dielectric.kmesh:
        count = len(summed_on(physics, dielectric).kpoints.points)
        lines.append(f"Both tensors are summed on a denser mesh than the ground state's: {count} k points.")
    lines += ["", *_quadrupole_lines(physics, tensors.get("quadrupoles"))]
    if gamma is None or not gamma.converged:
        lines += ["", "The static tensor and the infrared intensities need the phonons at q = (0, 0, 0)."]
    else:
        masses = modes.standard_masses(physics) if masses is None else masses
        others = stored.gamma_alternatives() if stored else {}
        response = uncertain_infrared(physics.cell, dielectric, gamma.matrix, masses, others)
        lines += ["", "The rest uses the charges made neutral.", *_static_part(physics.cell, response)]
        found = optical_table(physics, dielectric, gamma.matrix, masses, others, response)
    return lines, found, error_notes({_NAMES[key]: each for key, each in tensors.items()}, "born")


def born_report(
    physics: Physics,
    dielectric: Dielectric,
    gamma: ForceConstants | None,
    masses: np.ndarray | None = None,
    stored: Reader | None = None,
) -> str:
    """Without the force constants at Γ there is no static tensor and no intensity. The errors are the `stored` ones."""
    lines, found, notes = _parts(physics, dielectric, gamma, masses, stored)
    return "\n".join([*lines, *(["", *_modes_lines(found)] if found else []), "", *notes])


def dielectric_summary(stored: Reader) -> str:
    """The text on a converged and valid dielectric response; "" without one."""
    if (dielectric := stored.dielectric()) is None:
        return ""
    (gamma,) = stored.files.force_constants(np.zeros(3))
    return stored.addressee.text(born_report(stored.physics, dielectric, gamma, stored.settings.masses, stored))


def _show(_: BornResult, stored: Reader) -> list[Markup]:
    if (dielectric := stored.dielectric()) is None:
        return []
    (gamma,), text = stored.files.force_constants(np.zeros(3)), stored.addressee.text
    lines, found, notes = _parts(stored.physics, dielectric, gamma, stored.settings.masses, stored)
    tensors = tag("pre", text("\n".join(lines)), tabindex="0")
    return [tensors, *(_modes_markup(found) if found else []), *(tag("p", text(words)) for words in notes)]


SECTION = Section(BornResult, "Born charges", _show, rebuild=lambda stored: unsaved(stored, born_draft(stored)))
