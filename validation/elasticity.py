"""Elastic constants against our own sound and equation of state, and they and the expansion beside experiment."""

from dataclasses import replace

import numpy as np
from ase.build import bulk
from scipy.spatial.transform import Rotation

from benchmarks.compounds import initialised as compound
from flapwph.input.reader import read_input
from flapwph.model.settings import Settings
from flapwph.model.strain import voigt_strains
from flapwph.numerics.units import AMU, GPA, HARTREE_INVERSE_CM
from flapwph.properties.relax.result import RELAXED_INPUT
from validation.lab import Lab, copy_figure, varied
from validation.page import FIGURES, Check, Data, Section, listed, table
from validation.published import ELASTIC, EXPANSION
from validation.stress import initialised

_TURN = Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix()
_MESH = 16
_LINES = {"X": (0, 1, 1), "L": (1, 1, 1)}
"""The first three points of the k mesh along each give the sound of long waves, by extrapolation."""


def _at_rest(lab: Lab, settings: Settings) -> Settings:
    return read_input(lab.command("relax", replace(settings, force_tolerance=1e-4), "--cell") / RELAXED_INPUT)


def _sound(lab: Lab, settings: Settings, line: tuple[int, int, int]) -> np.ndarray:
    """ρv² of the transverse and the longitudinal branch, in GPa."""
    cell, qpoints = settings.physics.cell, np.outer([1, 2, 3], line) / _MESH
    waves = np.linalg.norm(qpoints @ cell.reciprocal, axis=1)
    frequencies = lab.frequencies(varied(settings, qpoints=qpoints, kmesh=_MESH))[:, 1:3] / HARTREE_INVERSE_CM
    moduli = (frequencies / waves[:, None]) ** 2 * settings.masses.sum() * AMU / cell.size * GPA
    return np.asarray(np.polyfit(waves**2, moduli, 2)[-1])


def _silicon(lab: Lab) -> Data:
    settings = _at_rest(lab, initialised(bulk("Si", a=10.2), (8, 8, 8), preset="precise"))
    found = lab.report("elastic", settings)[0]
    return found | {
        "sound": [_sound(lab, settings, line) for line in _LINES.values()],
        "eos": lab.report("eos", settings)[0]["bulk_modulus_gpa"],
    }


def _quartz(lab: Lab, turned: bool) -> Data:
    """The stiffness is turned back."""
    settings, turn = compound("quartz", (2, 2, 2), "fast"), _TURN if turned else np.eye(3)
    settings = _at_rest(lab, settings)
    cell = settings.physics.cell
    found = lab.report("elastic", varied(settings, cell=replace(cell, lattice=cell.lattice @ turn.T)))[0]
    units = voigt_strains(cell)
    voigt = np.einsum("aij,bij->ab", np.sign(units), turn @ units @ turn.T)
    return found | {"stiffness_gpa": voigt.T @ found["stiffness_gpa"] @ voigt}


def _measure(lab: Lab, case: str) -> Data:
    found = _silicon(lab) if case == "Si" else _quartz(lab, case != "quartz")
    kept = "stiffness_gpa", "bulk_modulus_gpa", "shear_modulus_gpa", "debye_temperature", "sound", "eos", "warnings"
    return {key: found[key] for key in kept if key in found}


def _constants(found: Data, names: list[str]) -> np.ndarray:
    return np.array([found["stiffness_gpa"][int(name[0]) - 1][int(name[1]) - 1] for name in names])


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = [
        [
            name,
            ", ".join(f"C{n}" for n in figures),
            listed(_constants(data[name], list(figures))),
            listed(figures.values()),
        ]
        for name, figures in ELASTIC.items()
        if name in data
    ]
    sound, bulk_modulus, turned = {}, {}, {}
    if si := data.get("Si"):
        c11, c12, c44 = _constants(si, ["11", "12", "44"])
        predicted = np.array([[c44, c11], [(c11 - c12 + c44) / 3, (c11 + 2 * c12 + 4 * c44) / 3]])
        sound["Si"] = 100 * np.abs(predicted / si["sound"] - 1).max()
        bulk_modulus["Si"] = 100 * abs(si["bulk_modulus_gpa"] / si["eos"] - 1)
    if {"quartz", "quartz-turned"} <= set(data):
        turned["quartz"] = np.abs(np.subtract(*(data[n]["stiffness_gpa"] for n in ("quartz", "quartz-turned")))).max()
    return {"elastic": table(["", "", "flapwph (GPa)", "Measured"], rows)}, [
        Check("Elastic constants against the acoustic branches", "2 %", sound, 2, "%"),
        Check("Bulk modulus of `elastic` against `eos`", "2 %", bulk_modulus, 2, "%"),
        Check("Stiffness of a turned cell", "0.5 GPa", turned, 0.5, "GPa"),
    ]


def _measure_expansion(lab: Lab, name: str) -> Data:
    a, kmesh, qmesh = {"Si": (10.2, 8, 4), "Al": (7.53, 16, 4)}[name]
    found, folder = lab.report("qha", initialised(bulk(name, a=a), (kmesh,) * 3, (qmesh,) * 3), "--tmax", "1000")
    if name == "Si":
        copy_figure(folder / "qha.png", FIGURES / "si-qha.png")
    temperatures, linear = np.array(found["temperatures"]), 1e6 * np.array(found["expansion"]) / 3
    last = np.flatnonzero(linear < -0.01)[-1:]
    return {
        "expansion": np.interp(300, temperatures, linear),
        "heat_capacity": np.interp(300, temperatures, found["heat_capacity_p"]) / len(bulk(name)),
        "contracts_below": [np.interp(0, linear[i : i + 3], temperatures[i : i + 3]) for i in last],
        "warnings": found["warnings"],
    }


def _present_expansion(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = [
        [
            name,
            f"{figures['expansion']:.1f} ({EXPANSION[name][0]})",
            f"{figures['heat_capacity']:.1f} ({EXPANSION[name][1]})",
            "".join(f"{t:.0f}" for t in figures["contracts_below"]),
        ]
        for name, figures in data.items()
    ]
    heads = ["", "Linear expansion at 300 K (10⁻⁶/K)", "Cp at 300 K (J/K per mole of atoms)", "Contracts below (K)"]
    return {"expansion": table(heads, rows)}, []


ELASTICITY = Section("elastic", ("Si", "quartz", "quartz-turned"), _measure, _present)
THERMAL_EXPANSION = Section("expansion", ("Si", "Al"), _measure_expansion, _present_expansion)
