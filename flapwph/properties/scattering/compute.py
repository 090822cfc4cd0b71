"""What `scattering` does."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from flapwph.errors import InputError
from flapwph.model.meshes import Mesh, show
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.uncertain import Source, Uncertain
from flapwph.phonons import paths
from flapwph.phonons.dispersion import Dispersion, with_errors
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.zone import checked_mesh, default_mesh, density_of_states, model_symmetry, sample_zone
from flapwph.phonons.zone_errors import uncertain_bins
from flapwph.properties.scattering.displacements import mean_squares
from flapwph.properties.scattering.intensities import Experiment, Spectrometer
from flapwph.properties.scattering.report import scattering_report
from flapwph.properties.scattering.result import ScatteringResult
from flapwph.properties.scattering.route import route
from flapwph.properties.scattering.scatterers import Scatterers
from flapwph.report.phonon_notes import zone_notices
from flapwph.report.units import UNITS
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.interpolating import interpolating_model
from flapwph.workflows.publishing import publish
from flapwph.workflows.stored_phonons import ModelChoice, model_draft

_USUAL_WIDTH, _FINEST_WIDTH = 0.02, 0.002
"""Of the resolution, as shares of the highest frequency."""
_SHELLS, _POWDER_POINTS = 100, 1.2e7
"""The powder takes about so many Q, if the default mesh has more."""
_UNCONVERGED = 0.02


@dataclass(frozen=True)
class Beam:
    """The options that describe the experiment."""

    temperature: float
    probe: str
    resolution: float | None
    path: str | None
    point: Sequence[str]
    zone: Mesh | None
    conventional: bool
    qmax: float
    mesh: Mesh | None


def _rounded(values: np.ndarray) -> np.ndarray:
    """To six digits each, which keeps a map's JSON small."""
    return np.array([float(f"{x:.6g}") for x in values.ravel()]).reshape(values.shape)


def _displacements(model: HarmonicModel, beam: Beam, is_stable: bool) -> tuple[Uncertain | None, list[Notice]]:
    without = "So there is no U and no CIF, and the spectra have NO DEBYE-WALLER FACTORS."
    if model.physics.cell.film:
        words = f"In a film the displacements diverge: its long waves are too many. {without} A film has no powder map."
        return None, [warning(Kind.MISSING, words)]
    found = mean_squares(model, beam.temperature, beam.mesh) if is_stable else None
    if found is None:
        words = f"A crystal with imaginary modes has no mean square displacements. {without} Those modes are left out."
        return None, [alarm(Kind.IMAGINARY, words)]
    isotropic = _isotropic(found)
    lacking = float(np.max(isotropic.errors[Source.SAMPLING] / isotropic.value))
    if lacking < _UNCONVERGED:
        return found, []
    remedy = f"Without --mesh {show(beam.mesh)} they are extrapolated." if beam.mesh else "A mode may be nearly soft."
    words = f"The displacements are NOT CONVERGED in their mesh, by up to {100 * lacking:.0f} %. {remedy}"
    return found, [warning(Kind.Q_MESH, words)]


def _isotropic(tensors: Uncertain) -> Uncertain:
    """B = 8π²U."""
    errors = {source: one if one is None else np.einsum("aii->a", one) for source, one in tensors.errors.items()}
    return Uncertain.of(np.einsum("aii->a", tensors.value), errors).scaled(8 * np.pi**2 / 3)


def _uncertain_intensities(
    experiment: Experiment, dispersion: Dispersion, intensities: np.ndarray, displacements: Uncertain | None
) -> Uncertain:
    """From the errors of the frequencies and of the Debye-Waller factors. Those of the eigenvectors are unknown."""
    assert dispersion.errors is not None
    frequencies, errors = np.concatenate(dispersion.curves), {}
    squares = np.sum(experiment.cartesian(np.concatenate([one.qpoints for one in dispersion.segments])) ** 2, axis=1)
    for source, shift in dispersion.errors.errors.items():
        if shift is not None:
            real = np.where(frequencies > 0, frequencies, 1.0)
            of_mode = 1 - experiment.of_mode(real + shift) / experiment.of_mode(real)
            of_atoms = displacements.errors.get(source) if displacements else None
            of_factor = 0 if of_atoms is None else squares[:, None] * np.trace(of_atoms.mean(axis=0)) / 3
            errors[source] = intensities * np.hypot(of_mode * (frequencies > 0), of_factor)
    return Uncertain.of(intensities, errors)


def _powder(experiment: Experiment, qmax: float, spectrometer: Spectrometer) -> dict[str, Any]:
    cell, edges = experiment.model.physics.cell, np.linspace(0, qmax, _SHELLS + 1)
    zones = 4 * np.pi / 3 * qmax**3 / abs(np.linalg.det(experiment.cartesian(np.eye(3))))
    mesh = np.array(default_mesh(cell))
    mesh = np.maximum(np.rint(mesh * min(1, (_POWDER_POINTS / zones / mesh.prod()) ** (1 / 3))), 2).astype(int)
    found = experiment.powder(edges, tuple(mesh.tolist()), model_symmetry(experiment.model), spectrometer)
    return {"q_inverse_angstrom": (edges[1:] + edges[:-1]) / 2, "s": _rounded(found)}


def _resolution(given: float | None, highest: float, unit: str) -> float:
    """In cm⁻¹."""
    scale = UNITS[unit].per_inverse_cm
    if given and not _FINEST_WIDTH * highest <= given / scale <= highest:
        remedy = f"Give one from {1.05 * _FINEST_WIDTH * highest * scale:.2g} to {0.95 * highest * scale:.2g} {unit}."
        raise InputError(f"A resolution of {given:g} {unit} does not suit this spectrum.", remedy)
    return given / scale if given else float(f"{_USUAL_WIDTH * highest * scale:.2g}") / scale


def compute(calculation: Calculation, beam: Beam, unit: str, **chosen: Any) -> ScatteringResult:
    model = interpolating_model(calculation, choice := ModelChoice(**chosen), "the scattering")
    physics, masses = model.physics, model.masses
    scatterers = Scatterers.of(beam.probe, [atom.atomic_number for atom in physics.atoms], masses)
    experiment = Experiment(model, scatterers, np.zeros((len(masses), 3, 3)), beam.temperature)
    dispersion, zone = route(experiment, beam.path, beam.point, beam.zone, beam.conventional)
    beam = replace(beam, mesh=beam.mesh and checked_mesh(model, beam.mesh))
    sample = sample_zone(model, default_mesh(physics.cell), with_errors=True)
    on_path = (model.frequencies(one.qpoints, one.direction).max() for one in dispersion.segments)
    highest = float(max(sample.frequencies.max(), *on_path, 1))
    spectrometer = Spectrometer.up_to(highest, _resolution(beam.resolution, highest, unit), beam.temperature)
    displacements, doubts = _displacements(model, beam, not sample.imaginary_share)
    if displacements:
        experiment = replace(experiment, displacements=displacements.value)
    curves, lines = zip(*map(experiment.along, dispersion.segments), strict=True)
    dispersion = with_errors(replace(dispersion, curves=curves), model)
    frequencies, intensities = np.concatenate(curves), np.concatenate(lines)
    rows = np.arange(len(frequencies))[:, None]
    parts, incoherent = experiment.weighted_dos(density_of_states(sample), beam.qmax, spectrometer)
    assert dispersion.errors is not None
    errors = {
        "frequencies": uncertain_bins(sample, spectrometer.frequencies),
        "path.frequencies": replace(dispersion.errors, value=frequencies),
        "path.intensities": _uncertain_intensities(experiment, dispersion, intensities, displacements),
    }
    if displacements:
        errors |= {"displacements_angstrom2": displacements, "b_angstrom2": _isotropic(displacements)}
    values: dict[str, Any] = {
        key: errors[key].value if displacements else None for key in ("displacements_angstrom2", "b_angstrom2")
    }
    values |= {
        "temperature": beam.temperature,
        "probe": beam.probe,
        "nuclides": scatterers.names,
        "unit": scatterers.unit,
        "mesh": beam.mesh,
        "resolution": spectrometer.resolution,
        "qmax_inverse_angstrom": beam.qmax,
        "frequencies": spectrometer.frequencies,
        "dos": {"total": parts.sum(axis=0), "atoms": parts, "intensity": incoherent},
        "path": {
            "zone": zone,
            "q": np.concatenate([segment.qpoints for segment in dispersion.segments]),
            "distances": np.concatenate([segment.distances for segment in dispersion.segments]),
            "corners": paths.corners_of(dispersion.segments, dispersion.ends),
            "frequencies": frequencies,
            "intensities": intensities,
            "s": _rounded(spectrometer.broadened(spectrometer.lines(rows, len(rows), frequencies, intensities))),
        },
        "powder": None if physics.cell.film else _powder(experiment, beam.qmax, spectrometer),
    }
    alarms = zone_notices(model, sample, UNITS[unit]) + doubts + scatterers.notices
    options = asdict(replace(beam, resolution=beam.resolution and spectrometer.resolution))
    draft = replace(model_draft(ScatteringResult, model, choice, values, alarms, options), uncertainties=errors)
    return publish(calculation, draft, lambda made: scattering_report(made, model, alarms, UNITS[unit], calculation))
