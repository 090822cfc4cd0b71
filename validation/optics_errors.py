"""The estimated errors of spectra and spin susceptibilities from the defaults, beside the true ones."""

from dataclasses import replace

import numpy as np

from flapwph.dfpt.results import Dielectric
from flapwph.model.settings import Settings
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.phonons.polar import infrared
from flapwph.properties.spectra.result import SpectraResult
from flapwph.properties.susceptibility.result import SusceptibilityResult
from flapwph.report.uncertainty import plus_minus
from flapwph.store.result import read_result
from validation.error_crystals import TEST, compared, defaults
from validation.lab import Lab, varied
from validation.page import Check, Data, Section, table
from validation.presets import boundary_point
from validation.tight_optics import slope_ratios, tight_slope, tight_susceptibilities
from validation.tight_phonons import tight_results

_RAMAN_ACTIVE, _ROCK_SALTS = ("Si", "SiC", "C", "BeS"), ("MgO", "NaCl", "LiH", "LiF", "NaF", "MgS", "NaH")
_METALS = ("Na", "Al", "Nb", "Pb", "Li", "K", "Ca", "V")
_OWN_MESH = 6


def _added_time(lab: Lab, name: str, command: str, settings: Settings) -> Data:
    return {f"_added_{command}": lab.added_time(name, command, settings)} if name in TEST else {}


def _raman(lab: Lab, settings: Settings, result: SpectraResult) -> Data:
    """The reference has meshes up to the next even one. A mesh that the user chooses is tried too."""
    assert result.raman_k_points
    densest = round((result.raman_k_points / 4) ** (1 / 3)) + 2
    tensor = BOHR_ANGSTROM**2 * tight_slope(lab, settings, densest) * np.sqrt(np.sum(1 / settings.masses))
    # Each of the three modes has two elements of this size.
    activity, found = np.array([21 * tensor**2]), result.uncertainties["raman"][-1:]
    chosen = replace(varied(settings, kmesh=_OWN_MESH), born_neutrality=None)
    on_chosen = read_result(lab.command("spectra", chosen), SpectraResult).uncertainties["raman"][-1:]
    return {
        "Raman activities": compared(found, activity),
        f"Raman activities, with `--kmesh` {_OWN_MESH}": compared(on_chosen, activity),
        "_raman": {"k_points": result.raman_k_points, "found": 3 * found.value[0], "error": 3 * found.error[0]}
        | {"converged": 3 * activity[0], "chosen": 3 * on_chosen.value[0], "chosen_error": 3 * on_chosen.error[0]},
        "_ratios": slope_ratios(lab, settings),
    }


def _insulator(lab: Lab, name: str) -> Data:
    settings = defaults(name)
    figures = _added_time(lab, name, "spectra", settings)
    result, tight = read_result(lab.command("spectra", settings), SpectraResult), tight_results(lab, settings, False)
    dielectric, errors = Dielectric(tight["epsilon"], tight["charges"], True), result.uncertainties
    true = infrared(settings.physics.cell, dielectric, tight["matrices"][0], settings.masses)
    assert true.epsilon_static is not None
    figures["frequencies at Γ, from `spectra`"] = compared(errors["frequency"][-1:], true.frequencies[-1:])
    if result.modes[-1].infrared:
        figures["infrared intensities"] = compared(errors["infrared"][-1:], true.intensities[-1:])
        figures["static dielectric constant"] = compared(errors["epsilon_static"][0, :1], true.epsilon_static[0, :1])
    return figures | (_raman(lab, settings, result) if name in _RAMAN_ACTIVE else {})


def _metal(lab: Lab, name: str) -> Data:
    """At Γ, and at H or X. So short a list of q points leaves the estimates the least time."""
    settings = varied(defaults(name), qpoints=[[0, 0, 0], boundary_point(name)])
    figures = _added_time(lab, name, "susceptibility", settings)
    errors = read_result(lab.command("susceptibility", settings), SusceptibilityResult).uncertainties
    chi, bare = tight_susceptibilities(lab, settings)
    figures["spin susceptibility"] = compared(errors["chi"], chi)
    return figures | {"Stoner enhancement": compared(errors["enhancement"], chi / bare)}


def _measure(lab: Lab, name: str) -> Data:
    return _metal(lab, name) if name in _METALS else _insulator(lab, name)


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    found = {name: figures["_raman"] for name, figures in data.items() if "_raman" in figures}
    misses = {name: 100 * abs(one["found"] / one["converged"] - 1) for name, one in found.items()}
    rows = [
        [name, one["k_points"], plus_minus(one["found"], one["error"], 2), f"{one['converged']:.4g}"]
        + [f"{misses[name]:.1f} %", plus_minus(one["chosen"], one["chosen_error"], 2)]
        for name, one in found.items()
    ]
    heads = ["Å⁴/amu", "k points", "Defaults", "Converged", "Off by", f"`--kmesh{f' {_OWN_MESH}' * 3}`"]
    check = Check("Raman activities from the defaults against converged ones", "15 %", misses, 15, "%")
    return {"raman-defaults": table(heads, rows)}, [check]


OPTICS_ERRORS = Section("errors-optics", (*_RAMAN_ACTIVE, *_ROCK_SALTS, *_METALS), _measure, _present)
