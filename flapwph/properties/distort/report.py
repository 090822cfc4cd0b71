"""What `distort` prints and writes."""

from pathlib import Path

import numpy as np

from flapwph.input.spelling import ranges_text
from flapwph.input.writer import write_input
from flapwph.model.elements import SYMBOLS
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.settings import Settings
from flapwph.phonons.commensurate import holds
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.distort.frozen_mode import FrozenMode
from flapwph.properties.distort.plots import well_figure, well_table, well_words
from flapwph.properties.distort.result import DISTORTED_CIF, DISTORTED_INPUT, DistortResult, ScanResult
from flapwph.properties.distort.scan import Scan
from flapwph.properties.section import Section
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import tag
from flapwph.report.text import commented, q_text, table_file
from flapwph.setup.cif_writer import describe_cif, write_cif
from flapwph.workflows.calculation import Calculation

SECTION = Section(DistortResult)
SCAN_SECTION = Section(
    ScanResult,
    "Energy along a mode",
    lambda result, _: [tag("p", " ".join(well_words(result)))],
    {"scan": "The energy against the amplitude of the mode"},
    lambda result, _: [f"The energy along a mode at q = {q_text(result.q)} is that of cells of {result.atoms} atoms."],
)
_AGREEMENT, _ROUNDING = 0.01, 0.5
"""The two frequencies should differ by no more than that share, or so many cm⁻¹."""


def scan_notices(scan: Scan, given: FrozenMode) -> list[Notice]:
    notices, frequency = [], float(scan.quantities["frequency"].value)
    if not scan.well.holds_minimum:
        words = (
            "The scan has NOT REACHED a minimum: the energy still falls at its end. Give a larger --amplitude or none"
        )
        notices.append(alarm(Kind.NOT_CONVERGED, f"{words}; if the spheres touch, give the input smaller ones."))
    if scan.frozen is not given:
        radii = dict.fromkeys(f"{SYMBOLS[one.atomic_number]} {one.radius:g}" for one in scan.frozen.physics.atoms)
        words = f"The well and distorted.xml have smaller spheres ({', '.join(radii)} bohr) and larger cutoffs"
        notices.append(warning(Kind.BASIS, f"{words}, since the input's would touch. The frequency has the input's."))
    if abs(frequency - given.frequency) > max(_AGREEMENT * abs(given.frequency), _ROUNDING):
        words = (
            f"The scan's frequency is {frequency:.1f} cm-1, and the force constants give {given.frequency:.1f} cm-1. "
            "They agree if this q is computed, lies on the k mesh, and has a converged basis."
        )
        notices.append(warning(Kind.FIT, words))
    return notices


def scan_report(result: ScanResult, folder: Path) -> Report:
    table, words = well_table(result), well_words(result)
    files = {"scan.txt": table_file(result.notices, [*commented(words), *table]), **named("scan", well_figure(result))}
    return Report(files, "\n".join([*table, "", *words, saved(folder, ["scan.json", "scan.txt", "scan.png"]), ""]))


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
    then = " Next: `flapwph relax` on it." * bool(result.amplitude)
    lines.append(f"The distorted input is {folder / DISTORTED_INPUT}.{then}")
    lines.append(describe_cif(distorted, folder / DISTORTED_CIF))
    content = write_input(distorted, source=calculation.input_file)
    return Report({DISTORTED_INPUT: content, DISTORTED_CIF: write_cif(distorted)}, "\n".join(lines))
