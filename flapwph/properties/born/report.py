"""What `born` prints, and its part of the page."""

import numpy as np

from flapwph.dfpt.denser_mesh import summed_on
from flapwph.dfpt.results import Dielectric, ForceConstants, polarisability
from flapwph.model.cell import Cell
from flapwph.model.defaults import BORN_NEUTRALITY
from flapwph.model.physics import Physics
from flapwph.model.strain import voigt_pairs
from flapwph.phonons import modes
from flapwph.phonons.irreps import gamma_multiplets
from flapwph.phonons.polar import field_term, infrared, may_have_quadrupoles
from flapwph.properties.born.result import BornResult, born_draft
from flapwph.properties.section import Section
from flapwph.report.markup import Markup, tag
from flapwph.report.text import atom_names, columns
from flapwph.workflows.dependencies import unsaved
from flapwph.workflows.reader import Reader


def _tensor(tensor: np.ndarray, name: str = "") -> list[str]:
    return [f"  {name if i == 0 else '':6}" + "".join(f"{x:z11.5f}" for x in row) for i, row in enumerate(tensor)]


def _screening(cell: Cell, which: str, epsilon: np.ndarray | None) -> list[str]:
    """A dielectric tensor under its heading, or the polarisability that a film has in its place."""
    heading = f"{which} polarisability of the film, per area, in bohr" if cell.film else f"{which} dielectric tensor"
    heading += " (fixed cell):" if which == "Static" else ":"
    if epsilon is None:
        return [heading, "  None: an optical mode at Gamma is IMAGINARY, so the crystal is unstable."]
    return [heading, *_tensor(polarisability(cell, epsilon) if cell.film else epsilon)]


def _lattice_part(physics: Physics, dielectric: Dielectric, gamma: np.ndarray, masses: np.ndarray) -> list[str]:
    response = infrared(physics.cell, dielectric, gamma, masses)
    lines = [
        "",
        "The rest uses the charges made neutral.",
        *_screening(physics.cell, "Static", response.epsilon_static),
    ]
    group, multiplets = gamma_multiplets(physics, gamma, masses)
    labels = [
        multiplet.label for multiplet in multiplets if not multiplet.acoustic for _ in range(multiplet.degeneracy)
    ]
    if not labels:
        return [*lines, "", "A cell of one atom has no optical modes."]
    limits = []
    for axis in () if physics.cell.film else np.linalg.inv(physics.cell.reciprocal):
        matrix = gamma + field_term(physics.cell, dielectric, np.zeros(3), axis)
        limits.append(np.delete(modes.frequencies(matrix, masses), modes.acoustic_modes(matrix, masses)))
    rows = [
        [label, f"{frequency:z.3f}", f"{intensity:.5f}", *(f"{x:z.3f}" for x in along)]
        for label, frequency, intensity, *along in zip(
            labels, response.frequencies, response.intensities, *limits, strict=True
        )
    ]
    return [
        *lines,
        "",
        f"Optical modes at Gamma in cm-1 (point group {group}), and infrared intensities in (D/Angstrom)^2/amu.",
        "The last three columns are the ascending frequencies with the macroscopic field (LO), as q goes to 0."
        if limits
        else "In a film the LO modes meet the TO modes as q goes to 0.",
        *columns(["irrep", "TO", "intensity", "along x", "along y", "along z"][: 3 + len(limits)], rows, mark=" "),
    ]


def _quadrupole_lines(physics: Physics, dielectric: Dielectric) -> list[str]:
    if not may_have_quadrupoles(physics):
        return ["The symmetry allows no dynamical quadrupoles."]
    if dielectric.quadrupoles is None:
        return ["The dynamical quadrupoles are missing. To add them: flapwph born INPUT --quadrupoles"]
    pairs = voigt_pairs(physics.cell)
    rows = [
        [name, axis, *(f"{x:z.3f}" for x in tensor[pairs])]
        for name, tensors in zip(atom_names(physics), dielectric.quadrupoles, strict=True)
        for axis, tensor in zip("xyz", tensors, strict=True)
    ]
    heads = ["atom", "moves along", *("xyz"[k] + "xyz"[l] for k, l in zip(*pairs, strict=True))]
    lines = ["Dynamical quadrupoles in e*bohr:", *columns(heads, rows, mark=" ")]
    if dielectric.quadrupole_change is None:
        lines.append("They converge more slowly than the charges, and one k mesh does not show by how much.")
    else:
        lines.append(
            f"They have changed by up to {np.abs(dielectric.quadrupole_change).max():.2g} from the coarser k mesh."
        )
    if np.abs(np.trace(dielectric.quadrupoles, axis1=2, axis2=3)).max() > 1e-3:
        lines.append("The traces depend on each code's zero of the potential. The sum over the atoms does not.")
    return lines


def born_report(
    physics: Physics, dielectric: Dielectric, gamma: ForceConstants | None, masses: np.ndarray | None = None
) -> str:
    """Without the force constants at Γ there is no static tensor and no intensity."""
    excess = dielectric.born_charges.sum(axis=0)
    lines = [] if dielectric.converged else ["NOT CONVERGED: these values are provisional."]
    lines += [*_screening(physics.cell, "Electronic", dielectric.epsilon_infinity), ""]
    lines.append("Born effective charges, as computed (row: polarisation, column: displacement):")
    for name, charge in zip(atom_names(physics), dielectric.born_charges, strict=True):
        lines += _tensor(charge, name)
    lines += [*_tensor(excess, "sum"), f"Violation of charge neutrality: {dielectric.excess_charge:.5f}"]
    if dielectric.excess_charge > BORN_NEUTRALITY:
        lines[-1] += f". {'More k points' if physics.soft_cutoff else 'A soft cutoff and more k points'} lower it."
    if dielectric.kmesh:
        count = len(summed_on(physics, dielectric).kpoints.points)
        lines.append(f"Both tensors are summed on a denser mesh than the ground state's: {count} k points.")
    lines += ["", *_quadrupole_lines(physics, dielectric)]
    if gamma is None or not gamma.converged:
        lines += ["", "The static tensor and the infrared intensities need the phonons at q = (0, 0, 0)."]
    else:
        masses = modes.standard_masses(physics) if masses is None else masses
        lines += _lattice_part(physics, dielectric, gamma.matrix, masses)
    return "\n".join(lines)


def dielectric_summary(stored: Reader) -> str:
    """The text on a converged and valid dielectric response; "" without one."""
    if (dielectric := stored.dielectric()) is None:
        return ""
    (gamma,) = stored.files.force_constants(np.zeros(3))
    return stored.addressee.text(born_report(stored.physics, dielectric, gamma, stored.settings.masses))


def _show(_: BornResult, stored: Reader) -> list[Markup]:
    summary = dielectric_summary(stored)
    return [tag("pre", summary, tabindex="0")] if summary else []


SECTION = Section(BornResult, "Born charges", _show, rebuild=lambda stored: unsaved(stored, born_draft(stored)))
