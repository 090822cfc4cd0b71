"""What `distort` prints and writes."""

import numpy as np

from flapwph.input.spelling import ranges_text
from flapwph.input.writer import write_input
from flapwph.model.meshes import show
from flapwph.model.settings import Settings
from flapwph.phonons.commensurate import holds
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.distort.frozen_mode import FrozenMode
from flapwph.properties.distort.result import DISTORTED_CIF, DISTORTED_INPUT, DistortResult
from flapwph.properties.section import Section
from flapwph.report.files import Report
from flapwph.report.text import q_text
from flapwph.setup.cif_writer import describe_cif, write_cif
from flapwph.workflows.calculation import Calculation

SECTION = Section(DistortResult)


def distort_report(result: DistortResult, model: HarmonicModel, frozen: FrozenMode, calculation: Calculation) -> Report:
    """The new input has Γ as its one q point."""
    settings, folder = calculation.settings, calculation.folder
    physics, several = frozen.distorted(result.amplitude), len(result.modes) > 1
    name = f"{'Modes' if several else 'Mode'} {ranges_text(frozen.degenerate.tolist())} at q = {q_text(result.q)}"
    distorted = Settings(
        physics,
        np.zeros((1, 3)),
        sum_rule=settings.sum_rule,
        max_iterations=settings.max_iterations,
        density_tolerance=settings.density_tolerance,
        force_tolerance=settings.force_tolerance,
        title=f"{name}, frozen in",
        given_masses=None if settings.given_masses is None else frozen.masses,
    )
    copies, kpoints = len(physics.atoms) // len(settings.physics.atoms), physics.kpoints
    between = model.interpolates and not holds(model.interpolation.supercell, result.q)
    heading = f"{name}: {result.frequency:.3f} cm-1{', interpolated' if between else ''}."
    sampling = f"a {show(kpoints.mesh)} k mesh" if kpoints.mesh else f"{len(kpoints.points)} k points"
    lines = [
        f"{heading} Their combination with the most symmetry is frozen in." if several else heading,
        f"Space group {result.space_group}, with {len(physics.atoms)} atoms in {copies} "
        f"{'cells' if copies > 1 else 'cell'}, and {sampling}.",
        f"Atoms move by up to {abs(result.amplitude):g} bohr. The frequency predicts a change of "
        f"{result.energy:z.4e} Ha in the energy of {'those cells' if copies > 1 else 'that cell'}.",
    ]
    if model.phonons.from_displacements:
        lines.append(f"The force constants are those of the {model.phonons.grid}.")
    if len(kpoints.points) * copies != len(settings.physics.kpoints.points):
        lines.append(
            "The k points are not those of the input, which do not hold this q. To compare energies, make a second "
            "input with --amplitude 0."
        )
    if settings.movable is not None:
        lines.append("No coordinate is fixed in it.")
    lines.append(f"The distorted input is {folder / DISTORTED_INPUT}. Next: `flapwph relax` on it.")
    lines.append(describe_cif(distorted, folder / DISTORTED_CIF))
    content = write_input(distorted, source=calculation.input_file)
    return Report({DISTORTED_INPUT: content, DISTORTED_CIF: write_cif(distorted)}, "\n".join(lines))
