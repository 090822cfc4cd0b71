"""Spin-orbit coupling and non-collinear magnets against finite displacements, and lead beside experiment."""

from dataclasses import replace

import numpy as np

from flapwph.charts.rendering import new_figure, save
from flapwph.charts.style import COLOURS
from flapwph.model.cell import Cell
from flapwph.model.settings import Settings
from flapwph.setup.choose import choose_functional, choose_settings
from flapwph.setup.presets import PRESETS
from flapwph.setup.structure import Structure
from flapwph.store.files import write_bytes
from validation.lab import Lab, example, varied
from validation.page import FIGURES, Check, Data, Section, listed, table
from validation.points import GAMMA, SUPERCELLS
from validation.presets import from_init
from validation.supercells import against_frozen


def _triangular_chromium() -> Settings:
    """Triangular layers, one above the other, with their moments at 120°."""
    lattice = np.array([[4.3, -4.3 * 3**0.5, 0], [4.3, 4.3 * 3**0.5, 0], [0, 0, 5.2]])
    cell, turns = Cell(lattice, np.array([[0, 0, 0], [1, 2, 0], [2, 1, 0]]) / 3), 2 * np.pi / 3 * np.arange(3)
    axes = np.column_stack([np.cos(turns), np.sin(turns), np.zeros(3)])
    structure = Structure(cell, np.full(3, 24), np.full(3, 3.0), axes=axes)
    return choose_settings(structure, choose_functional("pbe", 2), PRESETS["fast"], (1, 1, 3))


def _check(lab: Lab, case: str) -> Data:
    if case == "Cr-120°":
        return against_frozen(lab, _triangular_chromium(), GAMMA, "1 1 1")
    name, point = case.split("-")
    if name == "Fe":
        settings = varied(from_init(name, (3, 2, 2), "fast", spin_orbit=True), spin_axis=(0.48, 0.6, 0.64))
        return against_frozen(lab, settings, (1 / 3, 0, 0), "3 1 1")
    settings = from_init(name, 2 if case == "GaAs-X" else 4, "fast", spin_orbit=True)
    return against_frozen(lab, settings, *((GAMMA, "1 1 1") if point == "Γ" else ((0, 0.5, 0.5), SUPERCELLS["X"])))


def _present_checks(data: Data) -> tuple[dict[str, str], list[Check]]:
    frozen, acoustic = (
        {case: figures[key] for case, figures in data.items() if key in figures} for key in ("frozen", "acoustic")
    )
    return {}, [
        Check("Spinors: DFPT against frozen displacements", "0.1 %", frozen, 0.1, "%"),
        Check("Spinors: acoustic modes at Γ, no sum rule", "0.5 cm⁻¹", acoustic, 0.5, "cm⁻¹"),
    ]


def _lead(lab: Lab, case: str) -> Data:
    settings = example("pb")
    return {
        "frequencies": lab.frequencies(replace(settings, physics=replace(settings.physics, spin_orbit=case == "with")))
    }


def _present_lead(data: Data) -> tuple[dict[str, str], list[Check]]:
    """The example's path leads from X through Γ to L."""
    settings = example("pb")
    cell, qpoints = settings.physics.cell, settings.qpoints
    x = np.linalg.norm(qpoints @ cell.reciprocal, axis=1) * (4 * cell.volume) ** (1 / 3) / (2 * np.pi)
    x[: x.argmin()] *= -1
    rows = []
    with new_figure() as figure:
        axes = figure.add_subplot()
        for colour, (case, found) in zip(COLOURS, data.items(), strict=False):
            values = np.array(found["frequencies"])[:, [0, 2]]
            axes.plot(x, values, "o-", color=colour, markersize=2.5)[0].set_label(f"{case} coupling")
            rows.append([f"{case.capitalize()} coupling", listed(values[0]), listed(values[-1])])
        axes.set_xticks([x[0], 0, x[-1]], ["X", "Γ", "L"])
        axes.set(xlim=(x[0], x[-1]), ylim=(0, None), ylabel="Frequency (cm⁻¹)")
        axes.legend(loc="upper center")
        write_bytes(FIGURES / "lead.png", save(figure, ["png"])["png"])
    return {"lead": table(["cm⁻¹", "X", "L"], rows)}, []


SPINORS = Section("spinors", ("Pb-X", "GaAs-Γ", "GaAs-X", "Fe-third", "Cr-120°"), _check, _present_checks)
LEAD_DISPERSION = Section("lead", ("with", "without"), _lead, _present_lead)
