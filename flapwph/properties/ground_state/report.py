"""What `scf` prints, and its part of the page."""

from dataclasses import replace

from flapwph.model.elements import SYMBOLS
from flapwph.model.physics import Physics
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.section import Section
from flapwph.report.hubbard import occupation_lines
from flapwph.report.magnetism import moment_lines
from flapwph.report.markup import Markup, facts, tag
from flapwph.scf.results import Examination, Gap, GroundState, gap_text
from flapwph.workflows.dependencies import unsaved
from flapwph.workflows.reader import Reader
from flapwph.workflows.scf_summary import GroundStateResult, ground_state_draft


def _gap_text(gap: Gap | None) -> str:
    if gap is None or not gap.on_mesh:
        return "none: a metal"
    if not gap.is_open:
        return f"none: a metal, though the k points show {gap_text(gap.on_mesh)}"
    on_mesh = f"{gap.on_mesh * HARTREE_EV:16.4f} eV on the k points"
    return f"{on_mesh}, {gap_text(gap.least)} between them" if gap.least < 0.9 * gap.on_mesh else on_mesh


def _work_function_lines(found: Examination | None) -> list[str]:
    if found is None or found.work_functions is None:
        return []
    return [
        f"{label:<14}{work:16.8f} Ha = {work * HARTREE_EV:.3f} eV {side} the film, from the {found.work_function_level}"
        for label, side, work in zip(("Work function", ""), ("above", "below"), found.work_functions, strict=True)
    ]


def ground_state_table(physics: Physics, state: GroundState, found: Examination | None) -> str:
    magnetic = physics.spins == 2
    lines = [
        f"Free energy   {state.free_energy:16.8f} Ha",
        f"Total energy  {state.total_energy:16.8f} Ha",
        f"Fermi energy  {state.fermi_energy:16.8f} Ha",
        f"Band gap      {_gap_text(found.gap if found else None)}",
        *_work_function_lines(found),
        *([f"Cell moment   {state.cell_moment:16.8f} μB"] if magnetic else []),
        *([f"Splitting     {state.splitting:16.8f} Ha holds that moment"] if physics.fixed_moment else []),
        "",
        f"{'atom':<8}{'force (Ha/bohr)':^39}{'  moment (μB)' if magnetic else ''}".rstrip(),
    ]
    for number, atom in enumerate(physics.atoms):
        force = "".join(f"{round(component, 8) + 0.0:13.8f}" for component in state.forces[number])
        moment = f"{state.moments[number]:13.4f}" if magnetic else ""
        lines.append(f"{number + 1:>4} {SYMBOLS[atom.atomic_number]:<3}{force}{moment}")
    return "\n".join([*lines, *moment_lines(physics, state), *occupation_lines(physics, state.density)])


def _show(result: GroundStateResult, _: Reader) -> list[Markup]:
    if not result.converged:
        return [tag("p", "It has NOT CONVERGED. Run flapwph scf again.")]
    rows = [
        ("Free energy", f"{result.free_energy:.8f} Ha"),
        ("Band gap", f"{result.band_gap * HARTREE_EV:.3f} eV on the k points"),
        ("Largest force", f"{abs(result.forces).max():.1e} Ha/bohr"),
    ]
    if abs(result.cell_moment) > 5e-4:
        rows.append(("Moment", f"{result.cell_moment:.3f} μB per cell"))
    if result.work_functions is not None:
        above, below = result.work_functions
        rows.append(("Work functions", f"{above:.4f} Ha above and {below:.4f} Ha below"))
    if result.stress_gpa is not None:
        rows.append(("Pressure", f"{-result.stress_gpa.trace() / 3:z.2f} GPa"))
    return [facts(rows)]


def _rebuild(stored: Reader) -> GroundStateResult:
    draft = ground_state_draft(stored, stored.examination())
    return unsaved(stored, replace(draft, notices=[*stored.ground_state_notices(), *draft.notices]))


SECTION = Section(GroundStateResult, "Ground state", _show, rebuild=_rebuild)
