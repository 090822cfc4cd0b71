"""What `elastic` prints and writes, and its part of the page."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.fitting_meshes import denser_k_mesh
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.model.remedy import against_noise, init_command
from flapwph.phonons.sound import SOUND_AGREEMENT
from flapwph.properties.elastic.elasticity import Elasticity
from flapwph.properties.elastic.result import ElasticResult
from flapwph.properties.section import Section
from flapwph.report import text
from flapwph.report.files import Report, saved
from flapwph.report.markup import Markup, preformatted
from flapwph.report.measures import measures
from flapwph.workflows.reader import Reader

_STRESSED, _NOISY = 0.005, 0.02
"""A stress and an asymmetry above these shares of the largest constant get a warning."""
_ON_THIS_MESH = "on this k mesh, which may be too coarse"


def metal_notices(physics: Physics) -> list[Notice]:
    """A strain moves the Fermi surface across the k points, and one mesh cannot show what that does."""
    if not np.isfinite(period(physics)):
        return []
    mesh = physics.kpoints.mesh
    words = (
        f"The crystal is a metal, and nothing shows that {f'the {show(mesh)}' if mesh else 'its'} k mesh is enough: a "
        "shear constant can be off by its whole size on a mesh that suits the phonons. Compare with a denser one: "
        f"{init_command(kmesh=denser_k_mesh(physics, 2))}"
    )
    return [warning(Kind.K_MESH, words)]


def elastic_notices(found: Elasticity, physics: Physics, of_k_mesh: Sequence[Notice] = ()) -> list[Notice]:
    per, largest, notices = measures(found.cell), np.abs(found.stiffness).max(), list(of_k_mesh)
    if not found.is_stable:
        cause = "an optical mode at Gamma is imaginary" if not found.stable_ions else "some strain lowers its energy"
        verdict = f"comes out unstable {_ON_THIS_MESH}" if of_k_mesh else "is unstable"
        words = f"The crystal {verdict}: {cause}. It has no moduli and no sound velocities."
        notices.append(alarm(Kind.UNSTABLE, words))
    if (stress := np.abs(found.stress).max()) > _STRESSED * largest:
        words = (
            f"The cell is under a stress of {stress * per.stress:.2g} {per.stress_unit}, and these are its constants "
            "under that stress. For those at rest, start from what `flapwph relax --cell` writes."
        )
        notices.append(warning(Kind.NOT_RELAXED, words))
    if found.asymmetry > stress + _NOISY * largest:
        words = (
            f"The stiffness is noisy: it was asymmetric by {found.asymmetry * per.stress:.2g} {per.stress_unit}. To "
            f"mend it, {against_noise(physics)}"
        )
        notices.append(warning(Kind.FIT, words))
    return notices


def sound_notices(physics: Physics, difference: float | None) -> list[Notice]:
    if difference is None or difference <= SOUND_AGREEMENT:
        return []
    words = (
        f"The speeds of sound differ by up to {100 * difference:.0f} % from those of the long waves of `dfpt`. If the "
        f"crystal is relaxed, the k mesh is too coarse for both: {init_command(kmesh=denser_k_mesh(physics, 1.5))}"
    )
    return [warning(Kind.K_MESH, words)]


def derived_quantities(cell: Cell) -> list[tuple[str, str, str]]:
    """The key, name and unit of each. A film has no Debye temperature."""
    per, rows = measures(cell), []
    for name in per.modulus, "shear modulus":
        key = name.replace(" ", "_")
        rows.append((f"{key}_{per.stress_suffix}", name, per.stress_unit))
        for who in "Voigt", "Reuss":
            rows.append((f"{key}_{who.lower()}_{per.stress_suffix}", f"  {who}'s", per.stress_unit))
    rows.append((f"young_modulus_{per.stress_suffix}", "Young's modulus", per.stress_unit))
    rows.append(("poisson_ratio", "Poisson's ratio", ""))
    rows += [(f"{name}_velocity", f"{name} sound", "m/s") for name in ("longitudinal", "transverse")]
    if not cell.film:
        rows += [("mean_velocity", "mean sound", "m/s"), ("debye_temperature", "Debye temperature", "K")]
    return rows


def _table(result: ElasticResult, cell: Cell) -> list[str]:
    per, heads = measures(cell), ["xx", "yy", "xy"] if cell.film else ["xx", "yy", "zz", "yz", "xz", "xy"]
    rows = [[f"{x:z.2f}" for x in row] for row in getattr(result, f"stiffness_{per.stress_suffix}")]
    return [f"# Stiffness in {per.stress_unit}, along the input's axes, with relaxed ions.", *text.columns(heads, rows)]


def _lines(result: ElasticResult, cell: Cell) -> list[str]:
    lines = [f"The crystal is {'stable' if result.stable else 'UNSTABLE'} against strain."]
    if not result.stable and any(notice.kind is Kind.K_MESH for notice in result.notices):
        lines = [f"The crystal comes out UNSTABLE against strain {_ON_THIS_MESH}."]
    for key, name, unit in derived_quantities(cell):
        if (value := getattr(result, key)) is not None:
            lines.append(f"{name:<20}{value:10.{3 if abs(value) < 1 else 1}f} {unit}".rstrip())
    if result.sound_difference is not None:
        lines.append(f"The long waves of `dfpt` give the same sound within {100 * result.sound_difference:.1f} %.")
    return lines


def elastic_report(result: ElasticResult, cell: Cell, folder: Path) -> Report:
    table, lines = _table(result, cell), _lines(result, cell)
    notes = text.commented([*lines, *(f"WARNING: {words}" for words in result.warnings)])
    summary = [*table, "", *lines, saved(folder, ["elastic.json", "elastic.txt"])]
    return Report({"elastic.txt": "\n".join([*table, *notes, ""])}, "\n".join(summary))


def _show(result: ElasticResult, stored: Reader) -> list[Markup]:
    cell = stored.physics.cell
    return [preformatted([*_table(result, cell), "", *_lines(result, cell)])]


SECTION = Section(
    ElasticResult,
    "Elastic constants",
    _show,
    methods=lambda *_: ["Elastic constants were fitted to the stress of strained cells, with relaxed ions."],
)
