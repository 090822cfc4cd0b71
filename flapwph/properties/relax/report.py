"""What `relax` prints and writes, and its part of the page."""

from dataclasses import replace

import numpy as np
from ase.geometry import cell_to_cellpar

from flapwph.input.spelling import printable
from flapwph.input.writer import write_input
from flapwph.model.physics import Physics
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.properties.relax.relaxation import Relaxation
from flapwph.properties.relax.result import RELAXED_CIF, RELAXED_INPUT, UNFINISHED_INPUT, RelaxResult
from flapwph.properties.section import Section
from flapwph.report.files import Report
from flapwph.report.markup import Markup, facts, tag
from flapwph.report.measures import measures
from flapwph.setup.cif_writer import describe_cif, write_cif
from flapwph.setup.conventional import conventional_cell
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.reader import Reader


def _cell_columns(relaxation: Relaxation) -> list[str]:
    per = measures(relaxation.structures[0].physics.cell)
    rows = [
        f"{each.residual_stress * per.stress:13.3f} {each.physics.cell.size:15.4f}" for each in relaxation.structures
    ]
    return [f"{f'stress ({per.stress_unit})':>13} {f'{per.size} ({per.size_unit})':>15}", *rows]


def _cell_lines(first: Physics, last: Physics) -> list[str]:
    *lengths, alpha, beta, gamma = cell_to_cellpar(last.cell.lattice)
    angles = (gamma,) if last.cell.film else (alpha, beta, gamma)
    shown = " ".join(f"{x * BOHR_ANGSTROM:.4f}" for x in lengths[: last.cell.dimensions])
    lines = ["", f"Lattice vectors of {shown} Angstrom, at {' '.join(f'{x:.2f}' for x in angles)} degrees"]
    pairs = zip(first.atoms, last.atoms, strict=True)
    if radii := [f"{printable(a.name)} from {a.radius:g} to {b.radius:g}" for a, b in pairs if a.radius != b.radius]:
        lines.append(
            f"Spheres were resized: {', '.join(dict.fromkeys(radii))} bohr. Kmax went from {first.kmax:g} to "
            f"{last.kmax:g}, so the steps' energies cannot all be compared."
        )
        if any(atom.hubbard for atom in set(last.atoms) - set(first.atoms)):
            lines[-1] += " The U now acts on a smaller sphere."
    return lines


def table(relaxation: Relaxation) -> str:
    lines = [f"{'step':>4} {'free energy (Ha)':>19} {'force (Ha/bohr)':>16}"]
    lines += [f"{n:4d} {each.free_energy:19.8f} {each.residual:16.2e}" for n, each in enumerate(relaxation.structures)]
    if relaxation.structures[-1].stress is not None:
        lines = [f"{line} {more}" for line, more in zip(lines, _cell_columns(relaxation), strict=True)]
        lines += _cell_lines(relaxation.structures[0].physics, relaxation.structures[-1].physics)
    last, distances = relaxation.structures[-1].physics, np.linalg.norm(relaxation.structures[-1].moves, axis=1)
    place = "two fractions, height (bohr)" if last.cell.film else "fractional position"
    lines += ["", f"{'atom':>4} {place:>35} {'moved (bohr)':>13}  species"]
    for n, (atom, position, distance) in enumerate(zip(last.atoms, last.cell.coordinates, distances, strict=True), 1):
        lines.append(f"{n:4d} {' '.join(f'{x:z11.7f}' for x in position)} {distance:13.5f}  {printable(atom.name)}")
    return "\n".join(lines)


def _conventional_line(physics: Physics) -> str:
    group, lengths, angles = conventional_cell(physics)
    sides = ", ".join(f"{name} = {length:.4f} Å" for name, length in zip("abc", lengths, strict=False))
    if physics.cell.film:
        return f"Conventional cell: {sides}, angle {angles[0]:.2f}°"
    return f"Conventional cell of {group}: {sides}, angles {' '.join(f'{angle:.2f}°' for angle in angles)}"


def relax_report(relaxation: Relaxation, calculation: Calculation) -> Report:
    """With an input that has the last positions, and whose name tells whether they are relaxed."""
    last, folder = replace(calculation.settings, physics=relaxation.structures[-1].physics), calculation.folder
    content = write_input(last, source=calculation.input_file)
    if not relaxation.converged:
        return Report({UNFINISHED_INPUT: content}, table(relaxation))
    lines = [table(relaxation), "", _conventional_line(last.physics), f"The relaxed input is {folder / RELAXED_INPUT}"]
    lines.append(describe_cif(last, folder / RELAXED_CIF))
    return Report({RELAXED_INPUT: content, RELAXED_CIF: write_cif(last)}, "\n".join(lines))


def _show(result: RelaxResult, _: Reader) -> list[Markup]:
    first, last = result.steps[0], result.steps[-1]
    outcome = "Relaxed" if result.converged else "NOT RELAXED"
    rows = [
        ("Outcome", f"{outcome} after {len(result.steps) - 1} steps"),
        ("Largest force", f"from {first.force:.1e} to {last.force:.1e} Ha/bohr"),
        ("Free energy", f"from {first.free_energy:.8f} to {last.free_energy:.8f} Ha"),
    ]
    if options := result.depends_on.get("options"):
        rows.append(("Cell", f"free, at {options['pressure']:g} GPa" if options["cell"] else "fixed"))
    return [facts(rows), tag("p", "All else on this page is for the input's own structure.")]


SECTION = Section(RelaxResult, "Relaxation", _show)
