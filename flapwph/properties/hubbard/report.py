"""What `hubbard` prints and writes, and its part of the page."""

from collections.abc import Mapping, Sequence
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.model.meshes import Mesh, show
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Source, Uncertain
from flapwph.properties.hubbard.result import NEW_INPUT, HubbardResult
from flapwph.properties.hubbard.zone import default_mesh, mean_value_point
from flapwph.properties.section import Cite, Section
from flapwph.report import text
from flapwph.report.files import Report, saved
from flapwph.report.markup import preformatted
from flapwph.report.uncertainty import error_notes, shown

_TOO_UNCERTAIN, _FAR_FROM_SETTLED = 0.3, 0.5
"""In eV."""


def in_words(values: np.ndarray) -> str:
    return ", ".join(dict.fromkeys(f"{value:.2f}" for value in values))


def _mesh_notices(u: Uncertain, mesh: Mesh, physics: Physics) -> list[Notice]:
    of_mesh = u.errors[Source.Q_MESH]
    assert of_mesh is not None
    error, denser = float(of_mesh.max()), np.maximum(default_mesh(physics), physics.cell.flat(np.add(mesh, 1)))
    remedy = f"Take more: flapwph hubbard INPUT --qmesh {' '.join(map(str, denser))}"
    if prod(mesh) == 1 and mean_value_point(physics) is not None:
        words = f"The mesh has one q, so every copy of a shell is shifted with it. U is off by about {error:.2g} eV."
        return [warning(Kind.Q_MESH, f"{words} {remedy}")]
    if error > _TOO_UNCERTAIN:
        return [warning(Kind.Q_MESH, f"The {show(mesh)} q mesh leaves U off by about {error:.2g} eV. {remedy}")]
    return []


def hubbard_notices(
    shells: Sequence[Mapping[str, Any]], u: Uncertain, mesh: Mesh, physics: Physics, converged: bool
) -> list[Notice]:
    notices = _mesh_notices(u, mesh, physics)
    for name, shell in {f"{one['name']} shell of {one['element']}": one for one in shells if one["closed"]}.items():
        words = (
            f"The {name} is closed, with {shell['electrons']:.2f} electrons in the sphere. They hardly respond, so "
            f"its U diverges, and {shell['u_ev']:.1f} eV MEANS NOTHING. No {NEW_INPUT} is written. Leave it out by "
            "--shell, or take its U from a spectrum."
        )
        notices.append(alarm(Kind.CLOSED_SHELL, words))
    if not converged:
        notices.append(alarm(Kind.NOT_CONVERGED, "The self-consistent U has NOT CONVERGED."))
    return notices


def _table(result: HubbardResult, for_scripts: bool = False) -> list[str]:
    u, rows = result.uncertainties["u_ev"], []
    for i, shell in enumerate(result.shells):
        value = [f"{shell.u_ev:.4f}", f"{shell.error_ev:.4f}"] if for_scripts else [shown(u[i], 2, "±")]
        numbers = (f"{x:.2f}" for x in (shell.j_ev, shell.u_ev + shell.j_ev, shell.ground_state_u_ev))
        place = [str(shell.atom + 1), shell.element, shell.name, f"{shell.radius:g}", f"{shell.electrons:.3f}"]
        rows.append([*place, *value, *numbers, *["# closed"] * shell.closed])
    heads = ["atom", "element", "shell", "radius", "electrons", "U-J", *["error"] * for_scripts, "J", "U", "before"]
    mesh = show(result.qmesh)
    about = f"Hubbard U in eV on the {mesh} q mesh. 'before' is U - J of the ground state that it was computed in."
    notes = ["It holds for these spheres' radii, in bohr, and for this functional.", *error_notes({"U": u}, "hubbard")]
    if result.self_consistent:
        notes.append(f"U - J after each cycle: {'; '.join(map(in_words, result.cycles))}.")
    elif max(abs(one.u_ev - one.ground_state_u_ev) for one in result.shells) > _FAR_FROM_SETTLED:
        notes.append("U depends on the ground state's own U, which is far from it. --self-consistent makes them agree.")
    if for_scripts:
        return [*text.commented([about, *notes]), *text.columns(heads, rows)]
    return [about, *text.columns(heads, rows, " "), *notes]


def hubbard_report(result: HubbardResult, new_input: str | None, folder: Path) -> Report:
    files = {"hubbard.txt": text.table_file(result.notices, _table(result, for_scripts=True))}
    files |= {NEW_INPUT: new_input} if new_input else {}
    return Report(files, "\n".join([*_table(result), "", saved(folder, ["hubbard.json", *files])]))


def _methods(result: HubbardResult, cite: Cite) -> list[str]:
    values = dict.fromkeys(f"{one.u_ev:.2f} eV for {one.element} {one.name}" for one in result.shells if not one.closed)
    how = "self-consistently " if result.self_consistent else ""
    sentence = (
        f"The Hubbard parameter U - J of the muffin-tin spheres was computed {how}from linear response "
        f"{cite('timrov2018')} on a {show(result.qmesh)} q mesh, as {', '.join(values)}."
    )
    return [sentence] if values and result.converged else []


SECTION = Section(
    HubbardResult,
    "Hubbard U",
    lambda result, stored: [preformatted([stored.addressee.text(line) for line in _table(result)])],
    methods=_methods,
)
