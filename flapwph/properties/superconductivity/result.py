"""coupling.json"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flapwph.model.notice import Notice
from flapwph.model.uncertain import Source, Uncertain
from flapwph.properties.dispersion.result import QPoint, qpoint_records
from flapwph.properties.superconductivity.analysis import Coupling
from flapwph.properties.superconductivity.critical_temperature import CouplingSpectrum, at_cutoff
from flapwph.properties.superconductivity.linewidths import Modes
from flapwph.properties.superconductivity.resistivity import resistivity
from flapwph.store.result import Draft, Result, figure_files
from flapwph.store.typed_json import record

TABLES = ("linewidths", "plateau", "alpha2f", "resistivity")
"""Each has a figure too."""
_TEMPERATURES = np.arange(10.0, 501.0, 10.0)


@record
class CouplingPoint(QPoint):
    """With each mode's half width in cm⁻¹, and its λ."""

    linewidths: np.ndarray
    lambdas: np.ndarray
    lambdas_by_spin: np.ndarray | None = None


@record
class AtWidth:
    """The sums with one Gaussian `width`, in hartree."""

    width: float
    states_per_spin: float
    states_by_spin: np.ndarray | None = None
    fermi_energy: float
    lambda_: float | None = None
    lambda_coarser: float | None = None
    qpoints: tuple[CouplingPoint, ...]


@record
class Resistivity:
    unit: str
    temperatures: np.ndarray
    tensors: np.ndarray


@record
class CouplingResult(Result):
    """Linewidths for each of the `widths`. All from `lambda_` on needs a whole q mesh, and is None without one.

    `omega_log` is in cm⁻¹, and critical temperatures are in K. `mu_star` holds at `omega_2`, the root mean square
    frequency. Eliashberg's equations have `mu_star_at_cutoff` at their `eliashberg_cutoff`. Those two are in cm⁻¹ too.
    """

    NAME = COMMAND = "coupling"
    DEPENDS_ON = ("masses", "qpoints", "qmesh", "sum_rule", "force_constants")
    FILES = (*(f"{name}.txt" for name in TABLES), *figure_files(*TABLES))

    kmesh: np.ndarray
    coarser_kmesh: np.ndarray
    width: float
    widths: tuple[AtWidth, ...]
    masses: np.ndarray
    lambda_: float | None = None
    lambda_error: float | None = None
    lambda_half_q_mesh: float | None = None
    lambda_transport: float | None = None
    lambda_by_spin: np.ndarray | None = None
    omega_log: float | None = None
    omega_2: float | None = None
    mu_star: float | None = None
    mu_star_at_cutoff: float | None = None
    eliashberg_cutoff: float | None = None
    tc_allen_dynes: float | None = None
    tc_allen_dynes_error: float | None = None
    tc_eliashberg: float | None = None
    tc_eliashberg_error: float | None = None
    resistivity: Resistivity | None = None

    @classmethod
    def earlier_dependencies(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        """Only a total shows that all of the input's q points are listed."""
        return super().earlier_dependencies({**data, **data["widths"][0]} if "lambda" in data else data)


def _at_width(found: Coupling, w: int) -> dict[str, Any]:
    modes, by_spin = found.listed, found.listed.states.shape[1] == 2
    points = qpoint_records(found.phonons.qpoints, dict(zip(found.places, modes.frequencies, strict=True)))
    linewidths, lambdas, channels = modes.linewidths[w], modes.lambdas[w], modes.lambdas_by_channel[w]
    for i, point in enumerate(points):
        point |= {"linewidths": linewidths[i], "lambdas": lambdas[i]}
        if by_spin:
            point["lambdas_by_spin"] = channels[:, i]
    values = {"width": found.sampling.widths[w], "states_per_spin": modes.states_per_spin[w]}
    values["fermi_energy"] = found.sums[0].fermi_energies[w].mean()
    if by_spin:
        values["states_by_spin"] = modes.states[w]
    if found.zone:
        values |= {"lambda": found.totals[0, w], "lambda_coarser": found.totals[1, w]}
    return values | {"qpoints": points}


def _totals(found: Coupling, zone: Modes, spectrum: CouplingSpectrum) -> dict[str, Any]:
    """The keys that only a q mesh has."""
    w, cell = found.width, found.phonons.physics.cell
    values: dict[str, Any] = {"lambda": found.total, "lambda_error": found.error, "omega_log": spectrum.omega_log}
    values |= {"omega_2": spectrum.omega_2, "lambda_half_q_mesh": found.on_half_the_mesh}
    values |= {"lambda_transport": zone.transport_lambdas[w].sum(axis=-1).mean(), "mu_star": found.mu_star}
    if zone.states.shape[1] == 2:
        values["lambda_by_spin"] = zone.lambdas_by_channel[w].sum(axis=-1).mean(axis=-1)
    for method in "allen_dynes", "eliashberg":
        temperature = found.critical_temperatures.get(method)
        values[f"tc_{method}"] = temperature and temperature.value
        values[f"tc_{method}_error"] = temperature and temperature.errors[Source.K_MESH]
    tc = values["tc_eliashberg"]
    cutoff, scaled = (None, None) if tc is None else at_cutoff(spectrum, found.mu_star, tc)
    values |= {"eliashberg_cutoff": cutoff, "mu_star_at_cutoff": scaled}
    unit, tensors = "ohm per square" if cell.film else "microohm cm", resistivity(cell, zone, w, _TEMPERATURES)
    return values | {"resistivity": {"unit": unit, "temperatures": _TEMPERATURES, "tensors": tensors}}


def coupling_draft(found: Coupling, notices: Sequence[Notice], options: Mapping[str, Any]) -> Draft[CouplingResult]:
    sampling, errors = found.sampling, dict[str, Uncertain]()
    values: dict[str, Any] = {"kmesh": sampling.mesh, "coarser_kmesh": sampling.coarser}
    values["width"] = sampling.widths[found.width]
    if found.zone and found.spectrum:
        values |= _totals(found, found.zone, found.spectrum)
        errors["lambda"] = found.uncertain_total
        errors |= {f"tc_{method}": temperature for method, temperature in found.critical_temperatures.items()}
    values |= {"widths": [_at_width(found, w) for w in sampling.shown], "masses": found.phonons.masses}
    return Draft(CouplingResult, values, notices, options, errors)
